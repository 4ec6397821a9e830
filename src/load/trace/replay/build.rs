//! From a campaign's `[workload.trace]` table to its workload.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;

use super::ledger::Ledger;
use super::plan::{Replay, UNUSED};
use super::sending::Sending;
use super::survey;
use crate::error::{bad_input, require};
use crate::load::Workload;
use crate::load::trace::{self, Mode, Ranges, Spec, Trace};
use crate::model::buckets::Buckets;
use crate::model::chunk_map::ObjectId;
use crate::model::fidelity::Fidelity;
use crate::model::remark::{Note, Remark};
use crate::model::units::{Bytes, Seconds, Span};

const DEFAULT_BINS: f64 = 24.0;
const MAX_BINS: f64 = 2000.0;
const DEFAULT_LARGEST: Bytes = Bytes(1_000_000_000);
/// An object that is only asked about or deleted need not be loaded whole.
const LARGEST_UNMOVED: Bytes = Bytes(64 << 10);
/// Gateways allow a user 1000 buckets by default, and often fewer.
const DEFAULT_MOST_BUCKETS: u32 = 100;

/// Traces already read, since a sweep's points mostly share one and standard input can be read only
/// once.
#[derive(Default)]
pub struct Cache(Vec<(Spec, Arc<Trace>)>);

impl Cache {
    /// One that has the trace that this replay was built from, by this table.
    pub fn of(spec: &Spec, replay: &Replay) -> Self {
        Self(vec![(spec.source(), replay.trace.clone())])
    }
}

/// What the other keys of `[workload]` say of a replay.
#[derive(Clone, Copy, Default)]
pub struct Beside {
    pub rampup_s: Seconds,
    /// The most that the objects keep, or else how many they are dealt out among.
    pub buckets: Option<u32>,
    pub read_bytes: Option<u64>,
    pub write_bytes: Option<u64>,
}

/// An object that the window or its past touches.
struct Used {
    /// Its number in the trace.
    number: usize,
    /// Whether it is read or written.
    is_moved: bool,
}

