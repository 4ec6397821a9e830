//! A workload's `mix`: the weight of each kind of operation.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::RateBin;
use crate::error::require;
use crate::model::op::OpKind;

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Mix {
    read: f64,
    write: f64,
    create: f64,
    delete: f64,
    head: f64,
    list: f64,
    copy: f64,
}

impl Mix {
    /// The mix that the table states in either of its two ways, or else reads alone.
    pub fn of(stated: Option<Self>, write_share: Option<f64>) -> Result<Self> {
        require!(
            stated.is_none() || write_share.is_none(),
            "workload.write_share is short for a `mix`; give only one of them"
        );
        let write = write_share.unwrap_or(0.0);
        require!(
            (0.0..=1.0).contains(&write),
            "workload.write_share is {write}; choose from 0 to 1"
        );
        let mix = stated.unwrap_or(Self {
            read: 1.0 - write,
            write,
            ..Self::default()
        });
        for (kind, weight) in mix.weights() {
            require!(
                (0.0..=1e9).contains(&weight),
                "workload.mix.{kind} is {weight}; give a weight from 0 to 1e9"
            );
        }
        require!(
            mix.total() > 0.0,
            "workload.mix: every weight is 0; give one, as in mix = {{ read = 70, write = 30 }}"
        );
        require!(
            mix.delete <= mix.create + mix.copy,
            "workload.mix: it deletes faster than it creates, and a delete takes only an object that \
             the cell has made; give `create` at least the weight of `delete`"
        );
        Ok(mix)
    }

    fn weights(self) -> [(OpKind, f64); 7] {
        [
            (OpKind::Read, self.read),
            (OpKind::Write, self.write),
            (OpKind::Create, self.create),
            (OpKind::Delete, self.delete),
            (OpKind::Head, self.head),
            (OpKind::List, self.list),
            (OpKind::Copy, self.copy),
        ]
    }

    fn total(self) -> f64 {
        self.weights().iter().map(|(_, weight)| weight).sum()
    }

    /// Deals out what the bin has as reads among the kinds of operation.
    pub fn apply(self, bin: &mut RateBin) {
        let total = self.total();
        let rate: f64 = bin.reads.iter().map(|(_, rate)| rate).sum();
        for (kind, weight) in self
            .weights()
            .into_iter()
            .filter(|(_, weight)| *weight > 0.0)
        {
            let share = weight / total;
            let by_object = bin
                .reads
                .iter()
                .map(|&(object, rate)| (object, rate * share));
            match kind {
                OpKind::Read => {}
                OpKind::Write => bin.writes.extend(by_object),
                OpKind::Head | OpKind::Copy => bin
                    .others
                    .extend(by_object.map(|(object, rate)| (kind, object, rate))),
                _ => bin.others.push((kind, 0, rate * share)),
            }
        }
        for (_, rate) in &mut bin.reads {
            *rate *= self.read / total;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::load::{self, Sequence};
    use crate::model::op::OpKind;

    fn build(text: &str) -> anyhow::Result<load::Workload> {
        load::build(&toml::from_str(text)?, &mut Default::default())
    }

    #[test]
    fn each_kind_gets_its_weight_and_only_writes_get_the_write_size() {
        let text = "rate = 5000\nruntime = 20\nwrite_size = '16KiB'\n\
            mix = { read = 10, write = 4, create = 2, delete = 1, head = 1, list = 1, copy = 1 }";
        let sequence = Sequence::new(build(text).unwrap().into(), 1);
        let ops: Vec<_> = sequence.requests().collect();
        for (kind, weight) in [
            (OpKind::Read, 10.0),
            (OpKind::Write, 4.0),
            (OpKind::Create, 2.0),
            (OpKind::Copy, 1.0),
            (OpKind::List, 1.0),
        ] {
            let share = ops.iter().filter(|op| op.kind == kind).count() as f64 / ops.len() as f64;
            assert!((share - weight / 20.0).abs() < 0.005, "{kind}: {share}");
        }
        for op in ops {
            let place = op.range.map(|range| (range.offset % 16_384, range.bytes()));
            assert_eq!(place, (op.kind == OpKind::Write).then_some((0, 16_384)));
        }
    }

    #[test]
    fn a_write_share_gives_the_operations_of_its_mix() {
        let ops = |text| {
            Sequence::new(build(text).unwrap().into(), 1)
                .requests()
                .collect::<Vec<_>>()
        };
        assert_eq!(
            ops("write_share = 0.25"),
            ops("mix = { read = 3, write = 1 }")
        );
    }

    #[test]
    fn what_cannot_be_meant_is_refused() {
        for (text, expected) in [
            ("mix = { read = 0, write = 0 }", "every weight is 0"),
            ("mix = { read = -1 }", "mix.read is -1"),
            ("mix = { read = nan }", "mix.read is NaN"),
            (
                "mix = { create = 1, delete = 2 }",
                "deletes faster than it creates",
            ),
            ("mix = { read = 1 }\nwrite_share = 0.5", "only one of them"),
            ("workers = 4\nrate = 10", "give `workers` or `rate`"),
            ("workers = 0", "workload.workers is 0"),
            ("write_size = '4KiB'", "has no writes"),
            ("buckets = 0", "workload.buckets is 0"),
            (
                "existing.bucket = 'b'\nmix = { write = 1 }",
                "only ever read",
            ),
        ] {
            let message = build(text).err().unwrap().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
