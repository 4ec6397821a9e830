//! The failures that have exit codes of their own, and help in wording errors.

use anyhow::{Result, anyhow};
use std::fmt;

/// The user's file or flags are at fault. The program exits with 2 rather than 1.
#[derive(Debug)]
pub struct BadInput(pub String);

impl fmt::Display for BadInput {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for BadInput {}

/// A comparison could not decide. The program exits with 3.
#[derive(Debug)]
pub struct Inconclusive(pub String);

impl fmt::Display for Inconclusive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Inconclusive {}

/// The testbed cannot have a pool, now or later. A campaign with other layouts goes on without it.
#[derive(Debug)]
pub struct Unfit {
    /// For the cells that are skipped.
    pub reason: String,
    /// For a run that ends.
    pub error: anyhow::Error,
}

impl fmt::Display for Unfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#}", self.error)
    }
}

impl std::error::Error for Unfit {}

pub fn exit_code(error: &anyhow::Error) -> u8 {
    if let Some(unfit) = error.downcast_ref::<Unfit>() {
        exit_code(&unfit.error)
    } else if error.is::<BadInput>() {
        2
    } else if error.is::<Inconclusive>() {
        3
    } else {
        1
    }
}

/// An [`anyhow::Error`] holding [`BadInput`].
macro_rules! bad_input {
    ($($message:tt)*) => { anyhow::Error::new($crate::error::BadInput(format!($($message)*))) };
}

/// Returns [`BadInput`] unless the condition holds. A comparison with NaN does not hold.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::bad_input!($($message)*));
        }
    };
}

pub(crate) use {bad_input, require};

/// "Did you mean ...?" for a word near one of `known`.
pub fn likely_spelling<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let word = word.to_lowercase();
    let likeness = |name: &str| strsim::jaro_winkler(&word, &name.to_lowercase());
    let best = known
        .into_iter()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))?;
    (likeness(best) > 0.82).then(|| format!("did you mean `{best}`?"))
}

/// The same, or else the list of them.
pub fn suggest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    likely_spelling(word, known.iter().copied())
        .unwrap_or_else(|| format!("use one of: {}", known.join(", ")))
}

/// The start of a user's text, short and printable enough to quote in a message.
pub fn excerpt(text: &str) -> String {
    let mut shown: String = text
        .chars()
        .take(60)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    if text.chars().nth(60).is_some() {
        shown.push_str("...");
    }
    shown
}

/// The outcome of work and of cleaning up after it. Where both failed, the user hears of both.
pub fn with_clean_up<T>(work: Result<T>, clean_up: Result<()>) -> Result<T> {
    match (work, clean_up) {
        (Err(first), Err(second)) => Err(anyhow!("{first:#}\n{second:#}")),
        (work, clean_up) => clean_up.and(work),
    }
}
