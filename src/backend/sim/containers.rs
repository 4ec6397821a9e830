//! A COSBench workload's containers and objects on simulated nodes, as one (n,k) pool.

use super::events::EventQueue;
use super::osds::{Io, SimOsds};
use super::placement::place;
use crate::engine::cosbench::{ContainerStore, Done};
use crate::engine::{Failure, Ticket, Timeline};
use crate::load::cosbench::{Task, Verb};
use crate::model::layout::Code;
use crate::model::units::Seconds;
use hashbrown::HashMap;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

pub struct SimContainers {
    osds: SimOsds,
    code: Code,
    /// Sizes, by the hashes of the container's and the object's names.
    containers: HashMap<u64, HashMap<u64, u64>>,
    events: EventQueue<Done>,
    nodes: Vec<u32>,
}

impl SimContainers {
    pub fn pause(&mut self, length_s: Seconds) {
        self.events.now += length_s;
    }

    pub fn new(osds: SimOsds, code: Code) -> Self {
        Self {
            osds,
            code,
            containers: HashMap::new(),
            events: EventQueue::new(0.0),
            nodes: Vec::new(),
        }
    }
}

impl Timeline for SimContainers {
    type Event = Done;
    const REAL: bool = false;

    fn now(&self) -> Seconds {
        self.events.now
    }

    async fn next_event(&mut self, deadline: Seconds) -> Option<Done> {
        self.events.next(deadline)
    }
}

impl ContainerStore for SimContainers {
    /// What touches no data is charged as an empty access to one node, so that time always passes.
    fn submit(&mut self, ticket: Ticket, task: &Task) {
        let container = xxh3_64(task.container.as_bytes());
        let key = xxh3_64_with_seed(task.object.as_bytes(), container);
        let objects = self.containers.entry(container).or_default();
        let (found, nodes) = match task.verb {
            Verb::Read => objects
                .get(&key)
                .map_or((None, 1), |&bytes| (Some(bytes), self.code.k)),
            Verb::Write => (
                Some(*objects.entry(key).insert(task.bytes).get()),
                self.code.n,
            ),
            Verb::Delete => (Some(0), objects.remove(&key).map_or(1, |_| self.code.n)),
            Verb::List | Verb::CreateContainer => (Some(0), 1),
            Verb::DeleteContainer => {
                objects.clear();
                (Some(0), 1)
            }
        };
        let now = self.events.now;
        let bytes = found.unwrap_or(0);
        place(key, self.osds.slow_count, nodes, &mut self.nodes);
        let end = self.osds.serve_all(
            &self.nodes,
            nodes,
            now,
            bytes.div_ceil(self.code.k as u64),
            if task.verb == Verb::Read {
                Io::Read
            } else {
                Io::Write
            },
        );
        let (at, outcome) = self.osds.outcome(now, end);
        let outcome = outcome.and(found.ok_or(Failure::NotFound));
        self.events.push(
            at,
            Done {
                ticket,
                at,
                outcome,
            },
        );
    }
}
