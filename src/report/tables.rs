//! The tables of a run's report.

use super::analysis::{Point, Runs, mean_of, with_interval};
use super::figures;
use super::page::{Section, Table};
use crate::model::results::{Cell, Results, Status, Testbed, describe, value_text};
use crate::model::units::{Bytes, figure};
use crate::stats::compare;
use crate::strategy::StrategyName;
use anyhow::Result;
use serde_json::Value;

pub const HOW_TO_READ: &str = "Latency runs from a read's scheduled time to usable bytes. The mean is that of the repeats, with its 95% \
    interval, and percentiles are over all their reads. A change is the geometric mean of the repeats' ratios, with a paired 95% interval.";

/// What was not measured is left blank, never shown as zero.
pub fn shown(value: Option<f64>) -> String {
    value.map_or(String::new(), figure)
}

fn share(value: Option<f64>) -> String {
    value.map_or(String::new(), |value| format!("{:.1}%", 100.0 * value))
}

pub fn summary(results: &Results, points: &[Point<'_>]) -> Result<Table> {
    let mut rows = Vec::new();
    let same_keys = points.iter().all(|point| point.parameters.keys().eq(points[0].parameters.keys()));
    for (point, runs) in
        points.iter().flat_map(|point| point.strategies.iter().map(move |runs| (point, runs)))
    {
        let pooled = runs.pooled()?;
        let requests = runs.requests();
        let quantile = |quantile: f64, of_cell: fn(&Cell) -> Option<f64>| {
            shown(if pooled.count() > 0 { Some(pooled.quantile_ms(quantile)) } else { runs.average(of_cell) })
        };
        let margin = compare::margin(&runs.values(mean_of))
            .map_or(String::new(), |margin| format!(" ± {}", crate::model::units::significant(margin, 2)));
        let change = match point.baseline(results).filter(|_| point.strategies.len() > 1) {
            Some(baseline) if baseline.strategy == runs.strategy => "baseline".to_owned(),
            baseline => baseline
                .and_then(|baseline| runs.paired_with(baseline, mean_of))
                .as_ref()
                .map_or(String::new(), with_interval),
        };
        let stock = point.find_design(StrategyName::STOCK_TIER).filter(|_| {
            !runs.is(StrategyName::STOCK_TIER) && point.find_design(StrategyName::TIER).is_some()
        });
        let against_stock = stock.and_then(|stock| runs.paired_with(stock, mean_of));
        let worst = runs
            .cells
            .iter()
            .map(|cell| cell.status)
            .find(|status| *status != Status::Ok)
            .unwrap_or_default();
        let rates =
            runs.average(|cell| cell.offered_rate_per_s).zip(runs.average(|cell| cell.achieved_rate_per_s));
        rows.push(vec![
            if same_keys {
                point.parameters.values().map(value_text).collect::<Vec<_>>().join(", ")
            } else {
                describe(point.parameters)
            },
            runs.strategy.to_owned(),
            shown(runs.mean_ms()) + &margin,
            change,
            against_stock.as_ref().map_or(String::new(), with_interval),
            quantile(0.5, |cell| Some(cell.latency_ms?.p50)),
            quantile(0.99, |cell| Some(cell.latency_ms?.p99)),
            shown(runs.average(|cell| cell.bound_ms)),
            shown(runs.average(|cell| Some(cell.write_latency_ms?.mean))),
            rates.map_or(String::new(), |(offered, achieved)| {
                format!("{} / {}", figure(achieved), figure(offered))
            }),
            if requests.failed > 0 {
                format!("{} of {}", requests.failed, requests.scheduled)
            } else {
                String::new()
            },
            worst.name().to_owned(),
        ]);
    }
    let keys = points.first().filter(|_| same_keys).map_or("point".to_owned(), |point| {
        point
            .parameters
            .keys()
            .map(|key| key.rsplit('.').next().unwrap_or(key))
            .collect::<Vec<_>>()
            .join(", ")
    });
    let header = [
        &keys,
        "strategy",
        "mean ms",
        "change (95% interval)",
        "against the stock tier",
        "p50 ms",
        "p99 ms",
        "bound ms",
        "write ms",
        "achieved / offered per s",
        "failed",
        "status",
    ];
    Ok(Table::new("", &header, rows).without_empty_columns())
}

pub fn caches(point: &Point<'_>) -> Table {
    let row = |runs: &Runs<'_>| {
        let cache = runs.cells.iter().find_map(|cell| cell.cache.as_ref())?;
        let fill = runs.average(|cell| Some(cell.cache.as_ref()?.fill_bytes? as f64));
        let (extra, read) =
            runs.cells.iter().fold((0, 0), |sum, cell| (sum.0 + cell.bytes.extra, sum.1 + cell.bytes.read));
        Some(vec![
            runs.strategy.to_owned(),
            cache.location.clone(),
            share(runs.average(|cell| cell.cache.as_ref()?.hit_ratio)),
            share(fill.filter(|_| cache.budget_bytes > 0).map(|fill| fill / cache.budget_bytes as f64)),
            Bytes(cache.budget_bytes).rounded(),
            if read > 0 {
                format!("{} ({})", Bytes(extra).rounded(), share(Some(extra as f64 / read as f64)))
            } else {
                String::new()
            },
        ])
    };
    let caption = "The hit ratio is the share of all chunks read that came from the cache. Extra bytes are spare and replacement chunks; the tier's own promotions show only in the load on the OSDs.";
    Table::new(
        caption,
        &["strategy", "cache lives in", "hit ratio", "fill", "budget", "extra bytes read"],
        point.strategies.iter().filter_map(row),
    )
}

