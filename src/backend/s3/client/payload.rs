//! The body of a request. An object's bytes are made as they are sent.

use crate::coding::content::Content;
use bytes::Bytes;
use hyper::body::{Body, Frame, SizeHint};
use std::convert::Infallible;
use std::ops::Range;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::task::{Context, Poll};

const FRAME_BYTES: u64 = 128 << 10;

/// What an object holds.
#[derive(Clone, Copy)]
pub enum Contents {
    Seeded(Content),
    Zeros,
}

impl Contents {
    pub fn matches(self, offset: u64, bytes: &[u8]) -> bool {
        match self {
            Self::Seeded(content) => content.matches(offset, bytes),
            Self::Zeros => bytes.iter().fold(0, |all, byte| all | byte) == 0,
        }
    }
}

#[derive(Clone)]
pub enum Payload {
    /// It may be empty.
    Text(Bytes),
    /// This stretch of an object.
    Object(Contents, Range<u64>),
}

impl Payload {
    pub fn len(&self) -> u64 {
        match self {
            Self::Text(text) => text.len() as u64,
            Self::Object(_, stretch) => stretch.end - stretch.start,
        }
    }

    fn take_frame(&mut self) -> Bytes {
        match self {
            Self::Text(text) => std::mem::take(text),
            Self::Object(contents, stretch) => {
                let length = FRAME_BYTES.min(stretch.end - stretch.start);
                let mut frame = vec![0; length as usize];
                if let Contents::Seeded(content) = contents {
                    content.fill(stretch.start, &mut frame);
                }
                stretch.start += length;
                frame.into()
            }
        }
    }
}

#[derive(Default)]
struct Sent {
    bytes: AtomicU64,
    has_more: AtomicBool,
}

/// Shows how an object's bytes are going out, unless they fit in one frame.
#[derive(Clone)]
pub struct Progress(Option<Arc<Sent>>);

impl Progress {
    /// The bytes that have gone out since this was last asked.
    pub fn take_sent_bytes(&self) -> u64 {
        let sent = self.0.as_ref();
        sent.map_or(0, |sent| sent.bytes.swap(0, Ordering::Relaxed))
    }

    /// Whether some of the bytes have gone out, and others have not.
    pub fn is_under_way(&self) -> bool {
        let sent = self.0.as_ref();
        sent.is_some_and(|sent| sent.has_more.load(Ordering::Relaxed))
    }

    fn note(&self, bytes: u64, has_more: bool) {
        if let Some(sent) = &self.0 {
            sent.bytes.fetch_add(bytes, Ordering::Relaxed);
            sent.has_more.store(has_more, Ordering::Relaxed);
        }
    }
}

/// What is left to send of a payload.
pub struct Outgoing {
    rest: Payload,
    progress: Progress,
}

impl Outgoing {
    pub fn new(payload: Payload) -> Self {
        let is_long = payload.len() > FRAME_BYTES;
        Self {
            rest: payload,
            progress: Progress(is_long.then(Arc::default)),
        }
    }

    pub fn progress(&self) -> Progress {
        self.progress.clone()
    }
}

impl Body for Outgoing {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        if self.is_end_stream() {
            return Poll::Ready(None);
        }
        let frame = self.rest.take_frame();
        self.progress
            .note(frame.len() as u64, !self.is_end_stream());
        Poll::Ready(Some(Ok(Frame::data(frame))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.len() == 0
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.rest.len())
    }
}
