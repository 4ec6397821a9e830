//! What sprout writes over S3 is what another client reads.

use super::radosgw::{ACCESS_KEY, Radosgw, SECRET, buckets, cosbench_file, s3cmd};
use crate::lab::marks;
use crate::support::{Desk, number};
use std::io::Read;
use std::process::Stdio;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// Each object's key, but for its number 1, and its size.
pub const ODD_OBJECTS: [(&str, u64); 6] = [
    ("empty", 0),
    ("a b+c", 1),
    ("100%25 sure%", 4097),
    ("dir/é猫", 300_000),
    ("what?#", 5 << 20),
    ("in parts +", (11 << 20) + 1),
];

fn mix(seed: u64) -> u64 {
    let mut z = seed.wrapping_add(0x9e37_79b9_7f4a_7c15);
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

/// Reads the object with s3cmd, and compares it with the content that format 1 gives its names.
fn check_with_s3cmd(desk: &Desk, bucket: &str, key: &str, bytes: u64) {
    let mut command = desk.command("env LC_ALL=C.UTF-8 s3cmd -c .s3cfg --quiet get");
    command.args([&format!("s3://{bucket}/{key}"), "-"]);
    let mut process = command.stdout(Stdio::piped()).spawn().unwrap();
    let mut output = process.stdout.take().unwrap();
    let seed = xxh3_64_with_seed(key.as_bytes(), xxh3_64(bucket.as_bytes()));
    let mut expected = [0; 4096];
    let mut found = [0; 4096];
    for block in 0..bytes.div_ceil(4096) {
        let mask = mix(mix(seed) ^ block);
        for (word, place) in (0..).zip(expected.chunks_exact_mut(8)) {
            place.copy_from_slice(&(mix(word) ^ mask).wrapping_add(mix(mask)).to_le_bytes());
        }
        let length = (bytes - 4096 * block).min(4096) as usize;
        output.read_exact(&mut found[..length]).unwrap();
        assert!(found[..length] == expected[..length], "{key}, {block}");
    }
    assert_eq!(output.read(&mut found).unwrap(), 0, "{key}");
    assert!(process.wait().unwrap().success(), "{key}");
}

fn works(objects: &[(&str, u64)], work: impl Fn(&str) -> String) -> String {
    let config = |(prefix, bytes): &(&str, u64)| {
        format!("containers=c(1);objects=c(1);oprefix={prefix};sizes=c({bytes})B")
    };
    objects.iter().map(|object| work(&config(object))).collect()
}

pub fn prepare(objects: &[(&str, u64)]) -> String {
    works(objects, |config| {
        format!("<work type='prepare' workers='1' config='{config}'/>")
    })
}

pub fn read(objects: &[(&str, u64)]) -> String {
    works(objects, |config| {
        format!("<work workers='1' totalOps='1'><operation type='read' config='{config}'/></work>")
    })
}

pub const INIT: &str = "<work type='init' workers='1' config='containers=c(1)'/>";
pub const DISPOSE: &str = "<work type='dispose' workers='1' config='containers=c(1)'/>";

/// Writes and reads them in the bucket `mycontainers1`, and checks them with s3cmd too. Returns
/// sprout's peak memory in KiB.
pub fn round_trip(desk: &Desk, storage: &str, flags: &str, objects: &[(&str, u64)]) -> u64 {
    let stages = [INIT, &prepare(objects), &read(objects)];
    desk.write("w.xml", cosbench_file(storage, &stages));
    let line = format!(
        "time -o peak -f %M sprout run w.xml {flags} --set profile.s3.part_size=5MiB --out written"
    );
    desk.run(&line).ok();
    let cells = desk.cells("written");
    let reads = &cells[cells.len() - objects.len()..];
    for (cell, (prefix, bytes)) in reads.iter().zip(objects) {
        assert_eq!(cell["requests"]["completed"], 1, "{}", marks(cell));
        assert_eq!(cell["bytes"]["delivered"], *bytes);
        assert!(number(&cell["first_byte_ms"]["mean"]) <= number(&cell["latency_ms"]["mean"]));
        check_with_s3cmd(desk, "mycontainers1", &format!("{prefix}1"), *bytes);
    }
    desk.read("peak").trim().parse().unwrap()
}

#[test]
fn objects_of_any_size_and_name_are_read_back_by_s3cmd_and_a_changed_byte_is_caught() {
    let gateway = Radosgw::start();
    let desk = gateway.desk();
    let storage = format!(
        "<storage type='s3' config='accesskey={ACCESS_KEY};secretkey={SECRET};\
         endpoint=s3.localhost:{}'/>",
        gateway.port
    );
    let objects = [&ODD_OBJECTS[..], &[("large", 1_000_000_000)]].concat();
    let flags = "--backend s3 --use-file-endpoint";
    let peak_kib = round_trip(desk, &storage, flags, &objects);
    assert!(peak_kib < 150_000, "{peak_kib} KiB");
    let large = desk.cells("written").pop().unwrap();
    assert!(number(&large["first_byte_ms"]["mean"]) < number(&large["latency_ms"]["mean"]) / 2.0);
    assert!(s3cmd(desk, "info s3://mycontainers1/large1").contains("-191"));
    let log = desk.read("gateway.log");
    assert!(
        log.contains("\"GET /large1 HTTP"),
        "the file's style is virtual"
    );
    assert!(!log.contains("Signature") && !log.contains(SECRET));

    // A later file finds the data.
    s3cmd(desk, "get s3://mycontainers1/dir/é猫1 copy");
    let mut changed = std::fs::read(desk.path("copy")).unwrap();
    changed[299_999] ^= 1;
    desk.write("copy", changed);
    s3cmd(desk, "put copy s3://mycontainers1/dir/é猫1");
    desk.write("r.xml", cosbench_file("", &[&read(&ODD_OBJECTS), DISPOSE]));
    gateway.sprout("run r.xml --out read").fails(1, "corrupt");
    let cells = desk.cells("read");
    let failed = Vec::from_iter(cells.iter().map(|cell| number(&cell["requests"]["failed"])));
    assert_eq!(failed, [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0]);
    // That object is now s3cmd's, so it stays, and its bucket with it.
    assert_eq!(cells[6]["errors"]["foreign_objects"], 1);
    assert_eq!(s3cmd(desk, "ls -r s3://mycontainers1").lines().count(), 2);
    let again = gateway.sprout("run w.xml");
    again.fails(2, "it would overwrite or delete `dir/é猫1`");
    s3cmd(desk, "del s3://mycontainers1/dir/é猫1");
    gateway.sprout("clean --yes").ok();
    assert!(buckets(desk).is_empty());
}