pub fn pools(point: &Point<'_>) -> Table {
    let all = || point.strategies.iter().filter(|runs| runs.cells.iter().any(|cell| !cell.pools.is_empty()));
    let count = all().flat_map(|runs| &runs.cells).map(|cell| cell.pools.len()).max().unwrap_or(0);
    let row = |runs: &Runs<'_>| {
        let pool = |cached: usize| {
            let objects = runs.average(|cell| Some(cell.pools.get(cached)?.objects as f64));
            let mean = runs.average(|cell| Some(cell.pools.get(cached)?.latency_ms?.mean));
            match (objects.unwrap_or(0.0), mean) {
                (0.0, None) => String::new(),
                (objects, None) => format!("{objects:.0}"),
                (objects, Some(mean)) => format!("{objects:.0} at {} ms", figure(mean)),
            }
        };
        let means = [shown(runs.mean_ms()), shown(runs.average(|cell| cell.object_weighted_mean_ms))];
        [runs.strategy.to_owned()].into_iter().chain(means).chain((0..count).map(pool)).collect()
    };
    let names: Vec<String> = (0..count).map(|cached| format!("d = {cached}")).collect();
    let header: Vec<&str> = ["strategy", "by requests, ms", "by objects, ms"]
        .into_iter()
        .chain(names.iter().map(String::as_str))
        .collect();
    let caption = "Objects and mean latency by cached chunks d, which for equivalent-pools is the (n,k-d) pool. The paper weights the pools' means by their objects.";
    Table::new(caption, &header, all().map(row)).without_empty_columns()
}

/// Every set value under its dotted key.
pub fn flatten(value: &Value, key: &str, into: &mut Vec<(String, String)>) {
    match value {
        Value::Null => {}
        Value::Object(fields) => {
            for (name, inner) in fields {
                let dotted = if key.is_empty() { name.clone() } else { format!("{key}.{name}") };
                flatten(inner, &dotted, into);
            }
        }
        Value::Array(items) if items.iter().any(Value::is_object) => {
            for (index, item) in items.iter().take(30).enumerate() {
                flatten(item, &format!("{key}[{index}]"), into);
            }
        }
        _ if value != "" => into.push((key.to_owned(), value_text(value))),
        _ => {}
    }
}

