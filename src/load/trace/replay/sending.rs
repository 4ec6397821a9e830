//! Which kinds of request a replay sends, and why it leaves out the others.

use anyhow::Result;

use crate::error::require;
use crate::load::trace::loaded::Extent;
use crate::load::trace::{Mode, Spec, Trace};
use crate::model::op::OpKind::{self, Copy, Create, Delete, Head, List, Read, Write};

/// The kinds that a log can have.
pub const KINDS: [OpKind; 7] = [Read, Write, Create, Delete, Head, List, Copy];

#[derive(Clone)]
pub struct Sending {
    /// Why each kind is not sent, by its number.
    reasons: [Option<String>; KINDS.len()],
    /// Why only the reads and writes that succeeded are sent, if that is so.
    pub why_plain: Option<&'static str>,
}

impl Sending {
    pub fn of(spec: &Spec) -> Result<Self> {
        require!(
            spec.ops
                .as_ref()
                .is_none_or(|ops| !ops.is_empty() && ops.iter().all(|kind| KINDS.contains(kind))),
            "workload.trace.ops: list some of {}",
            KINDS.map(OpKind::name).join(", ")
        );
        let why_plain = match (spec.mode, spec.plain) {
            (Mode::Rates, _) => Some("rates are drawn only for reads and writes that succeeded"),
            (_, Some(true)) => Some("the replay is `plain`, as in releases before 0.1.3"),
            _ => None,
        };
        let reason = |kind: OpKind| {
            let unsendable = spec.unsendable.iter().find(|(other, _)| *other == kind);
            let is_unlisted = spec.ops.as_ref().is_some_and(|ops| !ops.contains(&kind));
            let is_read_only = spec.writes == Some(false) && kind.changes_data();
            let of_user = (is_read_only.then_some("`writes` is false"))
                .or(why_plain.filter(|_| !matches!(kind, Read | Write)))
                .or(is_unlisted.then_some("`ops` does not list them"));
            of_user
                .map(str::to_owned)
                .or_else(|| Some(unsendable?.1.clone()))
        };
        let mut reasons: [Option<String>; KINDS.len()] = Default::default();
        for kind in KINDS {
            reasons[kind as usize] = reason(kind);
        }
        Ok(Self { reasons, why_plain })
    }

    /// The times of the requests that it may send.
    pub fn extent(&self, trace: &Trace) -> Extent {
        if self.why_plain.is_some() {
            trace.extent
        } else {
            trace.extent_of_all
        }
    }

    #[inline]
    pub fn sends(&self, kind: OpKind) -> bool {
        self.reasons[kind as usize].is_none()
    }

    pub fn why_not(&self, kind: OpKind) -> Option<&str> {
        self.reasons[kind as usize].as_deref()
    }
}
