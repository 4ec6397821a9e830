//! One repeat's requests. Every strategy gets the same ones.

use std::sync::Arc;

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::Exp1;
use rand_distr::weighted::WeightedAliasIndex;

use super::Workload;
use crate::model::chunk_map::ObjectId;
use crate::model::op::{Op, OpKind};
use crate::model::range::ByteRange;
use crate::model::seed;
use crate::model::units::Seconds;

/// The past that warms the caches has this many requests an object, within the limits below.
const HISTORY_PER_OBJECT: f64 = 20.0;
const MIN_HISTORY_REQUESTS: f64 = 1e3;
const MAX_HISTORY_REQUESTS: f64 = 5e6;

pub type Ops<'a> = Box<dyn Iterator<Item = Op> + 'a>;

#[derive(Clone)]
pub struct Sequence {
    pub workload: Arc<Workload>,
    seed: u64,
    /// The object that takes each place in the workload's bins. Empty where each takes its own.
    order: Arc<[ObjectId]>,
}

impl Sequence {
    pub fn new(workload: Arc<Workload>, seed: u64) -> Self {
        let count = if workload.shuffled.is_empty() {
            0
        } else {
            workload.sizes.len()
        };
        let mut order: Vec<ObjectId> = (0..count as ObjectId).collect();
        let mut random = seed::stream(seed, "popularity");
        for group in &workload.shuffled {
            order[group.start as usize..group.end as usize].shuffle(&mut random);
        }
        Self {
            workload,
            seed,
            order: order.into(),
        }
    }

    fn object(&self, place: ObjectId) -> ObjectId {
        self.order.get(place as usize).copied().unwrap_or(place)
    }

