//! `sprout trace stats` on synthetic traces of 100,000 objects in each text format.

mod support;

use anyhow::Result;
use rand::{RngExt, SeedableRng};
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use support::{Bench, Cost, at_least, at_most, median};

/// Enough to fill the buffer in which records are sorted.
const SHORT_RECORDS: u64 = 500_000;

type Line = fn(u64, u32) -> String;

fn clock(ms: u64) -> String {
    format!(
        "{:02}:{:02}:{:02}",
        ms / 3_600_000,
        ms / 60_000 % 60,
        ms / 1000 % 60
    )
}

/// Each format's header, and its line for a time in milliseconds and an object.
const FORMATS: [(&str, &str, Line); 10] = [
    ("csv", "time,object,size,operation\n", |ms, id| {
        format!(
            "{}.{:03},bucket/object-{id},{id},GET",
            1_700_000_000 + ms / 1000,
            ms % 1000
        )
    }),
    ("ibm-cos", "", |ms, id| {
        format!("{ms} REST.GET.OBJECT {id:016x} {} 0 {id}", id + 1)
    }),
    ("rgw-beast", "", |ms, id| {
        let time = format!("{}.{:03}", clock(ms), ms % 1000);
        format!(
            r#"2024-01-02T{time}+0000 7f3c5e7fc700  1 beast: 0x7f3d2c1e66e0: 127.0.0.1 - user [02/Jan/2024:{time} +0000] "GET /bucket/object-{id} HTTP/1.1" 200 {id} - "client/1.0" - latency=0.004000041s"#
        )
    }),
    ("s3-access", "", |ms, id| {
        let owner = "f".repeat(64);
        let time = clock(ms);
        format!(
            r#"{owner} bucket [02/Jan/2024:{time} +0000] 127.0.0.1 {owner} 3E57427F3EXAMPLE REST.GET.OBJECT object-{id} "GET /bucket/object-{id} HTTP/1.1" 200 - {id} {id} 7 6 "-" "client/1.0" - {owner} SigV4 ECDHE-RSA-AES128-GCM-SHA256 AuthHeader s3.example.org TLSv1.2"#
        )
    }),
    ("rgw-ops-log", "", |ms, id| {
        let time = format!("2024-01-02T{}.{:03}000", clock(ms), ms % 1000);
        format!(
            r#"{{"bucket":"bucket","time":"{time}Z","time_local":"{time}+0000","remote_addr":"127.0.0.1","user":"user","operation":"get_obj","uri":"GET /bucket/object-{id} HTTP/1.1","http_status":"200","error_code":"","bytes_sent":{id},"bytes_received":0,"object_size":{id},"total_time":4,"user_agent":"client/1.0","referrer":""}}"#
        )
    }),
    ("rgw-civetweb", "", |ms, id| {
        let time = clock(ms);
        format!(
            r#"2024-01-02 {time}.250 7f3c5e7fc700  1 civetweb: 0x55aa00112000: 127.0.0.1 - - [02/Jan/2024:{time} +0000] "GET /bucket/object-{id} HTTP/1.1" 200 {id} - client/1.0"#
        )
    }),
    ("combined", "", |ms, id| {
        let time = clock(ms);
        format!(
            r#"127.0.0.1 - - [02/Jan/2024:{time} +0000] "GET /bucket/object-{id} HTTP/1.1" 200 {id} "-" "client/1.0""#
        )
    }),
    ("haproxy", "", |ms, id| {
        let time = clock(ms);
        format!(
            r#"Jan  2 {time} lb1 haproxy[9]: 127.0.0.1:40112 [02/Jan/2024:{time}.{:03}] front~ rgw/node1 0/0/1/3/4 200 {id} - - ---- 3/3/0/0/0 0/0 "GET /bucket/object-{id} HTTP/1.1""#,
            ms % 1000
        )
    }),
    ("minio-audit", "", |ms, id| {
        let time = format!("2024-01-02T{}.{:03}000123Z", clock(ms), ms % 1000);
        let hash = "f".repeat(64);
        format!(
            r#"{{"version":"1","deploymentid":"7b0e4d5c-1f52-4a0b-9a55-0c1d2e3f4a5b","time":"{time}","event":"","trigger":"incoming","api":{{"name":"GetObject","bucket":"bucket","object":"object-{id}","status":"OK","statusCode":200,"rx":0,"tx":{id},"timeToResponse":"4000123ns"}},"remotehost":"127.0.0.1","requestID":"17A6F3C2D1E0B9A8","userAgent":"client/1.0","requestPath":"/bucket/object-{id}","requestHeader":{{"X-Amz-Content-Sha256":"{hash}"}},"responseHeader":{{"Content-Length":"{id}","Server":"MinIO"}}}}"#
        )
    }),
    ("json-lines", "", |ms, id| {
        let time = format!("2024-01-02T{}.{:03}Z", clock(ms), ms % 1000);
        format!(r#"{{"time":"{time}","object":"bucket/object-{id}","size":{id},"op":"GET"}}"#)
    }),
];

/// Writes a day of `records`.
fn write_trace(path: &Path, (_, header, line): (&str, &str, Line), records: u64) -> Result<()> {
    let mut file = BufWriter::new(File::create(path)?);
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    write!(file, "{header}")?;
    for record in 0..records {
        writeln!(
            file,
            "{}",
            line(
                record * 86_400_000 / records,
                (1e5 * random.random::<f64>().powi(3)) as u32
            )
        )?;
    }
    Ok(file.into_inner()?.sync_all()?)
}

fn measure(bench: &Bench, file: &str, records: u64) -> Result<Cost> {
    let cost = bench.run(&format!("sprout trace stats {file} --json"))?;
    anyhow::ensure!(
        cost.output.contains(&format!("\"reads\": {records},")),
        "records were skipped"
    );
    Ok(cost)
}

fn main() -> Result<()> {
    let bench = Bench::new("Traces")?;
    for format in FORMATS {
        let name = format.0;
        write_trace(&bench.path("short"), format, SHORT_RECORDS)?;
        write_trace(&bench.path("long"), format, 10 * SHORT_RECORDS)?;
        let mut turns = Vec::new();
        for _ in 0..3 {
            let short = measure(&bench, "short", SHORT_RECORDS)?;
            let long = measure(&bench, "long", 10 * SHORT_RECORDS)?;
            turns.push((short, long));
        }
        let long_s = median(turns.iter().map(|(_, long)| long.wall_s));
        let millions = 10.0 * SHORT_RECORDS as f64 / 1e6;
        at_least(
            &format!("{name}, million records a second"),
            millions / long_s,
            1.0,
        );
        at_most(
            "  time for ten times the records",
            median(turns.iter().map(|(short, long)| long.wall_s / short.wall_s)),
            12.0,
        );
        let (short, long) = &turns[0];
        at_most(
            &format!("  memory for them ({:.0} MB)", long.peak_mb),
            long.peak_mb / short.peak_mb,
            1.5,
        );
    }
    Ok(())
}
