//! JSON whose records are not one a line.

use super::writers::{self, ENVELOPES, TEXT_FORMATS};
use super::{read, requests, skipped};
use crate::model::seed;
use serde_json::{Value, json, to_string_pretty};

#[test]
fn records_read_alike_however_their_json_is_laid_out() {
    // So many fill several buffers.
    let sent = writers::random_requests(&mut seed::stream(1, "folded"), 1000);
    let formats = ["json-lines", "minio-audit", "mc-trace", "cloudtrail"];
    for writer in TEXT_FORMATS.iter().filter(|w| formats.contains(&w.format)) {
        let lines = writer.text(&Vec::from_iter(&sent), ENVELOPES[0]);
        let parse = |line| serde_json::from_str(line).unwrap();
        let records: Vec<Value> = lines.lines().map(parse).collect();
        let held = |part: &[Value]| json!({ "Records": part }).to_string();
        let indented = |record| to_string_pretty(record).unwrap() + "\n";
        let right = requests(&read(lines.clone()));
        for text in [
            lines.replace('\n', ""),
            records.iter().map(indented).collect(),
            json!(records).to_string(),
            to_string_pretty(&records).unwrap().replace('\n', "\r\n"),
            to_string_pretty(&json!({ "records": records, "next": ["}"] })).unwrap(),
            held(&[]) + &String::from_iter(records.chunks(7).map(held)),
        ] {
            let trace = read(text);
            assert_eq!(
                (trace.format, trace.not_understood.bytes),
                (writer.format, 0)
            );
            assert_eq!(requests(&trace), right, "{}", writer.format);
        }
    }
}

#[test]
fn an_array_on_one_line_may_be_longer_than_any_line() {
    let record = json!({ "time": 1, "key": "k".repeat(1000) });
    assert_eq!(read(json!(vec![record; 2000]).to_string()).records(), 2000);
}

#[test]
fn a_cut_record_is_counted_at_its_line_and_loses_no_other() {
    let whole = "{\n \"time\": 1,\n \"key\": \"a\"\n}\n";
    let trace = read(format!(
        "{whole}{{\n \"time\": 2,\n \"ke\n{whole}oops\n{whole}{{\n \"ti"
    ));
    assert_eq!(trace.records(), 3);
    assert_eq!(
        skipped(&trace),
        [("malformed record", 2, 5), ("cut last record", 1, 17)]
    );
}

#[test]
fn a_records_own_first_array_does_not_hold_the_records() {
    assert_eq!(
        read("{\"items\":[1],\"time\":1,\"key\":\"a\"}\n".repeat(2)).records(),
        2
    );
}
