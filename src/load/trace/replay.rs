//! A trace as a campaign's workload: a window of it, sped up, sampled and scaled.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;

use super::record::Operation;
use super::spool::Entry;
use super::{Mode, Ranges, Spec, Trace};
use crate::error::{bad_input, require};
use crate::load::{RateBin, Workload};
use crate::model::chunk_map::ObjectId;
use crate::model::op::{Op, OpKind};
use crate::model::range::ByteRange;
use crate::model::remark::{Note, Remark};
use crate::model::seed;
use crate::model::units::{Bytes, Seconds, Span};

const DEFAULT_BINS: f64 = 24.0;
const MAX_BINS: f64 = 2000.0;
const DEFAULT_LARGEST: Bytes = Bytes(1_000_000_000);
const UNUSED: ObjectId = ObjectId::MAX;

/// Traces already read, since a sweep's points mostly share one and standard input can be read only
/// once.
#[derive(Default)]
pub struct Cache(Vec<(Spec, Arc<Trace>)>);

#[derive(Clone)]
pub struct Replay {
    trace: Arc<Trace>,
    /// The workload's number for each of the trace's objects.
    objects: Vec<ObjectId>,
    from_ns: i64,
    pub speedup: f64,
    /// How much of the trace before the window warms the caches.
    pub past_s: Seconds,
    pub writes: bool,
    pub drawn: bool,
    /// Whether reads keep their ranges.
    pub ranges: bool,
    size_scale: f64,
    /// The objects' sizes, as the workload has them.
    sizes: Vec<u64>,
}

impl Replay {
    /// Keeps only the objects that the window and its past touch, numbered by first use. Returns
    /// their sizes.
    fn renumber(&mut self, runtime_s: Seconds) -> Vec<Option<u64>> {
        let mut objects = vec![UNUSED; self.trace.sizes.len()];
        let mut sizes = Vec::new();
        let mut has_writes = false;
        for request in self.between(-self.past_s, runtime_s) {
            has_writes |= request.kind == OpKind::Write;
            if objects[request.object as usize] == UNUSED {
                objects[request.object as usize] = sizes.len() as ObjectId;
                sizes.push(self.trace.sizes[request.object as usize]);
            }
        }
        self.objects = objects;
        self.writes = has_writes;
        sizes
    }

    fn range_of(&self, entry: Entry) -> Option<ByteRange> {
        let (offset, length) = entry.range().filter(|_| self.ranges && !entry.writes())?;
        let object_bytes = *self
            .sizes
            .get(self.objects[entry.object() as usize] as usize)?;
        let length = (length as f64 * self.size_scale).ceil().max(1.0) as u64;
        let Some(offset) = offset else {
            let key = seed::combine(entry.time_ns as u64, entry.object().into());
            return ByteRange::aligned(seed::fraction(key), length, object_bytes);
        };
        // In an object that was cut, it wraps around.
        let offset = (offset as f64 * self.size_scale) as u64;
        ByteRange::within(offset.checked_rem(object_bytes)?, length, object_bytes)
    }

    /// Whole-second times would send each second's requests in one burst, so those are spread over
    /// it.
    pub fn between(&self, from: Seconds, to: Seconds) -> impl Iterator<Item = Op> {
        let mut entries = self.trace.entries().peekable();
        let mut second = VecDeque::new();
        let spread = std::iter::from_fn(move || {
            if !self.trace.whole_seconds {
                return entries.next();
            }
            if second.is_empty() {
                let start_ns = entries.peek()?.0;
                second.extend(
                    std::iter::from_fn(|| entries.next_if(|next| next.0 == start_ns)).take(1 << 20),
                );
                let offset = |index: u64| {
                    (seed::fraction(seed::combine(start_ns as u64, index)) * 1e9) as i64
                };
                let mut offsets: Vec<i64> = (0..second.len() as u64).map(offset).collect();
                offsets.sort_unstable();
                for (entry, offset) in second.iter_mut().zip(offsets) {
                    entry.0 += offset;
                }
            }
            second.pop_front()
        });
        let request = |(time_ns, entry): (i64, Entry)| Op {
            at: time_ns.saturating_sub(self.from_ns) as f64 / 1e9 / self.speedup,
            object: self.objects[entry.object() as usize],
            kind: if entry.writes() {
                OpKind::Write
            } else {
                OpKind::Read
            },
            range: self.range_of(entry),
            next_read: None,
        };
        let within = spread
            .map(request)
            .skip_while(move |request| request.at < from)
            .take_while(move |request| request.at < to);
        within.filter(|request| {
            request.object != UNUSED && (self.writes || request.kind == OpKind::Read)
        })
    }
}

