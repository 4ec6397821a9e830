//! A gateway's operations log with every kind of request, and what a replay of it must send.

use serde_json::{Value, json};

/// The log is made of rounds of this length.
const ROUND_S: f64 = 360.0;

/// `(operation, method, path, status, milliseconds)`. A `#` stands for the round's number.
const ROUND: [(&str, &str, &str, u32, u32); 14] = [
    ("get_obj", "GET", "/maps/old", 200, 10),
    ("get_obj", "GET", "/mail/new-#", 404, 1),
    ("put_obj", "PUT", "/mail/new-#", 200, 30),
    ("get_obj", "GET", "/mail/new-#", 200, 10),
    ("get_obj", "GET", "/mail/new-#", 206, 3),
    ("put_obj", "PUT", "/mail/new-#", 200, 30),
    ("get_obj", "HEAD", "/mail/new-#", 200, 2),
    ("list_bucket", "GET", "/logs?list-type=2", 200, 50),
    ("copy_obj", "PUT", "/maps/copy-#", 200, 20),
    ("delete_obj", "DELETE", "/maps/doomed-#", 204, 5),
    ("get_obj", "HEAD", "/maps/doomed-#", 404, 1),
    ("put_obj", "PUT", "/maps/doomed-#", 200, 30),
    ("delete_obj", "DELETE", "/mail/new-#", 204, 5),
    ("get_obj", "GET", "/maps/doomed-#", 200, 10),
];

pub fn text(rounds: u32) -> String {
    let mut text = String::new();
    for round in 0..rounds {
        for (turn, (operation, method, path, status, total_time)) in (0..).zip(ROUND) {
            let at_ms = (1e3 * ROUND_S) as i64 * i64::from(round) + 20_001 * turn;
            let time = jiff::Timestamp::from_millisecond(1_741_687_200_000 + at_ms).unwrap();
            let path = path.replace('#', &round.to_string());
            let bytes = match (status, method) {
                (200, "GET") => 9000,
                (206, _) => 1000,
                _ => 0,
            };
            let entry = json!({
                "bucket": path[1..5], "time": time.to_string(), "operation": operation,
                "uri": format!("{method} {path} HTTP/1.1"), "http_status": status.to_string(),
                "bytes_sent": bytes, "object_size": if status == 404 { 0 } else { 9000 },
                "total_time": total_time,
            });
            text += &format!("{entry}\n");
        }
    }
    text
}

/// How many requests of each kind the cell completed in each round, where none failed.
#[track_caller]
pub fn per_round(cell: &Value, rounds: u32) -> String {
    assert_eq!(cell["requests"]["failed"], 0, "{}", cell["marks"]);
    let of_kind = |(kind, stats): (&String, &Value)| {
        format!(
            "{} {kind}",
            super::number(&stats["requests"]["completed"]) / f64::from(rounds)
        )
    };
    Vec::from_iter(cell["operations"].as_object().unwrap().iter().map(of_kind)).join(", ")
}

pub const ALL: &str = "5 read, 1 write, 2 create, 2 delete, 2 head, 1 list, 1 copy";