    /// The ramp-up, at times below 0, and then the measured requests.
    pub fn requests(&self) -> Ops<'_> {
        let start = self.workload.resumed_at_s - self.workload.rampup_s;
        let requests = self.with_ranges(self.arrivals());
        if self.workload.resumed_at_s == 0.0 {
            return requests;
        }
        self.since_seam(requests.skip_while(move |request| request.at < start))
    }

    /// Gives the operations the times of the store's clock.
    fn since_seam<'a>(&self, ops: impl Iterator<Item = Op> + 'a) -> Ops<'a> {
        let seam_s = self.workload.resumed_at_s;
        Box::new(ops.map(move |op| Op {
            at: op.at - seam_s,
            ..op
        }))
    }

    /// Operations without an end, for workers, who take as many as they can send.
    pub fn endless(&self) -> Ops<'_> {
        self.with_ranges(Box::new(self.poisson(0, 0.0, f64::INFINITY, "arrivals")))
    }

    fn with_ranges<'a>(&'a self, ops: Ops<'a>) -> Ops<'a> {
        let Workload {
            read_bytes,
            write_bytes,
            sizes,
            ..
        } = &*self.workload;
        if read_bytes.or(*write_bytes).is_none() {
            return ops;
        }
        let mut random = seed::stream(self.seed, "offsets");
        Box::new(ops.map(move |mut op| {
            let length = match op.kind {
                OpKind::Read if op.range.is_none() && !op.is_absent => *read_bytes,
                OpKind::Write => *write_bytes,
                _ => None,
            };
            if let Some(length) = length {
                op.range = ByteRange::aligned(random.random(), length, sizes[op.object as usize]);
            }
            op
        }))
    }

    fn arrivals(&self) -> Ops<'_> {
        let workload = &*self.workload;
        if let Some(replay) = workload.replay.as_ref().filter(|replay| !replay.drawn) {
            return Box::new(replay.between(-workload.rampup_s, workload.runtime_s));
        }
        let spans = workload.spans().enumerate().map(|(index, (bin, end))| {
            (
                index,
                if index == 0 {
                    -workload.rampup_s
                } else {
                    bin.start_s
                },
                end,
            )
        });
        Box::new(spans.flat_map(|(index, from, to)| self.poisson(index, from, to, "arrivals")))
    }

    /// The reads before the ramp-up. They are not timed: caches and rate meters learn from them.
    /// A resumed cell has those that it has sent among them.
    pub fn history(&self) -> Ops<'_> {
        let workload = &*self.workload;
        let end = -workload.rampup_s;
        let past: Ops<'_> = match &workload.replay {
            Some(replay) => Box::new(replay.between(-replay.past_s, end)),
            None => {
                let count = (HISTORY_PER_OBJECT * workload.sizes.len() as f64)
                    .clamp(MIN_HISTORY_REQUESTS, MAX_HISTORY_REQUESTS);
                Box::new(self.poisson(
                    0,
                    end - count / workload.bins[0].total_rate(),
                    end,
                    "history",
                ))
            }
        };
        let start = workload.resumed_at_s + end;
        let before_seam = (workload.resumed_at_s > 0.0)
            .then(|| self.arrivals())
            .into_iter()
            .flatten();
        let past = past.chain(before_seam.take_while(move |request| request.at < start));
        let is_kept = |request: &Op| {
            request.is_cacheable_read() && workload.is_there_at_start(request.object)
        };
        self.since_seam(past.filter(is_kept))
    }

    /// The objects that the history reads most, as far as they fit: what a tier would hold after a
    /// long time.
    pub fn most_read(&self, mut room_bytes: u64) -> Vec<ObjectId> {
        let mut reads = vec![0u32; self.workload.sizes.len()];
        for request in self.history() {
            reads[request.object as usize] += 1;
        }
        let mut objects: Vec<ObjectId> = (0..reads.len() as ObjectId)
            .filter(|&object| reads[object as usize] > 0)
            .collect();
        objects.sort_by_key(|&object| std::cmp::Reverse(reads[object as usize]));
        let mut fitting = Vec::new();
        for object in objects {
            let bytes = self.workload.sizes[object as usize];
            if bytes <= room_bytes {
                room_bytes -= bytes;
                fitting.push(object);
            }
        }
        fitting
    }

    /// The sum of the objects' Poisson processes: one process, with each arrival dealt out by rate.
    fn poisson(
        &self,
        index: usize,
        from: Seconds,
        to: Seconds,
        purpose: &str,
    ) -> impl Iterator<Item = Op> + use<'_> {
        let bin = &self.workload.bins[index];
        let mean_gap_s = 1.0 / bin.total_rate();
        let mut at = from;
        let dealer = WeightedAliasIndex::new(bin.rates().map(|(_, _, rate)| rate).collect()).ok();
        let mut random = seed::stream(seed::combine(self.seed, index as u64), purpose);
        std::iter::from_fn(move || {
            let drawn = random.sample(dealer.as_ref()?);
            at += mean_gap_s * random.sample::<f64, _>(Exp1);
            let (kind, place) = bin.op_at(drawn);
            (at < to).then(|| Op::new(at, kind, self.object(place)))
        })
    }

    /// Each object's true mean rate of reads over a stretch of time, or at `from` if it is empty.
    pub fn read_rates(&self, from: Seconds, to: Seconds) -> Vec<f64> {
        let mut rates = vec![0.0; self.workload.sizes.len()];
        let to = to.max(from + 1e-6);
        for (bin, end) in self.workload.spans() {
            let share = (end.min(to) - bin.start_s.max(from)) / (to - from);
            if share > 0.0 {
                for &(place, rate) in &bin.reads {
                    rates[self.object(place) as usize] += share * rate;
                }
            }
        }
        rates
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::load::spec::Spec;

    #[test]
    fn a_resumed_sequence_has_the_requests_before_its_seam_as_its_history() {
        let text = "objects = 20\nrampup = 2\nbins = [{ duration = 50, rate = 10 }, { duration = 50, rate = 30, shift = 5 }]";
        let workload = crate::load::stated::build(&toml::from_str::<Spec>(text).unwrap()).unwrap();
        let all = |workload: Workload| {
            let sequence = Sequence::new(workload.into(), 3);
            let first_at = sequence.requests().next().unwrap().at;
            let ops = sequence.history().chain(sequence.requests());
            (first_at, Vec::from_iter(ops.map(|op| op.object)))
        };
        let (first_at, resumed) = all(workload.resumed_at(64.0));
        assert!((-2.0..-1.0).contains(&first_at));
        assert_eq!(resumed, all(workload).1);
    }

    #[test]
    fn arrivals_are_poisson_at_each_objects_rate_in_each_bin() {
        let text = "objects = 20\n\
            popularity = 'zipf(0.8)'\n\
            bins = [{ duration = 500, rate = 100 }, { duration = 500, rate = 300, shift = 5 }]";
        let workload =
            Arc::new(crate::load::stated::build(&toml::from_str::<Spec>(text).unwrap()).unwrap());
        let sequence = Sequence::new(workload.clone(), 3);
        let requests: Vec<Op> = sequence.requests().collect();
        assert!(requests.is_sorted_by(|a, b| a.at <= b.at));
        assert_eq!(
            requests,
            Sequence::new(workload, 3).requests().collect::<Vec<_>>()
        );
        for (from, total) in [(0.0, 100.0), (500.0, 300.0)] {
            let within: Vec<&Op> = requests
                .iter()
                .filter(|request| (from..from + 500.0).contains(&request.at))
                .collect();
            let rates = sequence.read_rates(from, from + 500.0);
            assert!((rates.iter().sum::<f64>() - total).abs() < 1e-9);
            for (object, rate) in (0..).zip(rates) {
                let count = within
                    .iter()
                    .filter(|request| request.object == object)
                    .count() as f64;
                assert!((count - 500.0 * rate).abs() < 4.5 * (500.0 * rate).sqrt());
            }
            let long_gaps = within
                .windows(2)
                .filter(|pair| pair[1].at - pair[0].at > 1.0 / total)
                .count();
            assert!((long_gaps as f64 / within.len() as f64 - (-1f64).exp()).abs() < 0.01);
        }
    }
}
