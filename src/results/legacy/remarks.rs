//! Releases before 0.1.3 stored marks and notes as sentences alone. This finds their codes.

use crate::model::remark::Mark;
use crate::model::remark::{Note, Remark};
use crate::results::{Results, Status};

/// Each code with words that only its sentences had. The first that fits counts.
const MARKS: [(Mark, &str); 33] = [
    (Mark::FailedRequests, " requests failed ("),
    (Mark::WrongBytes, "corrupt"),
    (Mark::ClientLost, "was lost, so its share"),
    (Mark::MissingObject, " is missing"),
    (Mark::TooManyFailures, "than afr ="),
    (Mark::NoRequests, "no request was scheduled"),
    (Mark::TraceNotAllSent, "of the trace's requests"),
    (Mark::PlanOverloaded, "overloaded: no plan"),
    (Mark::Overloaded, "overloaded: "),
    (Mark::CutShort, "cut short after"),
    (Mark::AboveBound, "above its bound"),
    (Mark::DriverBehind, "the driver fell behind"),
    (Mark::SendersBehind, "sending threads fell behind"),
    (Mark::WaitedForConnections, "waited for a connection"),
    (Mark::HostBusy, "the client's machine was busy"),
    (Mark::ShortOfCores, "short of cores"),
    (Mark::DisksLate, "the emulated disks answered"),
    (Mark::FaultInjected, "a fault was injected"),
    (Mark::Degraded, "the cluster was degraded"),
    (Mark::DataMoved, "moving data between OSDs"),
    (Mark::PgsMoved, "placement groups moved"),
    (Mark::PgsMoved, "placement is unconfirmed"),
    (Mark::Misplaced, "changed since they were written"),
    (Mark::Misplaced, "could not be placed anew"),
    (Mark::NotAllLoaded, "not all objects could be written"),
    (Mark::WrongOutage, "the recovery did not end"),
    (Mark::WrongOutage, "the only OSD that was down"),
    (Mark::WrongOutage, "held none of the (n,k) pool"),
    (Mark::TierThrottles, "the throttles on tier promotion"),
    (Mark::TierThrottles, "tier promotion was throttled"),
    (Mark::TierCold, "while the tier was being warmed"),
    (Mark::ClientLate, "give --lead more time"),
    (Mark::ClientClockUncertain, "clock could be checked only"),
];

const LOST_INPUT: &str = "Part of the trace is missing";

/// Only the notes that change a report have their code found.
const NOTES: [(Note, &str); 4] = [
    (Note::SyntheticTrace, "the synthetic trace"),
    (Note::LostInput, LOST_INPUT),
    (Note::HoldsEverything, "The cache holds every object"),
    (Note::SeesFuture, "sees the trace's future"),
];

fn find_codes<K: Copy + Default + PartialEq>(remarks: &mut [Remark<K>], known: &[(K, &str)]) {
    for remark in remarks
        .iter_mut()
        .filter(|remark| remark.kind == K::default())
    {
        let mut fitting = known
            .iter()
            .filter(|(_, words)| remark.text.contains(words));
        remark.kind = fitting.next().map_or(remark.kind, |(kind, _)| *kind);
    }
}

/// The `sprout trace campaign` of those releases ended a campaign's description with this note.
pub fn lost_input_in(description: &str) -> Option<Remark<Note>> {
    let start = description.find(LOST_INPUT)?;
    Some(Note::LostInput.saying(&description[start..]))
}

pub fn add_codes(results: &mut Results) {
    for cell in &mut results.cells {
        if cell.status == Status::Skipped {
            find_codes(&mut cell.marks, &[(Mark::Skipped, "")]);
        }
        find_codes(&mut cell.marks, &MARKS);
        find_codes(&mut cell.redone, &MARKS);
    }
    let run = &mut results.run;
    find_codes(&mut run.notes, &NOTES);
    if run.notes.iter().all(|note| note.kind != Note::LostInput) {
        run.notes.extend(lost_input_in(&run.description));
    }
    for testbed in run
        .testbeds
        .iter_mut()
        .filter(|testbed| testbed.check_doubts.is_empty())
    {
        testbed.check_doubts = testbed.warnings.clone();
        testbed
            .check_doubts
            .retain(|warning| warning.contains("cache what they read"));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sentences_without_codes_get_them_and_stated_codes_stand() {
        let json = r#"{"format": 1, "backend": "ceph", "notes": ["The planner sees the trace's future: x"],
            "cells": [{"marks": ["2 of 9 requests failed (2 corrupt)", "the object o1 is corrupt",
                                 "client 1 was lost, so its share of the load is missing", "new"]},
                      {"marks": ["overloaded: x"], "mark_codes": ["host_busy"]},
                      {"marks": ["overloaded: x"], "status": "skipped"}]}"#;
        let mut results: Results = serde_json::from_str(json).unwrap();
        add_codes(&mut results);
        let marks = results.cells.iter().flat_map(|cell| &cell.marks);
        let codes = serde_json::json!(marks.map(|mark| mark.kind).collect::<Vec<_>>());
        let expected = [
            "failed_requests",
            "wrong_bytes",
            "client_lost",
            "unknown",
            "host_busy",
            "skipped",
        ];
        assert_eq!(codes, serde_json::json!(expected));
        assert_eq!(results.run.notes[0].kind, Note::SeesFuture);
    }
}
