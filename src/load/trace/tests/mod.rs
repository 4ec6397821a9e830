mod facts;
mod folded;
mod guesses;
mod layers;
mod patterns;
mod requests;
mod servers;
mod tables;
mod writers;

use super::collector::Collector;
use super::input::Input;
use super::record::{Record, Skip};
use super::*;
use crate::model::seed;
use anyhow::Result;
use rand::RngExt;
use std::io::Write;
use std::sync::Arc;

const CSV: &str =
    "time,object,size,operation\n10.5,a,1000,GET\n11,b,2048,get\n12.25,a,1000,GET\n13,c,7,PUT\n";
const IBM: &str = "1000 REST.GET.OBJECT aaaa 100 0 99\n\
    1500 REST.GET.OBJECT aaaa 100 10 19\n\
    1200 REST.GET.OBJECT bbbb\n\
    2000 REST.GET.OBJECT cccc 0 0 -1\n\
    2100 REST.HEAD.OBJECT bbbb 77\n\
    2200 REST.COPY.OBJECT dddd 5\n";
const S3: &str = r#"owner photos [06/Feb/2019:01:00:40 +0100] 127.0.0.1 me ID1 REST.GET.OBJECT my%20cat.jpg "GET /photos/my%20cat.jpg HTTP/1.1" 206 - 10 500 7 - "-" "a b" -
owner photos [06/Feb/2019:00:00:38 +0000] 127.0.0.1 me ID2 REST.GET.OBJECT my%20cat%2Ejpg "GET /photos/my%20cat.jpg HTTP/1.1" 200 - 500 500 7 - "-" "-" -
owner photos [06/Feb/2019:00:00:39 +0000] 127.0.0.1 me ID3 REST.GET.OBJECT gone "GET /photos/gone HTTP/1.1" 404 NoSuchKey 9 - 7 - "-" "-" -
owner photos [06/Feb/2019:00:00:39 +0000] 127.0.0.1 me ID4 REST.GET.ACL dog "GET /photos/dog?acl HTTP/1.1" 200 - 9 - 7 - "-" "-" -
"#;
const BEAST: &str = r#"2020-11-29T18:34:06.556+0200 7f 1 ====== starting new request req=0x1 =====
2020-11-29T18:34:06.556+0200 7f 1 beast: 0x7f: 127.0.0.1 - me [29/Nov/2020:18:34:06.556 +0200] "GET /b/k?versionId=1 HTTP/1.1" 200 900 - "curl" - latency=0.1s
2020-11-29T18:34:07.556+0200 7f 1 beast: 0x7f: ::1 - me [29/Nov/2020:16:34:08.056 +0000] "GET /b/k HTTP/1.1" 206 10 - "curl" bytes=5-14 latency=0.1s
2020-11-29T18:34:07.556+0200 7f 1 beast: 0x7f: ::1 - me [29/Nov/2020:16:34:08.000 +0000] "GET /b/?prefix=x HTTP/1.1" 200 10 - "curl" - latency=0.1s
"#;
const OPS: [&str; 3] = [
    r#"{"bucket":"b","time":"2022-01-01T00:00:00.250000Z","operation":"get_obj","uri":"GET /b/k%7B HTTP/1.1","http_status":"200","bytes_sent":9,"object_size":9}"#,
    r#"{"bucket":"b","time":"2022-01-01 00:00:02.000000Z","operation":"get_obj","object":"k{","uri":"GET /x HTTP/1.1","http_status":200,"object_size":"9"}"#,
    r#"{"bucket":"b","time":"2022-01-01T00:00:01Z","operation":"get_obj","uri":"HEAD /b/other HTTP/1.1","http_status":"200","object_size":3}"#,
];

fn read_as(bytes: impl Into<Vec<u8>>, spec: &Spec) -> Result<Trace> {
    let input = Input::of_file("t".to_owned(), Box::new(std::io::Cursor::new(bytes.into())));
    reader::read("t".to_owned(), std::iter::once(input), 1, spec)
}

