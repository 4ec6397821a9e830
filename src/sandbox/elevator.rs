//! The order in which an emulated disk takes its waiting accesses, as a block layer decides it.
//!
//! BlueStore cuts a large read into pieces of 64 KiB, sends them in no useful order, and counts on
//! the block layer to sort and merge them. So the oldest access goes first, and every waiting
//! access that touches it on the disk is merged into it. Accesses that do not touch stay first
//! come, first served.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::time::{Duration, Instant};

/// A merged request takes no access that came this long after it began, so a stream cannot starve
/// the rest.
const MERGE_WINDOW: Duration = Duration::from_millis(200);

pub struct Waiting<T> {
    pub arrived_at: Instant,
    pub bytes: Range<u64>,
    pub writes: bool,
    pub access: T,
}

/// The merged request that the disk is working on.
struct Merged {
    began_at: Instant,
    bytes: Range<u64>,
    writes: bool,
}

pub struct Next<T> {
    pub waiting: Waiting<T>,
    /// Whether it is a further piece of the request before it.
    pub is_merged: bool,
    /// Whether the head has to move for it.
    pub seeks: bool,
}

pub struct Elevator<T> {
    /// The waiting accesses by their numbers, which rise in the order of arrival.
    waiting: BTreeMap<u64, Waiting<T>>,
    /// The offset at which each starts, and its number.
    starts: BTreeSet<(u64, u64)>,
    /// The offset at which each ends, and its number.
    ends: BTreeSet<(u64, u64)>,
    arrivals: u64,
    current: Option<Merged>,
}

impl<T> Elevator<T> {
    pub fn new() -> Self {
        Self {
            waiting: BTreeMap::new(),
            starts: BTreeSet::new(),
            ends: BTreeSet::new(),
            arrivals: 0,
            current: None,
        }
    }

    pub fn push(&mut self, waiting: Waiting<T>) {
        self.arrivals += 1;
        self.starts.insert((waiting.bytes.start, self.arrivals));
        self.ends.insert((waiting.bytes.end, self.arrivals));
        self.waiting.insert(self.arrivals, waiting);
    }

    /// What a disk that is free from `free_at` does next.
    pub fn pop(&mut self, free_at: Instant) -> Option<Next<T>> {
        if let Some(number) = self.neighbour(free_at) {
            let waiting = self.remove(number)?;
            let merged = &mut self.current.as_mut()?.bytes;
            merged.start = merged.start.min(waiting.bytes.start);
            merged.end = merged.end.max(waiting.bytes.end);
            return Some(Next {
                waiting,
                is_merged: true,
                seeks: false,
            });
        }
        let oldest = *self.waiting.keys().next()?;
        let waiting = self.remove(oldest)?;
        let seeks = self
            .current
            .as_ref()
            .is_none_or(|current| current.bytes.end != waiting.bytes.start);
        self.current = Some(Merged {
            began_at: waiting.arrived_at.max(free_at),
            bytes: waiting.bytes.clone(),
            writes: waiting.writes,
        });
        Some(Next {
            waiting,
            is_merged: false,
            seeks,
        })
    }

    /// An access that touches either end of the current request, and came while the disk was still
    /// at it.
    fn neighbour(&self, free_at: Instant) -> Option<u64> {
        let current = self.current.as_ref()?;
        let latest = free_at.min(current.began_at + MERGE_WINDOW);
        let at = |offset: u64| (offset, 0)..=(offset, u64::MAX);
        let after = self.starts.range(at(current.bytes.end));
        let before = self.ends.range(at(current.bytes.start));
        after
            .chain(before)
            .map(|&(_, number)| number)
            .find(|number| {
                let waiting = &self.waiting[number];
                waiting.writes == current.writes && waiting.arrived_at <= latest
            })
    }

    fn remove(&mut self, number: u64) -> Option<Waiting<T>> {
        let waiting = self.waiting.remove(&number)?;
        self.starts.remove(&(waiting.bytes.start, number));
        self.ends.remove(&(waiting.bytes.end, number));
        Some(waiting)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::seq::SliceRandom;

    fn read(arrived_at: Instant, start: u64) -> Waiting<()> {
        Waiting {
            arrived_at,
            bytes: start..start + 10,
            writes: false,
            access: (),
        }
    }

    /// The offset of each access in the order of service, and whether it needs a seek.
    fn drain(elevator: &mut Elevator<()>, free_at: Instant) -> Vec<(u64, bool)> {
        std::iter::from_fn(|| elevator.pop(free_at))
            .map(|next| (next.waiting.bytes.start, next.seeks))
            .collect()
    }

    #[test]
    fn the_shuffled_pieces_of_two_reads_cost_two_seeks_and_the_older_read_ends_first() {
        let now = Instant::now();
        let mut random = crate::model::seed::stream(1, "elevator");
        for _ in 0..50 {
            let mut starts: Vec<u64> = (0..100)
                .flat_map(|piece| [10 * piece, 5000 + 10 * piece])
                .collect();
            starts.shuffle(&mut random);
            let mut elevator = Elevator::new();
            for &start in &starts {
                elevator.push(read(now, start));
            }
            let served = drain(&mut elevator, now);
            assert_eq!(served.len(), 200);
            assert_eq!(served.iter().filter(|(_, seeks)| *seeks).count(), 2);
            assert!(
                served[..100]
                    .iter()
                    .all(|(start, _)| (*start < 5000) == (starts[0] < 5000))
            );
        }
    }

    #[test]
    fn accesses_that_do_not_touch_are_served_in_the_order_of_arrival() {
        let now = Instant::now();
        let mut elevator = Elevator::new();
        for start in [900, 100, 500, 111] {
            elevator.push(read(now, start));
        }
        assert_eq!(
            drain(&mut elevator, now),
            [(900, true), (100, true), (500, true), (111, true)]
        );
    }

    #[test]
    fn a_stream_does_not_keep_an_older_access_waiting_for_ever() {
        let now = Instant::now();
        let late = now + 2 * MERGE_WINDOW;
        let mut elevator = Elevator::new();
        elevator.push(read(now, 0));
        elevator.pop(now);
        elevator.push(read(now, 900));
        elevator.push(read(late, 10));
        assert_eq!(drain(&mut elevator, late), [(900, true), (10, true)]);
    }
}
