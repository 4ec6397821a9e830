//! Orders reads and writes of one object, as an OSD does, so that no read sees half of a write.

use super::Ticket;
use crate::model::chunk_map::ObjectId;
use hashbrown::HashMap;
use std::collections::VecDeque;

#[derive(Default)]
struct Gate {
    inside: usize,
    writing: bool,
    waiting: VecDeque<(Ticket, bool)>,
}

impl Gate {
    fn try_enter(&mut self, writes: bool) -> bool {
        let open = self.inside == 0 || !(writes || self.writing);
        if open {
            self.inside += 1;
            self.writing = writes;
        }
        open
    }
}

#[derive(Default)]
pub struct Gates(HashMap<ObjectId, Gate>);

impl Gates {
    /// Whether the request may start now. If not, [`Self::leave`] will hand it out in its turn.
    pub fn enter(&mut self, object: ObjectId, ticket: Ticket, writes: bool) -> bool {
        let gate = self.0.entry(object).or_default();
        let entered = gate.waiting.is_empty() && gate.try_enter(writes);
        if !entered {
            gate.waiting.push_back((ticket, writes));
        }
        entered
    }

    pub fn leave(&mut self, object: ObjectId, admitted: &mut VecDeque<Ticket>) {
        let Some(gate) = self.0.get_mut(&object) else {
            return;
        };
        gate.inside -= 1;
        while let Some(&(ticket, writes)) = gate.waiting.front()
            && gate.try_enter(writes)
        {
            gate.waiting.pop_front();
            admitted.push_back(ticket);
        }
        if gate.inside == 0 {
            self.0.remove(&object);
        }
    }
}