impl Replay {
    /// Keeps only the objects and buckets that the window and its past touch, numbered by first use.
    /// Returns those objects, and how many buckets they were in.
    fn renumber(&mut self, runtime_s: Seconds, most_buckets: u32) -> (Vec<Used>, u32) {
        let mut objects = vec![UNUSED; self.trace.sizes.len()];
        let mut used = Vec::new();
        let mut buckets = vec![None; usize::from(u16::MAX) + 1];
        let mut bucket_count = 0;
        let mut kinds = BTreeSet::new();
        let requests = self
            .logged(-self.past_s, runtime_s)
            .map(|(_, request)| request);
        for request in requests.filter(|request| request.is_sent) {
            kinds.insert(request.kind);
            buckets[usize::from(request.bucket(&self.trace))].get_or_insert_with(|| {
                bucket_count += 1;
                ((bucket_count - 1) % most_buckets) as u16
            });
            if request.is_for_object() {
                let number = request.entry.object() as usize;
                if objects[number] == UNUSED {
                    objects[number] = used.len() as ObjectId;
                    used.push(Used {
                        number,
                        is_moved: false,
                    });
                }
                used[objects[number] as usize].is_moved |= request.entry.moves_data();
            }
        }
        buckets.truncate(
            buckets
                .iter()
                .rposition(Option::is_some)
                .map_or(0, |last| last + 1),
        );
        self.objects = objects.into();
        self.buckets = buckets.into_iter().map(Option::unwrap_or_default).collect();
        self.bucket_count = bucket_count.clamp(1, most_buckets);
        self.kinds = kinds;
        (used, bucket_count)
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
            ops: None,
            plain: None,
            unsendable: Vec::new(),
            ..self.clone()
        }
    }

    pub(super) fn replayed_ranges(&self) -> Ranges {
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
            (false, None) => trace::load(&paths, self)?,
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

    pub fn build(&self, beside: Beside, cache: &mut Cache) -> Result<Workload> {
        self.apply(self.load(cache)?, beside)
    }

    pub fn apply(&self, trace: Arc<Trace>, beside: Beside) -> Result<Workload> {
        let Beside {
            rampup_s, buckets, ..
        } = beside;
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
        let sending = Sending::of(self)?;
        let extent = sending.extent(&trace);
        let end_s = extent.duration_s() + if extent.whole_seconds { 1.0 } else { 1e-3 };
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
            trace: trace.clone(),
            sending,
            objects: Arc::default(),
            buckets: Arc::default(),
            bucket_count: 1,
            from_ns: (from_s * 1e9).round() as i64,
            speedup,
            past_s: (rampup_s + runtime_s / 4.0).min(from_s / speedup),
            drawn: self.mode == Mode::Rates,
            ranges: trace.ranged_reads > 0 && self.replayed_ranges() == Ranges::Replay,
            size_scale,
            sizes: Arc::default(),
            kinds: BTreeSet::new(),
            fidelity: Fidelity::default(),
            recorded: None,
        };
        let (used, logged_buckets) =
            replay.renumber(runtime_s, buckets.unwrap_or(DEFAULT_MOST_BUCKETS));
        let mut notes = self.notes(&replay, from_s..to_s);
        notes.extend(self.size_objects(&mut replay, &used)?);
        let ledger = Ledger::new(
            trace.require_median_size()?,
            self.sample.unwrap_or(1.0),
            [beside.read_bytes, beside.write_bytes],
        );
        let survey = survey::of(&replay, runtime_s, bin_s / speedup, ledger);
        let is_usable = |bin: &crate::load::RateBin| match self.ops {
            Some(_) => !bin.reads.is_empty() || !bin.writes.is_empty() || !bin.others.is_empty(),
            None => !bin.reads.is_empty() || (!replay.drawn && !bin.writes.is_empty()),
        };
        require!(
            !used.is_empty() && survey.bins.iter().any(is_usable),
            "{}: has no reads in the chosen window and sample, or no request for an object that `ops` lets through; widen them",
            trace.name
        );
        replay.fidelity = Fidelity {
            is_of_part: from_s > 0.0
                || to_s < end_s
                || self.sample.is_some_and(|share| share < 1.0),
            ..survey.fidelity
        };
        replay.recorded = survey.recorded.filter(|_| !replay.drawn).map(Arc::new);

        let keeps_buckets = !trace.buckets.is_empty() && replay.sending.why_plain.is_none();
        let buckets = if keeps_buckets {
            notes.push(super::notes::buckets(logged_buckets, replay.bucket_count));
            let of_object = |used: &Used| replay.buckets[usize::from(trace.buckets[used.number])];
            Buckets::stated(replay.bucket_count, used.iter().map(of_object).collect())
        } else {
            Buckets::dealt(buckets.unwrap_or(1))
        };
        let moved = replay
            .sizes
            .iter()
            .zip(&used)
            .filter(|(_, used)| used.is_moved);
        let moved_bytes = moved.map(|(&bytes, _)| bytes).fold(0, u64::saturating_add);
        Ok(Workload {
            sizes: replay.sizes.to_vec(),
            touched_bytes: used
                .iter()
                .any(|used| !used.is_moved)
                .then_some(moved_bytes),
            unborn: replay.unborn_at(-rampup_s, runtime_s),
            buckets,
            rampup_s,
            runtime_s,
            bins: survey.bins,
            replay: Some(replay),
            notes,
            ..Workload::default()
        })
    }

    /// Gives the replay its objects' sizes, and says where those are not the log's.
    fn size_objects(&self, replay: &mut Replay, used: &[Used]) -> Result<Vec<Remark<Note>>> {
        let median = replay.trace.require_median_size()?;
        let largest = self.max_object_size.unwrap_or(DEFAULT_LARGEST);
        let (mut without_size, mut too_large, mut unmoved) = (0, 0, 0);
        let size = |used: &Used| {
            let logged = replay.trace.sizes[used.number];
            let scaled = (logged.unwrap_or(median) as f64 * replay.size_scale).ceil() as u64;
            if !used.is_moved {
                unmoved += 1;
                return scaled.min(largest.0).min(LARGEST_UNMOVED.0);
            }
            without_size += usize::from(logged.is_none());
            too_large += usize::from(scaled > largest.0);
            scaled.min(largest.0)
        };
        replay.sizes = used.iter().map(size).collect();
        let changes = [
            (
                without_size,
                format!(
                    "had no size and got the median, {}",
                    Bytes(median).rounded()
                ),
            ),
            (too_large, format!("were cut to {largest}")),
            (
                unmoved,
                format!("are never read or written, and have at most {LARGEST_UNMOVED}"),
            ),
        ];
        let changes = changes.into_iter().filter(|(count, _)| *count > 0);
        Ok(changes
            .map(|(count, what)| Note::Scaled.saying(format!("{count} objects {what}.")))
            .collect())
    }
}
