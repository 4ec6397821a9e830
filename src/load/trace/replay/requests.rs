//! What each of a trace's entries is sent as, given what has become of its object by then.

use std::collections::VecDeque;

use super::sending::Sending;
use crate::load::trace::Trace;
use crate::load::trace::entry::Entry;
use crate::load::trace::record::Operation;
use crate::model::op::OpKind;
use crate::model::seed;

#[derive(Clone, Copy)]
pub struct Request {
    /// It counts from the trace's start.
    pub time_ns: i64,
    pub entry: Entry,
    /// What it is sent as, or else what it is in the log.
    pub kind: OpKind,
    pub is_absent: bool,
    pub is_sent: bool,
}

impl Request {
    /// Whether it is for an object that is there, or that it makes.
    #[inline]
    pub fn is_for_object(&self) -> bool {
        !self.is_absent && self.kind != OpKind::List
    }

    /// Its bucket, as the trace numbers them.
    pub fn bucket(&self, trace: &Trace) -> u16 {
        let number = self.entry.object();
        if self.kind == OpKind::List || self.entry.absent_key().is_some() {
            return number as u16;
        }
        trace.buckets.get(number as usize).copied().unwrap_or(0)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Unseen,
    Present,
    Deleted,
}

/// The trace's requests in time order.
pub fn all<'a>(trace: &'a Trace, sending: &'a Sending) -> impl Iterator<Item = Request> + 'a {
    let mut states = vec![State::Unseen; trace.sizes.len()];
    spread(trace, sending).map(move |(time_ns, entry)| {
        let logged = match entry.operation() {
            Operation::Read => OpKind::Read,
            Operation::Write => OpKind::Write,
            Operation::Head => OpKind::Head,
            Operation::Delete => OpKind::Delete,
            Operation::Copy => OpKind::Copy,
            Operation::List => OpKind::List,
        };
        let (kind, is_absent) = match (logged, entry.absent_key()) {
            (OpKind::List, _) => (logged, false),
            (_, Some(_)) => (logged, true),
            _ => follow(&mut states[entry.object() as usize], logged, sending),
        };
        Request {
            time_ns,
            entry,
            kind,
            is_absent,
            is_sent: sending.sends(kind) && !(is_absent && sending.why_plain.is_some()),
        }
    })
}

/// Returns what the request is sent as, and whether its object is absent.
///
/// An object whose first request is a write is new. Any other was there before the log began. So is
/// that of a copy, which stands in for the source that logs do not name. A request that the log has
/// for an object after its delete finds none here, whatever the log says.
#[inline]
fn follow(state: &mut State, logged: OpKind, sending: &Sending) -> (OpKind, bool) {
    let is_deleted = *state == State::Deleted;
    let kind = match logged {
        OpKind::Write | OpKind::Copy => {
            let is_new = is_deleted || (*state == State::Unseen && logged == OpKind::Write);
            let own = if is_new { OpKind::Create } else { logged };
            let is_made_a_write = !sending.sends(own) && sending.sends(OpKind::Write);
            if is_made_a_write { OpKind::Write } else { own }
        }
        _ if is_deleted => return (logged, true),
        _ => logged,
    };
    *state = match kind {
        OpKind::Delete if sending.sends(kind) => State::Deleted,
        _ if is_deleted && !sending.sends(kind) => State::Deleted,
        _ => State::Present,
    };
    (kind, false)
}

/// Whole-second times would send each second's requests in one burst, so those are spread over it, in
/// their order. In a plain replay, the entries that it never sends have no part in that.
fn spread(trace: &Trace, sending: &Sending) -> impl Iterator<Item = (i64, Entry)> {
    let (extent, is_plain) = (sending.extent(trace), sending.why_plain.is_some());
    let mut entries = trace.all_entries(extent).peekable();
    let mut second: VecDeque<(i64, Entry)> = VecDeque::new();
    std::iter::from_fn(move || {
        if !extent.whole_seconds {
            return entries.next();
        }
        if second.is_empty() {
            let start_ns = entries.peek()?.0;
            second.extend(
                std::iter::from_fn(|| entries.next_if(|next| next.0 == start_ns)).take(1 << 20),
            );
            let has_part = |entry: &Entry| !is_plain || entry.moves_data();
            let count = second.iter().filter(|(_, entry)| has_part(entry)).count() as u64;
            let offset =
                |index: u64| (seed::fraction(seed::combine(start_ns as u64, index)) * 1e9) as i64;
            let mut offsets: Vec<i64> = (0..count).map(offset).collect();
            offsets.sort_unstable();
            let mut offsets = offsets.into_iter();
            let mut offset = 0;
            for (time_ns, entry) in &mut second {
                if has_part(entry) {
                    offset = offsets.next().unwrap_or(offset);
                }
                *time_ns += offset;
            }
        }
        second.pop_front()
    })
}
