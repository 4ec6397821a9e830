//! One row for each cell.

use std::collections::BTreeSet;

use anyhow::Result;

use crate::analysis::servers::Part;
use crate::files::sheet;
use crate::model::op::OpKind;
use crate::model::parameters::value_text;
use crate::model::remark;
use crate::results::{Cell, OpStats, Results};

type Column = (&'static str, fn(&Cell) -> Option<f64>);

const COLUMNS: [Column; 18] = [
    ("scheduled", |cell| Some(cell.requests.scheduled as f64)),
    ("completed", |cell| Some(cell.requests.completed as f64)),
    ("failed", |cell| Some(cell.requests.failed as f64)),
    ("offered_rate_per_s", |cell| cell.offered_rate_per_s),
    ("achieved_rate_per_s", |cell| cell.achieved_rate_per_s),
    ("mean_ms", |cell| Some(cell.latency_ms?.mean)),
    ("p50_ms", |cell| Some(cell.latency_ms?.p50)),
    ("p90_ms", |cell| cell.latency_ms?.p90),
    ("p99_ms", |cell| Some(cell.latency_ms?.p99)),
    ("p999_ms", |cell| cell.latency_ms?.p999),
    ("max_ms", |cell| cell.latency_ms?.max),
    ("bound_ms", |cell| cell.bound_ms),
    ("object_weighted_mean_ms", |cell| {
        cell.object_weighted_mean_ms
    }),
    ("write_mean_ms", |cell| Some(cell.write_latency_ms?.mean)),
    ("hit_ratio", |cell| cell.cache.as_ref()?.hit_ratio),
    ("cache_fill_bytes", |cell| {
        Some(cell.cache.as_ref()?.fill_bytes? as f64)
    }),
    ("bytes_read", |cell| {
        Some(cell.bytes.read as f64).filter(|&bytes| bytes > 0.0 || cell.cache.is_some())
    }),
    ("extra_bytes_read", |cell| {
        cell.cache.as_ref().map(|_| cell.bytes.extra as f64)
    }),
];

type OpColumn = (&'static str, fn(&OpStats) -> Option<f64>);

/// Each kind of operation that the run has gets these, behind its name.
const OP_COLUMNS: [OpColumn; 7] = [
    ("completed", |stats| Some(stats.requests.completed as f64)),
    ("failed", |stats| Some(stats.requests.failed as f64)),
    ("per_s", |stats| stats.rate_per_s),
    ("bytes_per_s", |stats| stats.bytes_per_s),
    ("mean_ms", |stats| Some(stats.latency_ms?.mean)),
    ("p50_ms", |stats| Some(stats.latency_ms?.p50)),
    ("p99_ms", |stats| Some(stats.latency_ms?.p99)),
];

/// Their names, and where their values are. Every file has `write_mean_ms` among its first columns.
fn op_columns(results: &Results) -> Vec<(String, OpKind, OpColumn)> {
    let kinds = BTreeSet::from_iter(
        results
            .cells_and_partial()
            .flat_map(|cell| cell.operations.keys()),
    );
    let of_kind = |&kind: &OpKind| {
        OP_COLUMNS.map(|column| {
            (
                format!("{kind}_{}", column.0).replace('-', "_"),
                kind,
                column,
            )
        })
    };
    let is_new = |name: &str| COLUMNS.iter().all(|column| column.0 != name);
    kinds
        .into_iter()
        .flat_map(of_kind)
        .filter(|(name, ..)| is_new(name))
        .collect()
}

/// What was not measured is an empty field.
pub fn field(value: Option<f64>) -> String {
    value.map_or(String::new(), |value| value.to_string())
}

pub fn cells(results: &Results) -> Result<String> {
    let keys = results
        .cells_and_partial()
        .flat_map(|cell| cell.parameters.keys());
    let keys: BTreeSet<&str> = keys.map(String::as_str).collect();
    let named = [
        "run", "started", "backend", "disks", "strategy", "repeat", "status",
    ];
    let op_columns = op_columns(results);
    let header: Vec<&str> = named
        .into_iter()
        .chain(keys.iter().copied())
        .chain(COLUMNS.map(|column| column.0))
        .chain(["marks", "layout", "raw_bytes", "probe_rate_per_s", "holds"])
        .chain([
            "first_byte_mean_ms",
            "first_byte_p99_ms",
            "workers",
            "bytes_per_s",
        ])
        .chain(op_columns.iter().map(|(name, ..)| name.as_str()))
        .chain([
            "variant",
            "store_ms",
            "queue_ms",
            "memory_hit_share",
            "server_cpu_s",
            "suspects",
        ])
        .collect();
    let row = |cell: &Cell| {
        let run = &results.run;
        let probe = cell.probe.as_ref();
        let first_byte = cell.first_byte_ms;
        let named = [
            run.name.clone(),
            run.started.clone(),
            results.backend.into(),
            run.disks.clone(),
            cell.strategy.clone(),
            cell.repeat.to_string(),
            cell.status.name().to_owned(),
        ];
        let parameters = keys
            .iter()
            .map(|key| cell.parameters.get(*key).map_or(String::new(), value_text));
        let numbers = COLUMNS.iter().map(|column| field(column.1(cell)));
        named
            .into_iter()
            .chain(parameters)
            .chain(numbers)
            .chain([
                remark::joined(&cell.marks, "; "),
                cell.layout.clone().unwrap_or_default(),
                cell.space
                    .map_or(String::new(), |space| space.raw_bytes.to_string()),
                field(probe.map(|probe| probe.rate_per_s)),
                probe.map_or(String::new(), |probe| probe.holds.to_string()),
                field(first_byte.map(|ms| ms.mean)),
                field(first_byte.map(|ms| ms.p99)),
                field(cell.workers.map(f64::from)),
                field(cell.bytes_per_s()),
            ])
            .chain(
                op_columns
                    .iter()
                    .map(|(_, kind, column)| field(cell.operations.get(kind).and_then(column.1))),
            )
            .chain([cell.variant.clone().unwrap_or_default()])
            .chain(
                [
                    Part::Store.of(cell),
                    Part::Queue.of(cell),
                    cell.memory_hit_share(),
                    cell.server_cpu_s,
                ]
                .map(field),
            )
            .chain([cell.suspects.as_deref().unwrap_or_default().join(" ")])
            .collect()
    };
    sheet::to_string(&header, results.cells_and_partial().map(row))
}
