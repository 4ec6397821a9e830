//! Request traces: reading them as a stream, describing them, and replaying them.
//!
//! Memory follows the number of objects. Records go to a temporary file, and names are kept only as hashes.

mod collector;
mod formats;
mod http;
mod input;
mod replay;
mod scan;
mod spool;
pub mod stats;
pub mod synthetic;
#[cfg(test)]
mod tests;
mod time;

pub use collector::{Skipped, Trace};
pub use replay::{Cache, Mode, Replay, Spec};

use crate::model::named::named_enum;
use anyhow::Result;
use serde::{Deserialize, Serialize};
use std::path::Path;

named_enum! {
    /// A trace format.
    FormatName {
        Csv = "csv",
        IbmCos = "ibm-cos",
        OracleGeneral = "oracle-general",
        RgwOpsLog = "rgw-ops-log",
        RgwBeast = "rgw-beast",
        S3Access = "s3-access",
    }
}

named_enum! {
    /// The unit of times that are numbers.
    TimeUnit {
        Seconds = "s",
        Milliseconds = "ms",
        Microseconds = "us",
        Nanoseconds = "ns",
    }
}

named_enum! {
    /// What a read of part of an object stands for.
    Ranges {
        /// A read of the whole object, as in the paper's model.
        Whole = "whole",
        /// A read of an object of its own, of the range's size.
        Split = "split",
    }
}

/// How to read a trace. The same names serve as flags and as a campaign's keys.
#[derive(Clone, Debug, Default, PartialEq, clap::Args, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[command(about = None, long_about = None)]
pub struct Reading {
    /// The format, where its content does not tell
    #[arg(long, ignore_case = true)]
    pub format: Option<FormatName>,
    /// CSV: the column of times, by name or by number from 1
    #[arg(long, value_name = "COLUMN")]
    pub time_column: Option<String>,
    /// CSV: the column of object names
    #[arg(long, value_name = "COLUMN")]
    pub object_column: Option<String>,
    /// CSV: the column of sizes in bytes
    #[arg(long, value_name = "COLUMN")]
    pub size_column: Option<String>,
    /// CSV: the column of operations; with none, every record is a read
    #[arg(long, value_name = "COLUMN")]
    pub operation_column: Option<String>,
    /// CSV: the unit of times that are numbers
    #[arg(long, ignore_case = true)]
    pub time_unit: Option<TimeUnit>,
    /// CSV: how dates are written, such as "%d/%m/%Y %H:%M:%S"
    #[arg(long, value_name = "STRFTIME")]
    pub time_format: Option<String>,
    /// The zone of dates that state none, such as Europe/Berlin [default: UTC]
    #[arg(long, value_name = "ZONE")]
    pub time_zone: Option<String>,
    /// RGW's own log: paths have no bucket, which was in the host's name
    #[arg(long)]
    pub virtual_hosted: bool,
    /// What a read of a byte range stands for [default: whole]
    #[arg(long, ignore_case = true)]
    pub ranges: Option<Ranges>,
    /// Keep this share of the objects, each with all of its requests
    #[arg(long, value_name = "SHARE")]
    pub sample: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Read,
    Write,
    Head,
    Delete,
    Copy,
}

impl Operation {
    const NAMES: [&str; 5] = ["read", "write", "head", "delete", "copy"];
}

/// One request, as every format gives it.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Record {
    time_ns: i64,
    /// The hash of the object's name.
    key: u64,
    operation: Operation,
    size: Option<u64>,
    /// The first byte, where known, and the length of a read of part of the object.
    range: Option<(Option<u64>, u64)>,
}

/// Why a line gives no record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Skip {
    Malformed,
    BadTime,
    CutOff,
    FailedRequest,
    NotModified,
    NotAnObject,
    OtherOperation,
    OtherLogLine,
}

impl Skip {
    fn reason(self) -> &'static str {
        match self {
            Self::Malformed => "malformed record",
            Self::BadTime => "unreadable time",
            Self::CutOff => "cut last record",
            Self::FailedRequest => "failed request",
            Self::NotModified => "not modified or redirected, so no data was sent",
            Self::NotAnObject => "request for a bucket, a sub-resource or a multipart upload",
            Self::OtherOperation => "other operation",
            Self::OtherLogLine => "log line that is not a request",
        }
    }
}

/// Reads a plain, gzip or zstd file, or standard input for `-`.
pub fn load(path: &Path, reading: &Reading) -> Result<Trace> {
    formats::read(input::open(path)?, reading)
}
