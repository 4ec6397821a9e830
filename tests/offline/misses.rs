//! `sprout trace misses`.

use crate::support::{Desk, number, shared};
use serde_json::Value;

fn misses(curves: &Value, cache: &str) -> Vec<f64> {
    let points = curves["points"].as_array().unwrap().iter();
    points
        .filter(|point| point["cache"] == cache)
        .map(|point| number(&point["misses"]))
        .collect()
}

/// The counts are those of libCacheSim. GDSF's ties may move its own by a few.
#[test]
fn the_policies_miss_as_often_as_their_references() {
    let Some(trace) = shared("samples/traces/cloudPhysicsIO-whole.oracleGeneral.bin") else {
        return;
    };
    let sizes: String = (1..=8)
        .map(|step| format!(" --size {}MiB", 128 * step))
        .collect();
    let curves = Desk::new()
        .run(&format!("sprout trace misses {trace} --json{sizes}"))
        .json();
    for (cache, slack, expected) in [
        (
            "lru",
            0.0,
            [93374, 89783, 83572, 81722, 72494, 72104, 71972, 71704],
        ),
        (
            "s3-fifo",
            0.0,
            [90117, 80915, 75060, 72191, 69815, 65542, 60799, 56045],
        ),
        (
            "gdsf",
            5.0,
            [89070, 84750, 74850, 70490, 67923, 64180, 61027, 58721],
        ),
        (
            "belady",
            0.0,
            [79256, 70724, 65481, 61594, 59645, 57599, 50873, 48974],
        ),
    ] {
        let found = misses(&curves, cache);
        let is_near = |(found, expected): (&f64, i32)| (found - f64::from(expected)).abs() <= slack;
        assert!(
            found.len() == 8 && found.iter().zip(expected).all(is_near),
            "{cache}: {found:?}"
        );
    }
    assert_eq!(curves["points"][0]["missed_bytes"], 4_214_303_232u64);
}

#[test]
fn a_loop_one_object_too_long_defeats_lru_and_a_write_empties_its_object() {
    let desk = Desk::new();
    let mut trace = "time,object,size,op\n".to_owned();
    for (time, object) in "abcabcabc".chars().enumerate() {
        trace += &format!("{time},{object},100,GET\n");
    }
    desk.write("t.csv", trace + "9,c,100,PUT\n10,c,100,GET\n");
    let curves = desk
        .run("sprout trace misses t.csv --size 200 --size 100% --json --out m.svg")
        .json();
    assert_eq!(misses(&curves, "lru"), [10.0, 4.0]);
    assert_eq!(misses(&curves, "belady"), [7.0, 4.0]);
    roxmltree::Document::parse(&desk.read("m.svg")).unwrap();
    desk.run("sprout trace misses t.csv --out m.svg")
        .fails(2, "m.svg");
    desk.run("sprout trace misses t.csv --cache coded")
        .fails(2, "is not known");
    assert!(
        desk.run("sprout trace misses t.csv")
            .ok()
            .out
            .contains("s3-fifo")
    );
}
