//! One request of a trace, as small as the temporary file can have it.

use super::record::Operation;
use crate::model::chunk_map::{MAX_OBJECTS, ObjectId};

pub const LEAST_BYTES: usize = 12;
/// A range takes 16 more, and a latency 4.
pub const MOST_BYTES: usize = 32;

/// The code has the object in its low bits, then the operation, and then these flags.
const OBJECT_BITS: u32 = 25;
const OBJECT_MASK: u32 = (1 << OBJECT_BITS) - 1;
const IS_ABSENT: u32 = 1 << 29;
const HAS_RANGE: u32 = 1 << 30;
const HAS_LATENCY: u32 = 1 << 31;
const UNKNOWN_OFFSET: u64 = u64::MAX;
const OPERATIONS: [Operation; 6] = [
    Operation::Read,
    Operation::Write,
    Operation::Head,
    Operation::Delete,
    Operation::Copy,
    Operation::List,
];
const _: () = assert!(MAX_OBJECTS <= OBJECT_MASK as usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    pub time_ns: i64,
    code: u32,
    /// The bits of an `f32`.
    latency_ms: u32,
    offset: u64,
    length: u64,
}

impl Entry {
    /// A listing, or a request for an absent object, has its bucket's number for an object.
    pub fn new(time_ns: i64, object: ObjectId, operation: Operation) -> Self {
        Self {
            time_ns,
            code: object | (operation as u32) << OBJECT_BITS,
            latency_ms: 0,
            offset: 0,
            length: 0,
        }
    }

    pub fn with_range(self, offset: Option<u64>, length: u64) -> Self {
        Self {
            code: self.code | HAS_RANGE,
            offset: offset.unwrap_or(UNKNOWN_OFFSET),
            length,
            ..self
        }
    }

    pub fn with_latency(self, latency_ms: Option<f32>) -> Self {
        latency_ms.map_or(self, |latency_ms| Self {
            code: self.code | HAS_LATENCY,
            latency_ms: latency_ms.to_bits(),
            ..self
        })
    }

    /// It has no range, so the hash of its object's name takes that place.
    pub fn for_absent(self, key: u64) -> Self {
        Self {
            code: self.code | IS_ABSENT | HAS_RANGE,
            offset: key,
            ..self
        }
    }

    pub fn object(self) -> ObjectId {
        self.code & OBJECT_MASK
    }

    pub fn operation(self) -> Operation {
        OPERATIONS[(self.code >> OBJECT_BITS & 7) as usize]
    }

    /// The hash of its object's name, if the log has that object as absent.
    pub fn absent_key(self) -> Option<u64> {
        (self.code & IS_ABSENT != 0).then_some(self.offset)
    }

    pub fn writes(self) -> bool {
        matches!(self.operation(), Operation::Write | Operation::Copy)
    }

    /// Whether it reads or writes an object's bytes.
    pub fn moves_data(self) -> bool {
        self.writes() || (self.operation() == Operation::Read && self.absent_key().is_none())
    }

    /// The first byte, where known, and the length.
    pub fn range(self) -> Option<(Option<u64>, u64)> {
        let offset = Some(self.offset).filter(|&offset| offset != UNKNOWN_OFFSET);
        (self.code & (HAS_RANGE | IS_ABSENT) == HAS_RANGE).then_some((offset, self.length))
    }

    pub fn latency_ms(self) -> Option<f32> {
        (self.code & HAS_LATENCY != 0).then(|| f32::from_bits(self.latency_ms))
    }

    pub fn write_to(self, bytes: &mut Vec<u8>) {
        bytes.extend_from_slice(&self.time_ns.to_le_bytes());
        bytes.extend_from_slice(&self.code.to_le_bytes());
        if self.code & HAS_RANGE != 0 {
            bytes.extend_from_slice(&self.offset.to_le_bytes());
            bytes.extend_from_slice(&self.length.to_le_bytes());
        }
        if self.code & HAS_LATENCY != 0 {
            bytes.extend_from_slice(&self.latency_ms.to_le_bytes());
        }
    }

    /// Takes it off the front of `bytes`.
    pub fn read_from(bytes: &mut &[u8]) -> Option<Self> {
        let mut entry = Self::new(i64::from_le_bytes(take(bytes)?), 0, Operation::Read);
        entry.code = u32::from_le_bytes(take(bytes)?);
        if entry.code & HAS_RANGE != 0 {
            entry.offset = u64::from_le_bytes(take(bytes)?);
            entry.length = u64::from_le_bytes(take(bytes)?);
        }
        if entry.code & HAS_LATENCY != 0 {
            entry.latency_ms = u32::from_le_bytes(take(bytes)?);
        }
        Some(entry)
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*first)
}
