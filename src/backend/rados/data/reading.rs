//! Reading a dataset's objects and chunks, whole or in part.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use tokio::sync::oneshot;

use super::join::{join, last_time};
use super::object_bytes::Segments;
use super::object_pools::{ObjectPools, failure};
use crate::ceph::buffer::Buffer;
use crate::ceph::ffi::{Completion, Operation, ReadHint};
use crate::engine::{Failure, Outcome};
use crate::model::chunk_map::ObjectId;
use crate::model::place::{Part, Place};
use crate::model::range::ByteRange;

fn bytes_read(completion: Completion, piece: &Range<u64>) -> Result<Arc<Buffer>, Failure> {
    let length = completion.result.map_err(failure)?;
    match completion.operation {
        Operation::ReadAt { mut into, .. } if length as u64 == piece.end - piece.start => {
            into.truncate(length);
            Ok(Arc::new(into))
        }
        _ => Err(Failure::Corrupt),
    }
}

impl ObjectPools {
    /// The stretches of the source that a read takes. Each is within one segment.
    pub(super) fn pieces(
        &self,
        object: ObjectId,
        source: Part,
        range: Option<ByteRange>,
    ) -> Vec<Range<u64>> {
        let chunk_map = &self.chunk_map;
        let mut pieces = Vec::new();
        let mut add = |mut stretch: Range<u64>| loop {
            let end = stretch
                .end
                .min((stretch.start + 1).next_multiple_of(self.bytes.segment_bytes));
            pieces.push(stretch.start..end);
            stretch.start = end;
            if stretch.is_empty() {
                break;
            }
        };
        match (
            range.and_then(|range| source.range(chunk_map, object, range)),
            source,
        ) {
            (None, _) => add(0..source.bytes(chunk_map, object, None)),
            (Some(range), Part::Whole(_) | Part::Replica(_)) => add(range.offset..range.end()),
            (Some(range), Part::Chunk(_) | Part::Shared(_)) => {
                for stretch in range.in_each_chunk(chunk_map.chunk_bytes(object)) {
                    add(stretch);
                }
            }
        }
        pieces
    }

    /// Reads all pieces side by side. One of the wrong length is corrupt.
    pub fn read(
        &self,
        object: ObjectId,
        source: Part,
        range: Option<ByteRange>,
        hint: ReadHint,
        done: impl FnOnce(Result<Segments, Failure>, Instant) + Send + 'static,
    ) {
        let pieces = self.pieces(object, source, range);
        let hint = if matches!(source, Part::Replica(_)) {
            ReadHint::Nearest
        } else {
            hint
        };
        // One byte more shows an object that has grown.
        let beyond = usize::from(range.is_none());
        let read_of = |piece: &Range<u64>| {
            let read = Operation::ReadAt {
                into: Buffer::new((piece.end - piece.start) as usize + beyond),
                offset: piece.start % self.bytes.segment_bytes,
                hint,
            };
            ((piece.start / self.bytes.segment_bytes) as usize, read)
        };
        if let [piece] = &pieces[..] {
            let (segment, read) = read_of(piece);
            let piece = piece.clone();
            return self.submit(object, source, segment, read, move |completion| {
                let at = completion.at;
                done(
                    bytes_read(completion, &piece).map(|bytes| [bytes].into()),
                    at,
                );
            });
        }
        let expected = pieces.clone();
        let report = join(pieces.len(), move |parts: Vec<Completion>| {
            let at = last_time(&parts);
            let read = parts.into_iter().zip(&expected);
            done(
                read.map(|(part, piece)| bytes_read(part, piece)).collect(),
                at,
            );
        });
        for (index, piece) in pieces.iter().enumerate() {
            let report = report.clone();
            let (segment, read) = read_of(piece);
            self.submit(object, source, segment, read, move |completion| {
                report(index, completion)
            });
        }
    }

    /// Asks for the length of the object's first segment. Another than the one that was written is
    /// corrupt.
    pub(super) fn head(
        &self,
        object: ObjectId,
        done: impl FnOnce(Outcome, Instant) + Send + 'static,
    ) {
        let expected = self.chunk_map.bytes(object).min(self.bytes.segment_bytes);
        self.submit(
            object,
            Part::Whole(Place::Pool(0)),
            0,
            Operation::Stat,
            move |stat| {
                let is_intact = |_| {
                    (stat.length == Some(expected))
                        .then_some(())
                        .ok_or(Failure::Corrupt)
                };
                done(stat.result.map_err(failure).and_then(is_intact), stat.at);
            },
        );
    }

    /// Reads all of it, for the time that it takes and not for its bytes.
    pub async fn fetch(&self, object: ObjectId, source: Part) -> Outcome {
        self.fetch_range(object, source, None).await
    }

    pub async fn fetch_range(
        &self,
        object: ObjectId,
        source: Part,
        range: Option<ByteRange>,
    ) -> Outcome {
        let (sender, receiver) = oneshot::channel();
        self.read(object, source, range, ReadHint::None, move |segments, _| {
            _ = sender.send(segments.map(drop))
        });
        receiver.await.unwrap_or(Err(Failure::Other))
    }
}
