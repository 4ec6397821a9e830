//! One request of a trace, as every format gives it.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Read,
    Write,
    Head,
    Delete,
    Copy,
}

impl Operation {
    pub const NAMES: [&str; 5] = ["read", "write", "head", "delete", "copy"];
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Record {
    pub time_ns: i64,
    /// The hash of the object's name.
    pub key: u64,
    pub operation: Operation,
    pub size: Option<u64>,
    /// The first byte, where known, and the length of a read of part of the object.
    pub range: Option<(Option<u64>, u64)>,
}

/// Why a line gives no record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Skip {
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
    pub fn reason(self) -> &'static str {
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
