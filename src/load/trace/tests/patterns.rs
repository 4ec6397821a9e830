//! Logs whose fields the user names with `--pattern`.

use super::writers::{self, ENVELOPES, TEXT_FORMATS};
use super::{read, read_as, records, requests, skipped};
use crate::error::BadInput;
use crate::load::trace::Spec;
use crate::model::seed;
use rand::seq::IndexedRandom;

const NGINX: &str = r#"$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent" rt=$request_time"#;

fn with(pattern: &str) -> Spec {
    Spec {
        pattern: Some(pattern.to_owned()),
        ..Spec::default()
    }
}

#[test]
fn nginxs_log_format_reads_as_the_built_in_format_does_in_any_envelope() {
    let sent = writers::random_requests(&mut seed::stream(1, "pattern"), 100);
    let writer = TEXT_FORMATS
        .iter()
        .find(|w| w.format == "combined")
        .unwrap();
    for envelope in ENVELOPES {
        let text = writer.text(&Vec::from_iter(&sent), envelope);
        let trace = read_as(text.clone(), &with(NGINX)).unwrap();
        assert_eq!((trace.format, trace.not_understood.bytes), ("pattern", 0));
        assert_eq!(
            requests(&trace),
            requests(&read(text)),
            "{}",
            envelope("a line of it")
        );
    }
}

#[test]
fn fields_end_at_the_text_that_follows_them() {
    for (pattern, line) in [
        (
            "$time $size $duration_ms $key",
            "2025-03-11T09:59:50Z   9 250 a b",
        ),
        (
            "$date $time|$key|${size}B|$duration",
            "2025-03-11 09:59:50|a b|9B|0.25s",
        ),
        (
            r"$$$time\t$key\t$size\t$duration_us\t$_",
            "$1741687190\ta b\t9\t250000\tx\ty",
        ),
        (
            r#""$_" $time "$key" $size $duration_s;"#,
            r#""\" x\\" 1741687190 "a b" 9 0.25; more"#,
        ),
    ] {
        let right = records(
            "time,key,size,duration_ms\n1741687190,a b,9,250",
            &Spec::default(),
        );
        assert_eq!(records(line, &with(pattern)), right, "{pattern}");
        assert_eq!(
            read_as(line, &with(pattern)).unwrap().records(),
            1,
            "{pattern}"
        );
    }
    let trace = read_as("# a note\n1 a\nnone\n2 b\n", &with("$time $key")).unwrap();
    assert_eq!(skipped(&trace), [("malformed record", 1, 3)]);
}

#[test]
fn a_bad_pattern_is_refused_with_its_cause() {
    for (pattern, cause) in [
        (" ", "must name a time and an object"),
        ("$time$key", "nothing shows where `$time` ends"),
        ("$time ${key", "`${key` does not start with a field"),
        ("$time $ $key", "does not start with a field"),
        ("$when $key $_", "no time column among `when, key`"),
        ("$time $key $duration", "call it $duration_s"),
        (
            "[$time] $key",
            "t:1: the line does not fit --pattern (pattern in a campaign): it does not",
        ),
        ("$time $key;$size", "it has no `;` after `$key`"),
    ] {
        let message = read_as("1 a 5\n", &with(pattern))
            .err()
            .unwrap()
            .to_string();
        assert!(
            message.contains(cause) && message.contains("--pattern"),
            "{message}"
        );
    }
}

#[test]
fn no_pattern_panics() {
    let pieces = [
        "$time", "$key", "$_", "${", "}", "$", " ", " ", "\"", "é", "\\t", "$size",
    ];
    let mut random = seed::stream(1, "patterns");
    let mut outcomes = [0, 0];
    for case in 0..500 {
        let tail: String = (0..case % 6)
            .map(|_| *pieces.choose(&mut random).unwrap())
            .collect();
        let outcome = read_as("1 é \"5\\\"\n", &with(&format!("$time {tail}")));
        outcomes[usize::from(outcome.is_ok())] += 1;
        assert!(outcome.err().is_none_or(|error| error.is::<BadInput>()));
    }
    assert!(outcomes[0] > 0 && outcomes[1] > 0);
}

#[test]
fn unset_keys_leave_a_campaigns_fingerprint_alone() {
    let saved = toml::to_string(&Spec::default()).unwrap();
    assert!(!saved.contains("pattern") && !saved.contains("status_column"));
}
