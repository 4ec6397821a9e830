//! Why a request failed.

use std::sync::{Mutex, PoisonError};

/// A server chooses the names, so there is a limit to them.
const MAX_NAMED_CAUSES: usize = 200;

static NAMED_CAUSES: Mutex<Vec<&str>> = Mutex::new(Vec::new());

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    Timeout,
    NotFound,
    Corrupt,
    /// A range starts past the end of its object.
    PastTheEnd,
    /// The driver did not send it, because too much was in flight.
    Shed,
    /// The object could not be loaded before the cell, so its content is unknown.
    Torn,
    /// The cell was cut short before its answer came.
    Unanswered,
    /// A cause from [`Self::named`]. It is a number so that every event stays small.
    Named(u8),
    Other,
}

impl Failure {
    /// A cause that only its store knows, such as `503 SlowDown`.
    pub fn named(name: &str) -> Self {
        let mut known = NAMED_CAUSES.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(number) = known.iter().position(|other| *other == name) {
            return Self::Named(number as u8);
        }
        if known.len() == MAX_NAMED_CAUSES {
            return Self::Other;
        }
        known.push(name.to_owned().leak());
        Self::Named(known.len() as u8 - 1)
    }

    /// Whether a failure of this name says that there is no such object. S3's have their status first.
    pub fn is_not_found(name: &str) -> bool {
        name == Self::NotFound.name() || name.starts_with("404")
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Timeout => "timeout",
            Self::NotFound => "not_found",
            Self::Corrupt => "corrupt",
            Self::PastTheEnd => "range_past_the_end",
            Self::Shed => "shed",
            Self::Torn => "after_failed_write",
            Self::Unanswered => "unanswered_when_cut_short",
            Self::Named(number) => {
                NAMED_CAUSES.lock().unwrap_or_else(PoisonError::into_inner)[usize::from(number)]
            }
            Self::Other => "io_error",
        }
    }
}
