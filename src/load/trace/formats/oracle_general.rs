//! libCacheSim's oracleGeneral: little-endian u32 seconds, u64 id, u32 size, i64 next access.

use super::{Format, Signature};
use crate::error::require;
use crate::load::trace::collector::Collector;
use crate::load::trace::http::Hashing;
use crate::load::trace::input::Input;
use crate::load::trace::record::{Operation, Place, Record, Skip};
use anyhow::Result;

pub const FORMAT: Format = Format {
    name: "oracle-general",
    signature: Signature::Bytes(looks_like),
    hashing: Hashing::AsPair,
    read: |input, collector, _| read(input, collector),
};

const RECORD_BYTES: usize = 24;
const YEAR_S: u64 = 365 * 86_400;

fn field(record: &[u8; RECORD_BYTES], bytes: std::ops::Range<usize>) -> u64 {
    record[bytes]
        .iter()
        .rev()
        .fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

/// The next access is a position in the trace, or a marker for never: unlike text, and unlike
/// noise.
fn is_plausible(record: &[u8; RECORD_BYTES]) -> bool {
    let next = field(record, 16..24) as i64;
    (-2..1 << 48).contains(&next) || next >= i64::MAX - 1
}

fn looks_like(head: &[u8]) -> bool {
    let records = head.as_chunks().0;
    let has_content = head.iter().take(100 * RECORD_BYTES).any(|&byte| byte != 0);
    let times = || records.iter().take(100).map(|record| field(record, 0..4));
    let span_s = times()
        .max()
        .zip(times().min())
        .map(|(last, first)| last - first);
    has_content
        && span_s.is_some_and(|span_s| span_s < YEAR_S)
        && records.iter().take(100).all(is_plausible)
}

fn place(line: u64, bytes: usize) -> Place {
    let bytes = bytes as u32;
    Place { line, bytes }
}

fn read(input: &mut Input, collector: &mut Collector) -> Result<()> {
    let mut number = 0;
    loop {
        let records = input.bytes().as_chunks::<RECORD_BYTES>().0;
        for record in records {
            number += 1;
            require!(
                is_plausible(record),
                "{}: record {number} is not oracleGeneral; the file is damaged or of another \
                 format",
                input.name
            );
            let time_ns = field(record, 0..4) as i64 * 1_000_000_000;
            let size = Some(field(record, 12..16));
            let read = Record::new(time_ns, field(record, 4..12), Operation::Read, size);
            collector.take(place(number, RECORD_BYTES), Ok(read))?;
        }
        input.consume(records.len() * RECORD_BYTES);
        if !input.refill()? {
            if !input.bytes().is_empty() {
                collector.take(place(number + 1, input.bytes().len()), Err(Skip::CutOff))?;
            }
            return Ok(());
        }
    }
}
