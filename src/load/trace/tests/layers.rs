//! Files, compression, envelopes and formats compose, and nothing is lost in silence.

use super::writers::{self, COMPRESSIONS, ENVELOPES, Request, TEXT_FORMATS};
use super::{BEAST, CSV, OPS, read, read_as, refusal};
use crate::error::BadInput;
use crate::load::trace::record::Operation;
use crate::load::trace::{FormatName, Spec, Trace, load, stats};
use crate::model::seed::{self, Random};
use clap::ValueEnum;
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

fn in_folder(files: &[Vec<u8>]) -> Trace {
    let folder = tempfile::tempdir().unwrap();
    for (number, bytes) in files.iter().enumerate() {
        std::fs::write(folder.path().join(format!("log.{number}")), bytes).unwrap();
    }
    load(&[folder.path().to_owned()], &Spec::default()).unwrap()
}

/// Splits the requests over two gateways that have each rotated their log, and shuffles the files.
fn split<'a>(requests: &'a [Request], random: &mut Random) -> Vec<Vec<&'a Request>> {
    let mut files = vec![Vec::new(); 4];
    for (number, request) in requests.iter().enumerate() {
        files[2 * random.random_range(0..2) + 2 * number / requests.len()].push(request);
    }
    files.shuffle(random);
    files
}

/// Each read's second and size, which names its object.
fn reads(trace: &Trace) -> Vec<(i64, u64)> {
    let mut reads = Vec::new();
    for (_, entry) in trace.entries().filter(|(_, entry)| !entry.writes()) {
        let size = trace.sizes[entry.object() as usize].unwrap();
        reads.push((entry.time_ns / 1_000_000_000, size));
    }
    reads.sort();
    reads
}

#[test]
fn a_trace_reads_alike_in_every_format_envelope_and_compression_over_several_files() {
    let mut random = seed::stream(1, "layers");
    let requests = writers::random_requests(&mut random, 120);
    let good = |method| {
        requests
            .iter()
            .filter(move |r| r.method == method && !r.has_failed)
    };
    let counts = ["GET", "PUT", "HEAD", "DELETE", "COPY"].map(|method| good(method).count() as u64);
    let mut right: Vec<_> = good("GET").map(|r| (r.second(), r.size())).collect();
    right.sort();
    assert_eq!(FormatName::value_variants().len(), TEXT_FORMATS.len() + 1);
    for compress in COMPRESSIONS {
        for writer in &TEXT_FORMATS {
            for envelope in ENVELOPES {
                let parts = split(&requests, &mut random);
                let texts = parts.iter().map(|part| writer.text(part, envelope));
                let trace = in_folder(&Vec::from_iter(texts.map(|text| compress(text.as_bytes()))));
                let case = format!("{} in {}", writer.format, envelope("a line of it"));
                assert_eq!(trace.format, writer.format, "{case}");
                assert_eq!(trace.operations, counts, "{case}");
                assert_eq!(reads(&trace), right, "{case}");
                assert_eq!(trace.not_understood.bytes, 0, "{case}");
            }
        }
        let parts = split(&requests, &mut random);
        let binary = parts.iter().map(|part| writers::oracle_general(part));
        let trace = in_folder(&Vec::from_iter(binary.map(|bytes| compress(&bytes))));
        assert_eq!(reads(&trace), right);
    }
    // Each file may have layers of its own. IBM's objects have other names, and a W3C log's whole
    // paths are keys.
    for _ in 0..50 {
        let mut files = Vec::new();
        for part in split(&requests, &mut random) {
            let named = TEXT_FORMATS
                .iter()
                .filter(|w| !["ibm-cos", "w3c"].contains(&w.format));
            let writer = *Vec::from_iter(named).choose(&mut random).unwrap();
            let text = writer.text(&part, *ENVELOPES.choose(&mut random).unwrap());
            files.push(COMPRESSIONS.choose(&mut random).unwrap()(text.as_bytes()));
        }
        let trace = in_folder(&files);
        assert_eq!((trace.operations, reads(&trace)), (counts, right.clone()));
        assert!(trace.sizes.len() <= 24);
    }
}

