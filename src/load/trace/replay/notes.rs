//! What a report says was done to a trace. What is left out of it is in its `Fidelity`.

use std::ops::Range;

use super::plan::Replay;
use crate::load::trace::Spec;
use crate::load::trace::record::Operation;
use crate::model::op::OpKind;
use crate::model::remark::{Note, Remark};
use crate::model::units::{Seconds, Span};

impl Spec {
    pub(super) fn notes(&self, replay: &Replay, window_s: Range<Seconds>) -> Vec<Remark<Note>> {
        let trace = &replay.trace;
        let extent = replay.sending.extent(trace);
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
        let length = Span(extent.duration_s()).rounded();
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
        if extent.whole_seconds {
            notes.push(Note::Scaled.saying(
                "Times are whole seconds, so each second's requests are spread over it at random.",
            ));
        }
        notes.extend(trace.notes_on_reads(self.replayed_ranges()));
        notes.extend(about_writes(replay));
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
        notes.extend(trace.notes_on_reading());
        notes
    }
}

fn about_writes(replay: &Replay) -> Vec<Remark<Note>> {
    let has = |kind: OpKind| replay.kinds.contains(&kind);
    let mut texts = Vec::new();
    if has(OpKind::Write) || has(OpKind::Create) {
        texts.push("A write has the greatest size that the log has for its object.".to_owned());
    }
    if has(OpKind::Copy) {
        texts.push(
            "Logs do not name a copy's source. Its target is loaded beforehand, and is copied to a new name.".to_owned(),
        );
    }
    if has(OpKind::Write) {
        let why_not = |kind: OpKind| replay.sending.why_not(kind);
        texts.extend(why_not(OpKind::Create).map(|reason| {
            format!(
                "New objects are loaded beforehand and overwritten. Creates are not sent: {reason}."
            )
        }));
        let has_copies = replay.trace.operations[Operation::Copy as usize] > 0;
        let reason = why_not(OpKind::Copy).filter(|_| has_copies);
        texts
            .extend(reason.map(|reason| {
                format!("Copies are sent as writes, and not as they are: {reason}.")
            }));
    }
    texts
        .into_iter()
        .map(|text| Note::Writes.saying(text))
        .collect()
}

pub fn buckets(logged: u32, kept: u32) -> Remark<Note> {
    Note::Source.saying(if logged > kept {
        format!("The log's {logged} buckets share {kept}; workload.buckets sets that limit.")
    } else {
        format!("The objects keep their {kept} buckets, under other names.")
    })
}
