use super::{changed, results, steady};
use crate::analysis::doubts::{self, Doubt};
use crate::analysis::points;
use crate::model::remark::{Mark, Note};
use crate::results::Results;

fn codes(results: &Results) -> Vec<&'static str> {
    let points = points::of(results);
    doubts::of(results, &points)
        .iter()
        .map(Doubt::code)
        .collect()
}

#[test]
fn a_sound_run_has_no_doubt_and_each_trouble_adds_its_own() {
    let mut run = results([steady("lru", 10.0)]);
    run.run
        .notes
        .push(Note::Writes.saying("It sees the trace's future."));
    assert!(codes(&run).is_empty());
    run.run.planned_cells = 4;
    run.run.placement_per_repeat = false;
    run.run.notes.push(Note::SeesFuture.saying("Any words."));
    run.cells[0].redone.push(Mark::HostBusy.saying("any words"));
    run.cells[0].bound_ms = Some(5.0);
    let expected = "incomplete sees_future redone_for_busy_host one_placement above_bound";
    assert_eq!(codes(&run).join(" "), expected);
}

#[test]
fn marks_are_gathered_by_kind_whatever_their_words() {
    let marked = |strategy, kind: Mark, text| {
        changed(steady(strategy, 10.0), |cell| {
            cell.marks.push(kind.saying(text))
        })
    };
    let run = results([
        marked("lru", Mark::Overloaded, "latency kept growing"),
        marked("exact", Mark::Overloaded, "it ended with a backlog"),
        marked("gdsf", Mark::Skipped, "one reason"),
        marked("d3n", Mark::Skipped, "another reason"),
    ]);
    let points = points::of(&run);
    let doubts = doubts::of(&run, &points);
    let [
        Doubt::Marked(overloaded),
        Doubt::Marked(_),
        Doubt::Marked(_),
    ] = &doubts[..]
    else {
        panic!("{doubts:?}");
    };
    assert_eq!((overloaded.cells, overloaded.are_all_the_same), (6, false));
    assert_eq!(overloaded.rivals, ["exact", "lru"]);
}

#[test]
fn a_stock_tier_without_its_settings_is_from_an_older_release() {
    let run = results([steady("ceph-tier-stock", 10.0)]);
    assert_eq!(codes(&run), ["unthrottled_stock_tier"]);
}