impl Spec {
    /// A copy with only the keys that decide which records are read.
    fn source(&self) -> Self {
        Self {
            mode: Mode::default(),
            from: None,
            to: None,
            bin: None,
            speedup: None,
            size_scale: None,
            max_object_size: None,
            writes: None,
            ..self.clone()
        }
    }

    fn replayed_ranges(&self) -> Ranges {
        match self.mode {
            Mode::Replay => self.ranges.unwrap_or(Ranges::Replay),
            Mode::Rates => self.ranges_as_objects(),
        }
    }

    fn load(&self, cache: &mut Cache) -> Result<Arc<Trace>> {
        let source = self.source();
        if let Some((_, trace)) = cache.0.iter().find(|(known, _)| *known == source) {
            return Ok(trace.clone());
        }
        let paths: Vec<PathBuf> = self.file.iter().chain(&self.files).cloned().collect();
        let trace = Arc::new(match (paths.is_empty(), &self.synthetic) {
            (false, None) => super::load(&paths, self)?,
            (true, Some(day)) => day.trace(self)?,
            _ => {
                return Err(bad_input!(
                    "workload.trace: give `file` or `synthetic`, and only one of them"
                ));
            }
        });
        cache.0.push((source, trace.clone()));
        Ok(trace)
    }

    pub fn build(&self, rampup_s: Seconds, cache: &mut Cache) -> Result<Workload> {
        self.apply(self.load(cache)?, rampup_s)
    }

    pub fn apply(&self, trace: Arc<Trace>, rampup_s: Seconds) -> Result<Workload> {
        let speedup = self.speedup.unwrap_or(1.0);
        let size_scale = self.size_scale.unwrap_or(1.0);
        require!(
            (1e-6..=1e9).contains(&speedup),
            "workload.trace.speedup is {speedup}; give a number above 0"
        );
        require!(
            (1e-12..=1e9).contains(&size_scale),
            "workload.trace.size_scale is {size_scale}; give a number above 0"
        );
        let end_s = trace.duration_s() + if trace.whole_seconds { 1.0 } else { 1e-3 };
        let from_s = self.from.unwrap_or_default().0;
        let to_s = self.to.map_or(end_s, |to| to.0.min(end_s));
        require!(
            from_s < to_s,
            "workload.trace: `from` must be before `to` and the trace's end, which is at {}",
            Span(end_s).rounded()
        );
        let bin_s = self.bin.map_or((to_s - from_s) / DEFAULT_BINS, |bin| bin.0);
        require!(
            (to_s - from_s) / bin_s <= MAX_BINS,
            "workload.trace.bin: makes over {MAX_BINS} bins; choose a longer one"
        );
        let runtime_s = (to_s - from_s) / speedup;
        let rampup_s = rampup_s.min(from_s / speedup);
        let mut replay = Replay {
            objects: (0..trace.sizes.len() as ObjectId).collect(),
            trace: trace.clone(),
            from_ns: (from_s * 1e9).round() as i64,
            speedup,
            past_s: (rampup_s + runtime_s / 4.0).min(from_s / speedup),
            writes: self.writes.unwrap_or(true),
            drawn: self.mode == Mode::Rates,
            ranges: trace.ranged_reads > 0 && self.replayed_ranges() == Ranges::Replay,
            size_scale,
            sizes: Vec::new(),
        };

        let known_sizes = replay.renumber(runtime_s);
        let bins = measure_bins(&replay, runtime_s, bin_s / speedup);
        require!(
            bins.iter().any(|bin| !bin.reads.is_empty()),
            "{}: has no reads in the chosen window and sample; widen them",
            trace.name
        );
        let median = trace.require_median_size()?;
        let largest = self.max_object_size.unwrap_or(DEFAULT_LARGEST);
        let scaled: Vec<u64> = known_sizes
            .iter()
            .map(|size| (size.unwrap_or(median) as f64 * size_scale).ceil() as u64)
            .collect();

        let mut notes = self.notes(&replay, from_s..to_s);
        let without_size = known_sizes.iter().filter(|size| size.is_none()).count();
        if without_size > 0 {
            notes.push(Note::Scaled.saying(format!(
                "{without_size} objects had no size and got the median, {}.",
                Bytes(median).rounded()
            )));
        }
        let too_large = scaled.iter().filter(|&&size| size > largest.0).count();
        if too_large > 0 {
            notes.push(Note::Scaled.saying(format!("{too_large} objects were cut to {largest}.")));
        }
        replay.sizes = scaled.into_iter().map(|size| size.min(largest.0)).collect();
        Ok(Workload {
            sizes: replay.sizes.clone(),

            rampup_s,
            runtime_s,
            bins,
            replay: Some(replay),
            notes,
            ..Workload::default()
        })
    }

