//! Pools, chunks and the tier as accesses to simulated nodes. Client memory and decoding take no
//! time.

use super::events::EventQueue;
use super::osds::SimOsds;
use super::placement::place;
use super::tier::{Access, TierModel};
use crate::driver::{Event, Step, Store, Ticket, Timeline};
use crate::model::chunks::{Place, Source};
use crate::model::layout::{Layout, ObjectId};
use crate::model::seed;
use crate::model::units::Seconds;

pub struct SimStore<'a> {
    layout: &'a Layout,
    pub osds: SimOsds,
    pub tier: Option<TierModel>,
    pub fast_read: bool,
    events: EventQueue<Event>,
    nodes: Vec<u32>,
}

impl<'a> SimStore<'a> {
    pub fn new(layout: &'a Layout, osds: SimOsds, now: Seconds) -> Self {
        Self {
            layout,
            osds,
            tier: None,
            fast_read: false,
            events: EventQueue::new(now),
            nodes: Vec::new(),
        }
    }

    /// Leaves in `self.nodes` the running nodes of the object in the (n,k-d) pool, each pool
    /// placing anew.
    fn find_slow(&mut self, object: ObjectId, cached: usize) {
        if cached == 0 {
            self.nodes.clear();
            self.nodes.extend_from_slice(self.layout.nodes(object));
        } else {
            place(
                seed::combine(cached as u64, object.into()),
                self.osds.slow_count,
                self.layout.n(object),
                &mut self.nodes,
            );
        }
        self.nodes
            .retain(|&node| !self.osds.is_stopped(node as usize, self.events.now));
    }

    /// Ceph reads the first shards that it can, whatever their load, unless `fast_read` has it ask
    /// all.
    fn read_slow(&mut self, object: ObjectId, cached: usize) -> Seconds {
        let needed = self.layout.k(object) - cached;
        self.find_slow(object, cached);
        if !self.fast_read || needed == 1 {
            self.nodes.truncate(needed);
        }
        self.osds.serve_all(
            &self.nodes,
            needed,
            self.events.now,
            self.layout.chunk_bytes(object),
            true,
        )
    }

    fn access_fast(&mut self, object: ObjectId, reads: bool) -> Seconds {
        let replicas = self
            .tier
            .as_ref()
            .map_or(2, |tier| tier.settings.replicas as usize);
        place(
            object.into(),
            self.osds.fast_count(),
            replicas,
            &mut self.nodes,
        );
        for node in &mut self.nodes {
            *node += self.osds.slow_count as u32;
        }
        self.nodes
            .retain(|&node| !self.osds.is_stopped(node as usize, self.events.now));
        self.nodes.truncate(if reads { 1 } else { replicas });
        self.osds.serve_all(
            &self.nodes,
            self.nodes.len().max(1),
            self.events.now,
            self.layout.bytes(object),
            reads,
        )
    }

    fn write_slow(&mut self, object: ObjectId, cached: usize) -> Seconds {
        self.find_slow(object, cached);
        let needed = self.nodes.len().max(self.layout.k(object) - cached);
        self.osds.serve_all(
            &self.nodes,
            needed,
            self.events.now,
            self.layout.chunk_bytes(object),
            false,
        )
    }

    fn read_tier(&mut self, object: ObjectId) -> Seconds {
        let access = self.tier.as_mut().map_or(Access::Proxy, |tier| {
            tier.read(self.layout, object, self.events.now)
        });
        if access == Access::Hit {
            return self.access_fast(object, true);
        }
        let end = self.read_slow(object, 0);
        if access == Access::Promote {
            self.read_slow(object, 0);
            self.access_fast(object, false);
        }
        end
    }

    fn report(&mut self, ticket: Ticket, step: Step, end: Seconds) {
        let (at, outcome) = self.osds.outcome(self.events.now, end);
        self.events.push(
            at,
            Event {
                ticket,
                at,
                step,
                outcome,
            },
        );
    }
}

impl Timeline for SimStore<'_> {
    type Event = Event;
    const REAL: bool = false;

    fn now(&self) -> Seconds {
        self.events.now
    }

    async fn next_event(&mut self, deadline: Seconds) -> Option<Event> {
        self.events.next(deadline)
    }
}

impl Store for SimStore<'_> {
    fn fetch(&mut self, ticket: Ticket, object: ObjectId, source: Source) {
        let end = match source {
            Source::Chunk(chunk) => {
                let node = self.layout.nodes(object)[usize::from(chunk)] as usize;
                self.osds
                    .serve(node, self.events.now, self.layout.chunk_bytes(object), true)
            }
            Source::Whole(_) if self.tier.is_some() => self.read_tier(object),
            Source::Whole(Place::Pool(cached)) if usize::from(cached) == self.layout.k(object) => {
                self.access_fast(object, true)
            }
            Source::Whole(Place::Pool(cached)) => self.read_slow(object, cached.into()),
            Source::Whole(Place::Chunks) => self.read_slow(object, 0),
        };
        self.report(ticket, Step::Fetched(source), end);
    }

    fn write(&mut self, ticket: Ticket, object: ObjectId, places: &[Place]) {
        let layout = self.layout;
        let now = self.events.now;
        let mut write = |place: &Place| match *place {
            Place::Chunks => self.osds.serve_all(
                layout.nodes(object),
                layout.n(object),
                now,
                layout.chunk_bytes(object),
                false,
            ),
            Place::Pool(cached) if usize::from(cached) == layout.k(object) => {
                self.access_fast(object, false)
            }
            Place::Pool(cached) => {
                // Behind a writeback tier the client waits for the tier alone. The flush is charged
                // at once.
                let flushed = self.write_slow(object, cached.into());
                if self
                    .tier
                    .as_mut()
                    .is_some_and(|tier| tier.insert(layout, object))
                {
                    self.access_fast(object, false)
                } else {
                    flushed
                }
            }
        };
        let end = places.iter().map(&mut write).fold(now, f64::max);
        self.report(ticket, Step::Written, end);
    }
}
