//! Reading a dataset's objects and chunks.

use super::dataset::{Dataset, Segments, failure};
use super::join::{join, last_time};
use crate::ceph::buffer::Buffer;
use crate::ceph::ffi::{Completion, Operation};
use crate::driver::{Failure, Outcome};
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::Source;
use anyhow::Result;
use std::sync::Arc;
use std::time::Instant;
use tokio::sync::oneshot;

fn bytes_read(completion: Completion, expected_length: usize) -> Result<Arc<Buffer>, Failure> {
    let length = completion.result.map_err(failure)?;
    match completion.operation {
        Operation::Read(mut buffer) if length == expected_length => {
            buffer.truncate(length);
            Ok(Arc::new(buffer))
        }
        _ => Err(Failure::Corrupt),
    }
}

impl Dataset {
    /// Reads all segments side by side. One of the wrong length is corrupt.
    pub fn read(
        &self,
        object: ObjectId,
        source: Source,
        done: impl FnOnce(Result<Segments, Failure>, Instant) + Send + 'static,
    ) {
        let expected = self.segments(self.bytes(object, source));
        let report = join(expected.len(), move |parts: Vec<Completion>| {
            let at = last_time(&parts);
            let segments = parts
                .into_iter()
                .zip(expected)
                .map(|(part, (_, length))| bytes_read(part, length));
            done(segments.collect(), at);
        });
        for (index, (_, length)) in self.segments(self.bytes(object, source)).enumerate() {
            // One byte more shows an object that has grown.
            let report = report.clone();
            let into = Buffer::new(length + 1);
            self.submit(
                object,
                source,
                index,
                Operation::Read(into),
                move |completion| report(index, completion),
            );
        }
    }

    pub async fn fetch(&self, object: ObjectId, source: Source) -> Outcome {
        let (sender, receiver) = oneshot::channel();
        self.read(object, source, move |segments, _| {
            _ = sender.send(segments.map(drop))
        });
        receiver.await.unwrap_or(Err(Failure::Other))
    }
}