    fn notes(&self, replay: &Replay, window_s: Range<Seconds>) -> Vec<Remark<Note>> {
        let trace = &replay.trace;
        let file = trace.name.rsplit('/').next().unwrap_or_default();
        let (source, kind) = if trace.synthetic {
            (Note::SyntheticTrace, "synthetic trace")
        } else {
            (Note::Source, "trace")
        };
        let how = if replay.drawn {
            "drawn as Poisson arrivals from its rates in each bin"
        } else {
            "replayed at its own times"
        };
        let length = Span(trace.duration_s()).rounded();
        let mut notes = vec![source.saying(format!(
            "The workload is the {kind} {file} ({} records over {length}), {how}.",
            trace.records()
        ))];
        if self.from.is_some() || self.to.is_some() {
            let from = Span(window_s.start).rounded();
            let to = Span(window_s.end).rounded();
            notes.push(
                Note::LeftOut.saying(format!("Only the window from {from} to {to} is measured.")),
            );
        }
        if replay.speedup != 1.0 {
            notes.push(Note::Scaled.saying(format!("Time is sped up {} times.", replay.speedup)));
        }
        if let Some(scale) = self.size_scale
            && scale != 1.0
        {
            notes.push(Note::Scaled.saying(format!("Object sizes are multiplied by {scale}.")));
        }
        if trace.whole_seconds {
            notes.push(Note::Scaled.saying(
                "Times are whole seconds, so each second's requests are spread over it at random.",
            ));
        }
        notes.extend(trace.notes_on_reads(self.replayed_ranges()));
        let count = |operation: Operation| trace.operations[operation as usize];
        let writes = trace.writes();
        if writes > 0 && self.writes == Some(false) {
            notes.push(Note::LeftOut.saying(format!("{writes} writes are left out.")));
        }
        if replay.writes {
            notes.push(
                Note::Writes.saying("Writes and copies rewrite their object at its greatest size."),
            );
        }
        let unreplayed = count(Operation::Head) + count(Operation::Delete);
        if unreplayed > 0 {
            notes.push(Note::LeftOut.saying(format!(
                "{unreplayed} HEAD and DELETE requests are left out."
            )));
        }
        if replay.past_s > 0.0 {
            let past = Span(replay.past_s * replay.speedup).rounded();
            notes.push(Note::WarmCaches.saying(format!(
                "The {past} of the trace before the window warm the caches."
            )));
        } else {
            notes.push(Note::ColdCaches.saying(
                "Caches start cold: the window has no past to warm them with (see `from`).",
            ));
        }
        notes.extend(trace.notes_on_file());
        notes
    }
}

fn measure_bins(replay: &Replay, runtime_s: Seconds, bin_s: Seconds) -> Vec<RateBin> {
    let count = (runtime_s / bin_s - 1e-6).ceil().max(1.0) as usize;
    let mut requests = replay.between(0.0, runtime_s).peekable();
    let bin = |index: usize| {
        let start_s = index as f64 * bin_s;
        let end_s = if index + 1 == count {
            runtime_s
        } else {
            (index + 1) as f64 * bin_s
        };
        let mut tallies: [std::collections::BTreeMap<ObjectId, u64>; 2] = Default::default();
        while let Some(request) = requests.next_if(|request| request.at < end_s) {
            *tallies[usize::from(request.kind == OpKind::Write)]
                .entry(request.object)
                .or_default() += 1;
        }
        let trace_requests = Some(tallies.iter().flat_map(|tally| tally.values()).sum());
        let [reads, writes] = tallies.map(|tally| {
            tally
                .into_iter()
                .map(|(object, count)| (object, count as f64 / (end_s - start_s)))
                .collect()
        });
        RateBin {
            start_s,
            reads,
            writes,
            others: Vec::new(),
            trace_requests,
        }
    };
    (0..count).map(bin).collect()
}