pub fn facts(results: &Results) -> Vec<(String, String)> {
    let run = &results.run;
    let own = [
        ("Backend", results.backend.to_string()),
        ("Disks", run.disks.clone()),
        ("sprout", run.sprout_version.clone()),
        ("Clients", run.clients.max(1).to_string()),
    ];
    let mut facts: Vec<(String, String)> = own
        .into_iter()
        .map(|(name, value)| (name.to_owned(), value))
        .filter(|fact| !fact.1.is_empty())
        .collect();
    if let Some(testbed) = run.testbeds.first() {
        let mut classes = std::collections::BTreeMap::<&str, usize>::new();
        for osd in testbed.osds.iter() {
            *classes.entry(&osd.class).or_default() += 1;
        }
        facts.push((
            "OSDs".to_owned(),
            classes.iter().map(|(class, count)| format!("{count} {class}")).collect::<Vec<_>>().join(", "),
        ));
        facts.extend(testbed.facts.clone());
    }
    facts
}

fn pairs(caption: &str, pairs: impl IntoIterator<Item = (String, String)>, folded: bool) -> Table {
    Table {
        folded,
        prose: true,
        ..Table::new(caption, &["name", "value"], pairs.into_iter().map(|(name, value)| vec![name, value]))
    }
}

pub fn setup(results: &Results) -> Result<Vec<Section>> {
    let run = &results.run;
    let none = Testbed::default();
    let mut inputs = Vec::new();
    flatten(&run.inputs, "", &mut inputs);
    let workload = run.notes.iter().fold(Section::new("Workload and planning"), Section::text).table(pairs(
        "All inputs, with their defaults",
        inputs,
        true,
    ));
    let testbed = run.testbeds.first().unwrap_or(&none);
    let started = (!run.started.is_empty()).then(|| ("Started".to_owned(), run.started.clone()));
    let pools = testbed.pools.iter().map(|pool| {
        let of_code = |key: &str| pool.erasure_code_profile.get(key).map_or("", String::as_str);
        let plugin = format!("{} {}", of_code("plugin"), of_code("technique")).trim().to_owned();
        vec![pool.name.clone(), pool.layout.clone(), pool.pg_count.to_string(), plugin, pool.flags.join(", ")]
    });
    let osds = testbed.osds.iter().map(|osd| {
        vec![
            format!("osd.{}", osd.id),
            osd.class.clone(),
            osd.location.clone(),
            if osd.up { "up" } else { "down" }.to_owned(),
        ]
    });
    let times = testbed.service_times.iter().map(|row| {
        let osds = row.osds.iter().map(u32::to_string).collect::<Vec<_>>().join(" ");
        vec![
            osds,
            row.chunk_size.rounded(),
            figure(row.mean_ms),
            figure(row.variance_ms2),
            shown(row.third_moment_ms3),
            figure(row.overhead_ms),
        ]
    });
    let events = results.cells.iter().flat_map(|cell| {
        let label = format!("{}, repeat {} {}", cell.strategy, cell.repeat, describe(&cell.parameters));
        let events = cell
            .events
            .iter()
            .filter(|event| event.kind != "plan")
            .map(|event| format!("at {} s: {}", figure(event.at_s), event.text));
        let redone = cell.redone.iter().map(|reason| format!("measured again, since {reason}"));
        redone.chain(cell.marks.iter().cloned()).chain(events).map(move |text| (label.clone(), text))
    });
    let folded = |table: Table| Table { folded: true, ..table };
    let mut section = testbed
        .warnings
        .iter()
        .fold(Section::new("Testbed"), |section, warning| section.text(format!("Warning: {warning}.")));
    if run.testbeds.len() > 1 {
        section = section.text(format!("The run set up {} testbeds, for its sweep or on resuming. This is the first; results.json has all.", run.testbeds.len()));
    }
    let section = section
        .table(pairs("", facts(results).into_iter().chain(started), false))
        .table(folded(Table::new("Pools", &["pool", "layout", "PGs", "plugin", "flags"], pools)))
        .table(folded(Table::new("OSD tree", &["OSD", "class", "location", "state"], osds.take(2000))))
        .table(pairs("Ceph settings", testbed.settings.clone(), true))
        .table(folded(Table::new(
            "Service times",
            &["OSDs", "chunk", "mean ms", "variance ms²", "third moment ms³", "overhead ms"],
            times.take(2000),
        )))
        .table(pairs("Marks, faults and health through the run", events.take(500), true))
        .charts(figures::service_times(testbed))?;
    Ok(vec![workload, section, Section::new("To repeat this run").code(&run.command)])
}
