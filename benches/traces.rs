//! `sprout trace stats` on synthetic traces of 100,000 objects in each text format.

mod support;

use anyhow::Result;
use rand::{RngExt, SeedableRng};
use std::fs::File;
use std::io::{BufWriter, Write};
use support::{Bench, Cost, at_least, at_most, median};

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
const FORMATS: [(&str, &str, Line); 5] = [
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
];

/// Three timings of a day of `records`.
fn measure(
    bench: &Bench,
    (_, header, line): (&str, &str, Line),
    records: u64,
) -> Result<Vec<Cost>> {
    let mut file = BufWriter::new(File::create(bench.path("trace"))?);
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
    file.into_inner()?.sync_all()?;
    let costs: Vec<Cost> = (0..3)
        .map(|_| bench.run("sprout trace stats trace --json"))
        .collect::<Result<_>>()?;
    anyhow::ensure!(
        costs[0].output.contains(&format!("\"reads\": {records},")),
        "records were skipped"
    );
    Ok(costs)
}

fn main() -> Result<()> {
    let bench = Bench::new("Traces")?;
    for format in FORMATS {
        let time_s = median(
            measure(&bench, format, 2_000_000)?
                .iter()
                .map(|cost| cost.wall_s),
        );
        at_least(
            &format!("{}, million records a second", format.0),
            2.0 / time_s,
            2.0,
        );
    }
    let short = measure(&bench, FORMATS[1], 1_000_000)?[0].peak_mb;
    let long = measure(&bench, FORMATS[1], 10_000_000)?[0].peak_mb;
    at_most(
        &format!("memory for 10 million records ({long:.0} MB) over that for 1 million"),
        long / short,
        1.5,
    );
    Ok(())
}
