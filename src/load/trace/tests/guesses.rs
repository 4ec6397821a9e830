//! A guessed column must be plausible by its values, and an open choice is the user's.

use super::{read, read_as, refusal, requests};
use crate::load::trace::Spec;
use crate::model::seed;
use rand::seq::SliceRandom;

#[test]
fn a_web_servers_fields_are_found_in_any_order_among_misleading_ones() {
    let mut random = seed::stream(1, "guesses");
    let misleading = [
        r#""request_time":"0.0#1""#,
        r#""id":"r#""#,
        r#""name":"access""#,
        r#""path":"/var/log/access.log""#,
        r#""status":"info""#,
        r#""RequestCount":10#"#,
        r#""requests":7#"#,
        r#""type":"access""#,
        r#""size":"large""#,
    ];
    for case in 0..200 {
        let mut fields = Vec::from(misleading);
        fields.shuffle(&mut random);
        fields.truncate(case % 10);
        fields.extend([
            [
                r#""msec":174168719#.0"#,
                r#""time_local":"[11/Mar/2025:09:59:5# +0000]""#,
            ][case % 2],
            [
                r#""request_uri":"/b/k~""#,
                r#""req":{"url":"/b/k~"}"#,
                r#""RequestPath":"/b/k~""#,
                r#""target":"/b/k~""#,
            ][case / 10 % 4],
            [r#""code":@"#, r#""http":{"status_code":"@"}"#][case / 2 % 2],
            r#""method":"GET""#,
            r#""bytes":9"#,
        ]);
        fields.shuffle(&mut random);
        let line = |row: usize| {
            let status = if row == 5 { "503" } else { "200" };
            let fields = fields.join(",").replace('#', &row.to_string());
            format!(
                "{{{}}}\n",
                fields
                    .replace('~', ["a", "b"][row % 2])
                    .replace('@', status)
            )
        };
        let text: String = (0..6).map(line).collect();
        let right = [0, 1, 2, 3, 4].map(|row| (1000 * row, row as u32 % 2, Some(9), false));
        assert_eq!(requests(&read(text.clone())), right, "{text}");
    }
}

#[test]
fn where_two_columns_could_be_meant_the_error_names_both_and_the_flag_chooses() {
    for (text, both, flag) in [
        (
            "time,timestamp,key\n1,1741687190,a\n2,1741688190,a",
            ["time", "timestamp"],
            "time",
        ),
        ("time,path,url\n1,/a,/b\n2,/c,/d", ["path", "url"], "object"),
        (
            "time,src.key,dst.key\n1,a,b\n2,a,c",
            ["src.key", "dst.key"],
            "object",
        ),
        (
            "time,id,method,asked\n1,7,GET,/b/k\n2,8,GET,/b/k",
            ["id", "asked"],
            "object",
        ),
        (
            "time,key,in.bytes,out.bytes\n1,a,1,2\n2,a,1,2",
            ["in.bytes", "out.bytes"],
            "size",
        ),
        (
            "time,key,status,rc\n1,a,info,200\n2,a,info,200",
            ["status", "rc"],
            "status",
        ),
    ] {
        let message = refusal(text);
        let words = [
            format!("`{}`", both[0]),
            format!("`{}`", both[1]),
            format!("--{flag}-column"),
        ];
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
        let spec: Spec = toml::from_str(&format!("{flag}_column = '{}'", both[1])).unwrap();
        assert_eq!(read_as(text, &spec).unwrap().records(), 2, "{text}");
    }
}

#[test]
fn request_time_is_the_clock_only_if_its_values_are_times() {
    let message = refusal("request_time,key\n0.031,a\n0.004,a\n0.012,a\n");
    assert!(
        message.contains("`request_time` do not fit; name it with --time-column"),
        "{message}"
    );
    assert_eq!(read("request_time,key\n0,a\n3,a\n").duration_s(), 3.0);
    let dated = "request_time,key\n2025-03-11 10:00:03,a\n2025-03-11 10:00:00,a\n";
    assert_eq!(read(dated).duration_s(), 3.0);
}

#[test]
fn a_web_servers_other_messages_and_unanswered_requests_are_no_reads() {
    let request = |status| {
        format!(r#"{{"time":2,"message":"done","http":{{"url":"/b/k","code":{status}}}}}"#)
    };
    let trace = read(
        [
            r#"{"time":1,"message":"up"}"#.to_owned(),
            request(200),
            request(200),
            request(0),
        ]
        .join("\n"),
    );
    assert_eq!((trace.records(), trace.not_understood.records), (2, 0));
}

#[test]
fn a_write_has_the_size_of_its_request_and_never_that_of_its_answer() {
    for (columns, size) in [
        ("body_bytes_sent,other", None),
        ("bytes,bytes_received", Some(9)),
    ] {
        let trace = read(format!(
            "time,url,method,status,{columns}\n1,/b/k,PUT,200,0,9\n"
        ));
        assert_eq!(requests(&trace), [(0, 0, size, true)], "{columns}");
    }
}
