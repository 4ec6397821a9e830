//! What of a trace's input gave no record, and how much of that was not understood.

use super::record::{Place, Skip};
use serde::Serialize;

/// Above this share, of the records or of the bytes, what was not understood casts doubt.
const NEGLIGIBLE_SHARE: f64 = 0.01;

#[derive(Clone, Debug, Serialize)]
pub struct Skipped {
    pub reason: &'static str,
    pub count: u64,
    pub bytes: u64,
    /// The first such line, or record of a binary trace.
    pub first_line: u64,
    /// The file that has that line.
    pub first_file: String,
    /// Whether it is known what these were, and that they do not belong in a trace.
    pub understood: bool,
}

/// The part of a trace that was not understood. The shares leave out a daemon's other log lines,
/// which would dilute them.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct NotUnderstood {
    pub records: u64,
    pub bytes: u64,
    pub share_of_records: f64,
    pub share_of_bytes: f64,
}

#[derive(Default)]
pub struct Losses {
    pub skipped: Vec<Skipped>,
    all_records: u64,
    all_bytes: u64,
}

impl Losses {
    #[inline]
    pub fn count(&mut self, place: Place) {
        // A row that stands for several requests has its bytes only once.
        self.all_records += u64::from(place.bytes > 0);
        self.all_bytes += u64::from(place.bytes);
    }

    pub fn skip(&mut self, file: &str, place: Place, skip: Skip) {
        if skip != Skip::OtherLogLine {
            self.count(place);
        }
        let reason = skip.reason();
        let known = self.skipped.iter().position(|some| some.reason == reason);
        let index = known.unwrap_or_else(|| {
            self.skipped.push(Skipped {
                reason,
                count: 0,
                bytes: 0,
                first_line: place.line,
                first_file: file.to_owned(),
                understood: skip.is_understood(),
            });
            self.skipped.len() - 1
        });
        self.skipped[index].count += 1;
        self.skipped[index].bytes += u64::from(place.bytes);
    }

    pub fn not_understood(&self) -> NotUnderstood {
        let lost = || self.skipped.iter().filter(|skipped| !skipped.understood);
        let records = lost().map(|skipped| skipped.count).sum();
        let bytes = lost().map(|skipped| skipped.bytes).sum();
        NotUnderstood {
            records,
            bytes,
            share_of_records: records as f64 / self.all_records.max(1) as f64,
            share_of_bytes: bytes as f64 / self.all_bytes.max(1) as f64,
        }
    }
}

impl NotUnderstood {
    pub fn is_negligible(self) -> bool {
        self.share_of_records.max(self.share_of_bytes) <= NEGLIGIBLE_SHARE
    }

    /// The shares as text, such as `2.0% of the records and 1.5% of the bytes`.
    pub fn describe(self) -> String {
        let percent = |share: f64| match share {
            0.0 => "0%".to_owned(),
            ..0.001 => "under 0.1%".to_owned(),
            _ => format!("{:.1}%", 100.0 * share),
        };
        format!(
            "{} of the records and {} of the bytes",
            percent(self.share_of_records),
            percent(self.share_of_bytes)
        )
    }
}