fn read(bytes: impl Into<Vec<u8>>) -> Trace {
    read_as(bytes, &Spec::default()).unwrap()
}

/// What the format makes of each line of a short text with no envelope.
fn records(text: &str, spec: &Spec) -> Vec<Result<Record, Skip>> {
    let source = Box::new(std::io::Cursor::new(text.to_owned()));
    let mut input = Input::new("t".to_owned(), source).unwrap();
    let mut collector = Collector::new("t".to_owned(), spec).unwrap();
    let mut context = formats::Context::new(spec).unwrap();
    let format = formats::of(&input, spec).unwrap().unwrap();
    (format.read)(&mut input, &mut collector, &mut context).unwrap();
    collector.unsent()
}

fn refusal(bytes: impl Into<Vec<u8>>) -> String {
    read_as(bytes, &Spec::default()).err().unwrap().to_string()
}

/// Each read or write: milliseconds from the start, its object's number and size, and whether it
/// writes.
fn requests(trace: &Trace) -> Vec<(i64, u32, Option<u64>, bool)> {
    trace
        .entries()
        .map(|(ns, entry)| {
            (
                ns / 1_000_000,
                entry.object(),
                trace.sizes[entry.object() as usize],
                entry.writes(),
            )
        })
        .collect()
}

fn skipped(trace: &Trace) -> Vec<(&'static str, u64, u64)> {
    trace
        .skipped
        .iter()
        .map(|skipped| (skipped.reason, skipped.count, skipped.first_line))
        .collect()
}

