//! Simulated time, and what is due on it.

use crate::engine::Due;
use crate::model::units::Seconds;
use std::collections::BinaryHeap;

pub struct EventQueue<T> {
    pub now: Seconds,
    due: BinaryHeap<Due<T>>,
}

impl<T> EventQueue<T> {
    pub fn new(now: Seconds) -> Self {
        Self {
            now,
            due: BinaryHeap::new(),
        }
    }

    #[inline]
    pub fn push(&mut self, at: Seconds, item: T) {
        self.due.push(Due { at, item });
    }

    /// When [`Self::next`] would return.
    #[inline]
    pub fn next_at(&self, deadline: Seconds) -> Seconds {
        self.due
            .peek()
            .map_or(deadline, |first| first.at.min(deadline))
    }

    /// Moves time on to the next event, or to the deadline if that comes first.
    #[inline]
    pub fn next(&mut self, deadline: Seconds) -> Option<T> {
        self.now = self.now.max(self.next_at(deadline));
        if self.due.peek()?.at > deadline {
            return None;
        }
        self.due.pop().map(|first| first.item)
    }
}
