//! The body of a request. An object's bytes are made as they are sent.

use crate::coding::content::Content;
use bytes::Bytes;
use hyper::body::{Body, Frame, SizeHint};
use std::convert::Infallible;
use std::ops::Range;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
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

/// Shows whether an object's bytes are still going out.
#[derive(Clone)]
pub struct Progress(Option<Arc<AtomicBool>>);

impl Progress {
    /// Whether any bytes have gone out since this was last asked.
    pub fn has_moved(&self) -> bool {
        let flag = self.0.as_ref();
        flag.is_some_and(|flag| flag.swap(false, Ordering::Relaxed))
    }

    fn note(&self) {
        if let Some(flag) = &self.0 {
            flag.store(true, Ordering::Relaxed);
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
        self.progress.note();
        Poll::Ready(Some(Ok(Frame::data(self.rest.take_frame()))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.len() == 0
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.rest.len())
    }
}