#[test]
fn a_csv_reads_the_same_however_it_was_saved() {
    let clean = [
        (0, 0, Some(1000), false),
        (500, 1, Some(2048), false),
        (1750, 0, Some(1000), false),
        (2500, 2, Some(7), true),
    ];
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(CSV.as_bytes()).unwrap();
    let saved: [Vec<u8>; 12] = [
        CSV.into(),
        gzip.finish().unwrap(),
        zstd::encode_all(CSV.as_bytes(), 1).unwrap(),
        format!("\u{feff}{}", CSV.replace('\n', "\r\n")).into(),
        format!("\u{feff}{}", CSV.replace(',', "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect(),
        CSV.replace('\n', "\r").into(),
        format!("sep=;\n{}", CSV.replace(',', ";").replace('.', ",").replace("2048", "2.048")).into(),
        format!("Reads by time and object,,,\n\n{},,,\n\n", CSV.to_uppercase()).into(),
        CSV.replace("2048", "\"2,048\"").replace(",a,", ",\"a \"\"1\"\",\nx\",").into(),
        CSV.replace(',', " , ").trim_end().into(),
        "Object Name,Time (ms),Size (KB),Method\n\
         a,500,1,read\n\
         b,1000,2.048,R\n\
         a,2250,1,R\n\
         c,3000,0.007,W\n".into(),
        "Date,Time,Key,Bytes,Op\n2024-03-31,00:59:59.5,a,1000,GET\n2024-03-31,01:00:00,b,2048,GET\n2024-03-31,01:00:01.25,a,1000,GET\n2024-03-31,01:00:02,c,7,PUT".into(),
    ];
    for bytes in saved {
        let trace = read(bytes.clone());
        assert_eq!(
            (requests(&trace), skipped(&trace)),
            (clean.to_vec(), vec![]),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn an_ambiguous_or_unknown_csv_is_refused_with_its_line_and_a_remedy() {
    let dated = "time,object,size\n01/02/2024 10:00:00,a,1\n02/02/2024 10:00:00,a,1\n";
    assert!(
        refusal(dated).starts_with("t:2: dates like `01/02/2024 10:00:00`")
            && refusal(dated).contains("--time-format")
    );
    let day_first = Spec {
        time_format: Some("%d/%m/%Y %H:%M:%S".into()),
        ..Spec::default()
    };
    assert_eq!(read_as(dated, &day_first).unwrap().duration_s(), 86_400.0);
    assert!(refusal("time,object,size\n45365.41678,a,1\n").contains("a spreadsheet's day number"));
    assert_eq!(
        read_as("time_s,object\n45365.5,a\n45367.5,a\n", &Spec::default())
            .unwrap()
            .duration_s(),
        2.0
    );
    assert!(refusal("when,object,size\n1,a,1\n").contains("t:1: no time column"));
    let by_number = Spec {
        time_column: Some("3".into()),
        object_column: Some("1".into()),
        size_column: Some("2".into()),
        ..Spec::default()
    };
    assert_eq!(
        requests(&read_as("a,5,1\nb,6,2\n", &by_number).unwrap()),
        [(0, 0, Some(5), false), (1000, 1, Some(6), false)]
    );
    assert!(
        refusal(format!("time,object\n1,{}\n", "x".repeat(3 << 20)))
            .contains("t:2: a line or record is over the limit of 1 MiB")
    );
}

#[test]
fn a_time_zone_applies_only_to_dates_without_one() {
    let berlin = Spec {
        time_zone: Some("Europe/Berlin".into()),
        ..Spec::default()
    };
    let trace = read_as(
        "time,object\n\
         2024-03-31 01:30:00,a\n\
         2024-03-31 03:30:00,a\n\
         2024-03-31T02:00:00Z,a\n\
         2024-03-31T08:00:00+05:30,a\n",
        &berlin,
    );
    assert_eq!(
        requests(&trace.unwrap())
            .iter()
            .map(|request| request.0 / 60_000)
            .collect::<Vec<_>>(),
        [0, 60, 90, 120]
    );
}

#[test]
fn ibm_records_have_ranges_missing_sizes_and_empty_objects() {
    let trace = read(format!("{IBM}2300 REST.GET.OBJECT aa"));
    assert_eq!(
        (
            trace.format,
            trace.operations,
            trace.ranged_reads,
            trace.out_of_order
        ),
        ("ibm-cos", [4, 0, 1, 0, 1], 1, 1)
    );
    assert_eq!(
        requests(&trace)[..4],
        [
            (0, 0, Some(100), false),
            (200, 1, Some(77), false),
            (500, 0, Some(100), false),
            (1000, 2, Some(0), false)
        ]
    );
    assert_eq!(skipped(&trace), [("cut last record", 1, 7)]);
    let split = read_as(
        IBM,
        &Spec {
            ranges: Some(Ranges::Split),
            ..Spec::default()
        },
    )
    .unwrap();
    assert_eq!(requests(&split)[2], (500, 1, Some(10), false));
}

#[test]
fn http_logs_count_only_successful_requests_for_an_objects_bytes() {
    let s3 = read(S3);
    assert_eq!(
        (s3.format, requests(&s3)),
        (
            "s3-access",
            vec![(0, 0, Some(500), false), (2000, 0, Some(500), false)]
        )
    );
    assert_eq!(
        skipped(&s3),
        [
            (Skip::FailedRequest.reason(), 1, 3),
            (Skip::NotAnObject.reason(), 1, 4)
        ]
    );
    let beast = read(BEAST);
    assert_eq!(
        (beast.format, requests(&beast)),
        (
            "rgw-beast",
            vec![(0, 0, Some(900), false), (1500, 0, Some(900), false)]
        )
    );
    assert_eq!(
        skipped(&beast),
        [
            (Skip::OtherLogLine.reason(), 1, 1),
            (Skip::NotAnObject.reason(), 1, 4)
        ]
    );
}

#[test]
fn an_ops_log_may_be_an_array_lines_or_run_together() {
    let pretty = serde_json::to_string_pretty(
        &OPS.map(|text| serde_json::from_str::<serde_json::Value>(text).unwrap()),
    )
    .unwrap();
    for text in [
        OPS.join("\n"),
        OPS.concat(),
        format!("[{},\n", OPS.join(",\n")),
        pretty,
    ] {
        let trace = read(text);
        assert_eq!(
            (trace.format, trace.operations, skipped(&trace)),
            ("rgw-ops-log", [2, 0, 1, 0, 0], vec![])
        );
        assert_eq!(
            requests(&trace),
            [(0, 0, Some(9), false), (1750, 0, Some(9), false)]
        );
    }
    let many = [OPS.join("\n").as_bytes(), b"\n"].concat().repeat(2000);
    let damaged = read(
        [
            &many[..],
            b"{\"uri\":\"\xFF\"}\n",
            &many,
            &OPS[0].as_bytes()[..50],
        ]
        .concat(),
    );
    assert_eq!(
        (damaged.operations[0], skipped(&damaged)),
        (
            8000,
            vec![
                ("malformed record", 1, 6001),
                ("cut last record", 1, 12_002)
            ]
        )
    );
}

#[test]
fn oracle_general_records_are_read_and_a_cut_one_is_counted() {
    let record = |time: u32, id: u64, size: u32| {
        [
            &time.to_le_bytes()[..],
            &id.to_le_bytes(),
            &size.to_le_bytes(),
            &(-1i64).to_le_bytes(),
        ]
        .concat()
    };
    let trace = read(
        [
            record(5, 9, 512),
            record(7, 8, 64),
            record(8, 9, 512),
            vec![1, 2, 3],
        ]
        .concat(),
    );
    assert_eq!(
        requests(&trace),
        [
            (0, 0, Some(512), false),
            (2000, 1, Some(64), false),
            (3000, 0, Some(512), false)
        ]
    );
    assert_eq!(
        (trace.format, skipped(&trace)),
        ("oracle-general", vec![("cut last record", 1, 4)])
    );
}

#[test]
fn shuffled_whole_second_records_replay_in_order_spread_out_and_counted_by_bin() {
    let mut random = seed::stream(1, "trace");
    let times: Vec<u32> = (0..5000).map(|_| random.random_range(100..200)).collect();
    let text: String = times
        .iter()
        .map(|time| format!("{time},o{},1000\n", random.random_range(0..50)))
        .collect();
    let spec = Spec {
        from: Some("20s".parse().unwrap()),
        bin: Some("10s".parse().unwrap()),
        speedup: Some(4.0),
        size_scale: Some(0.5),
        ..Spec::default()
    };
    let workload = Arc::new(
        spec.apply(
            read(format!("time,object,size\n{text}")).into(),
            Default::default(),
        )
        .unwrap(),
    );
    assert_eq!(
        (workload.runtime_s, workload.sizes.as_slice()),
        (20.0, &[500; 50][..])
    );
    for (index, bin) in (0..).zip(&workload.bins) {
        assert_eq!(
            bin.trace_requests,
            Some(
                times
                    .iter()
                    .filter(|time| (120 + 10 * index..130 + 10 * index).contains(*time))
                    .count() as u64
            )
        );
    }
    let sequence = crate::load::Sequence::new(workload, 1);
    assert!(
        sequence
            .requests()
            .map(|request| request.at)
            .is_sorted_by(|a, b| a < b)
    );
    assert_eq!(
        sequence.history().count(),
        times.iter().filter(|&&time| time < 120).count()
    );
}

#[test]
fn the_synthetic_day_has_the_papers_rates_a_daily_cycle_and_several_time_bins() {
    let mut text = Vec::new();
    synthetic::Day::default().write_csv(&mut text).unwrap();
    let stats = stats::describe(&read(text), None, 0.25).unwrap();
    assert!(stats.synthetic && stats.hours.len() == 24 && stats.time_bins.len() > 3);
    assert!(stats.hours[14].reads > 3 * stats.hours[2].reads);
    for (class, (size, rate)) in stats.size_classes.iter().zip(synthetic::PAPER_TABLE) {
        let expected = rate * 1000.0 * 86_400.0;
        assert!(
            class.size.0 == size && (class.reads as f64 - expected).abs() < 4.0 * expected.sqrt()
        );
    }
}