#[test]
fn what_is_not_understood_is_stated_by_records_and_by_bytes() {
    let long = format!("14,{},many,GET\n", "x".repeat(5000));
    let rows = "11,b,2048,get\n".repeat(396);
    let trace = read(format!("{CSV}{long}{rows}"));
    let lost = trace.not_understood;
    assert_eq!((lost.records, lost.bytes), (1, long.len() as u64));
    assert!(lost.share_of_records < 0.003 && lost.share_of_bytes > 0.4);
    assert!(trace.doubts()[0].contains("0.2% of the records and 47.2% of the bytes"));

    let with_stray = in_folder(&[BEAST.into(), vec![0, 1, 2, 200, b'\n'], Vec::new()]);
    assert_eq!(with_stray.operations[Operation::Read as usize], 2);
    assert_eq!(with_stray.not_understood.bytes, 5);
    // A gateway's other lines are understood, and do not dilute what is not.
    let chatter = "2020-11-29T18:34:06.556+0200 7f 20 get_system_obj_state\n".repeat(1000);
    assert!(read(format!("{BEAST}{chatter}")).doubts().is_empty());
    let mixed = read(format!("{BEAST}{chatter}{}\n", OPS[0]));
    assert_eq!(mixed.not_understood.share_of_records, 0.25);

    for compress in &COMPRESSIONS[1..] {
        let whole = compress(CSV.as_bytes());
        let cut = compress(rows.as_bytes());
        let trace = read([&whole[..], &cut[..cut.len() - 9]].concat());
        assert!(trace.doubts().last().unwrap().contains("stops short"));
    }
}

#[test]
fn a_file_with_no_usable_record_or_of_no_known_format_is_refused_as_that() {
    let failed = BEAST.replace(" 200 ", " 403 ").replace(" 206 ", " 404 ");
    assert!(refusal(failed).contains("holds no usable record"));
    assert!(refusal("time,object\n").contains("holds no records"));
    let noise = Vec::from_iter((0..5000).map(|at| seed::mix(at) as u8));
    for unknown in [
        &noise[..],
        b"Dear all,\nthe lab is closed.\n",
        b"{\"level\":\"info\",\"msg\":\"up\"}\n{\"level\":\"info\",\"msg\":\"down\"}\n",
        b"{\n  \"pools\": [1, 2]\n}\n",
        b"[2025-03-11T09:59:50Z] \"GET /b/k HTTP/1.1\" 200 - 0 5000 4 3\n",
        b"1 0 4096 77\n2 0 4096 78\n",
    ] {
        let message = refusal(unknown);
        assert!(message.contains("the format is unknown"), "{message}");
        assert!(message.bytes().all(|byte| (b' '..=b'~').contains(&byte)));
    }
}

#[test]
fn no_damage_to_any_format_or_envelope_panics() {
    const PIECES: &str = "\"||99999999999999999999|-| |\n|{|}|:|9e18|[|]|\\|%|/|é|\0";
    let pieces = Vec::from_iter(PIECES.split('|').map(str::as_bytes).chain([&[0xFF][..]]));
    let mut random = seed::stream(1, "damage");
    let requests = writers::random_requests(&mut random, 4);
    let mut outcomes = [0, 0];
    for _ in 0..5000 {
        let writer = TEXT_FORMATS.choose(&mut random).unwrap();
        let envelope = *ENVELOPES.choose(&mut random).unwrap();
        let mut bytes = Vec::from(writer.text(&Vec::from_iter(&requests), envelope));
        for _ in 0..random.random_range(1..12) {
            let at = random.random_range(0..bytes.len());
            bytes.splice(at..=at, pieces.choose(&mut random).unwrap().to_vec());
        }
        let trace = read_as(bytes, &Spec::default());
        let described = trace.and_then(|trace| stats::describe(&trace, None, 0.25));
        outcomes[usize::from(described.is_ok())] += 1;
        assert!(described.err().is_none_or(|error| error.is::<BadInput>()));
    }
    assert!(outcomes[0] > 0 && outcomes[1] > 0);
}
