use super::{at, changed, counts, reads, results, steady};
use crate::analysis::causes::{self, Cause};
use crate::analysis::contrast::{Contrast, Reason};
use crate::analysis::points::{self, Flaw};
use crate::analysis::winner::{self, Outcome, Reservation};
use crate::analysis::{overall, precision};
use crate::results::Results;

fn assert_lead(results: &Results, best: &str, reservation: Option<Reservation<'_>>) {
    let points = points::of(results);
    let Outcome::Led(lead) = winner::at(results, &points[0]) else {
        panic!("there is no contest");
    };
    assert_eq!((lead.best.name, lead.reservation), (best, reservation));
}

#[test]
fn a_winner_must_be_clear_of_every_other_rival() {
    let clear = results([steady("lru", 10.0), steady("adaptive", 5.0)]);
    assert_lead(&clear, "adaptive", None);
    let close = reads("exact", &[4.5, 5.1, 5.9]);
    let three = results([steady("lru", 10.0), steady("adaptive", 5.0), close]);
    assert_lead(&three, "adaptive", Some(Reservation::NotClearOf("exact")));
    let once = results([reads("lru", &[10.0]), reads("adaptive", &[5.0])]);
    assert_lead(&once, "adaptive", Some(Reservation::TooFewRepeats));
}

#[test]
fn neither_failing_fast_nor_knowing_the_future_wins() {
    let failing = || changed(steady("lru", 1.0), |cell| cell.requests = counts(900, 100));
    let all = results([failing(), steady("belady", 2.0), steady("adaptive", 5.0)]);
    assert_lead(&all, "adaptive", None);
    let flaw = Flaw::Failures {
        failed: 300,
        scheduled: 3000,
    };
    let rivals = &points::of(&all)[0].rivals;
    assert_eq!(
        Contrast::between(&rivals[2], &rivals[0]),
        Some(Contrast::Withheld("lru", Reason::Flaw(flaw)))
    );
    let alone = results([failing()]);
    let points = points::of(&alone);
    let outcome = winner::at(&alone, &points[0]);
    assert!(matches!(outcome, Outcome::NotCarried(flaws) if flaws == [("lru", flaw)]));
}

#[test]
fn a_sweep_can_have_a_lead_that_none_of_its_points_shows() {
    let point = |value, means_ms: [f64; 3]| {
        [steady("lru", 10.0), reads("adaptive", &means_ms)].map(|cells| at("x", value, cells))
    };
    let sweep = results([point(1, [7.0, 8.0, 9.0]), point(2, [9.0, 8.0, 7.2])].concat());
    let points = points::of(&sweep);
    assert!(
        points
            .iter()
            .all(|point| winner::at(&sweep, point).win().is_none())
    );
    let lead = overall::lead(&sweep, &points).unwrap();
    assert_eq!((lead.best, lead.against), ("adaptive", "lru"));
    assert!((lead.change.estimate + 0.2).abs() < 0.01);
}

#[test]
fn the_parts_of_a_gain_add_up_and_a_missing_link_keeps_causes_together() {
    let run = results([
        steady("lru", 10.0),
        steady("lru+live", 8.0),
        steady("exact+live", 5.0),
    ]);
    let points = points::of(&run);
    let chains = causes::chains(&points[0]);
    let [first, second] = &chains[0].steps[..] else {
        panic!("there are two steps");
    };
    assert_eq!(first.causes, [Cause::ReadPath]);
    assert_eq!(
        second.causes,
        [Cause::ChoiceOfObjects, Cause::PartialCaching]
    );
    assert!((first.part + 0.2).abs() < 1e-9 && (second.part + 0.3).abs() < 1e-9);
}

#[test]
fn repeats_are_wanted_only_while_a_change_in_focus_is_unsure() {
    let noisy = reads("exact", &[4.0, 6.0, 8.0]);
    let mut run = results([steady("lru", 10.0), steady("adaptive", 5.0), noisy]);
    run.run.precision = Some(0.05);
    let wanted = |run: &Results| precision::wanting_repeats(run, &points::of(run)[0]).join(" ");
    assert_eq!(wanted(&run), "lru adaptive exact");
    run.run.focus = vec!["adaptive".to_owned()];
    assert_eq!(wanted(&run), "");
}
