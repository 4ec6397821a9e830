//! One request of a trace, as every format gives it.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Read,
    Write,
    Head,
    Delete,
    Copy,
    /// A listing of a bucket's objects. It comes only in [`Skip::Unmoved`].
    List,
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
    /// Whether this write completes a multipart upload, whose size is that of its parts.
    pub ends_upload: bool,
    /// How long the request took, as the log has it.
    pub latency_ms: Option<f32>,
    /// The hash of the tenant and the bucket, which is the same in every format. It is 0 where the
    /// log has no buckets.
    pub bucket: u64,
    /// Whether the answer was that there is no such object.
    pub is_absent: bool,
}

impl Record {
    /// A record of an operation on the whole object.
    pub fn new(time_ns: i64, key: u64, operation: Operation, size: Option<u64>) -> Self {
        Self {
            time_ns,
            key,
            operation,
            size,
            range: None,
            ends_upload: false,
            latency_ms: None,
            bucket: 0,
            is_absent: false,
        }
    }

    /// What this request is if it was answered with 404.
    pub fn not_found(self) -> Skip {
        match self.operation {
            Operation::Read | Operation::Head | Operation::Delete => Skip::Unmoved(Self {
                size: None,
                range: None,
                is_absent: true,
                ..self
            }),
            Operation::Write | Operation::Copy | Operation::List => Skip::FailedRequest,
        }
    }

    /// What this request is if it listed its bucket.
    pub fn listing(self) -> Skip {
        Skip::Unmoved(Self {
            key: self.bucket,
            operation: Operation::List,
            size: None,
            ..self
        })
    }
}

/// Where a record is in its file, and how much of the file it takes.
#[derive(Clone, Copy, Default)]
pub struct Place {
    /// The line's number, from 1. In a binary trace it is the record's number.
    pub line: u64,
    pub bytes: u32,
}

/// Why a line gives no record.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Skip {
    Malformed,
    BadTime,
    CutOff,
    FailedRequest,
    NotModified,
    NotAnObject,
    /// It counts only towards the size of its object.
    UploadPart {
        key: u64,
        bytes: u64,
    },
    /// The request moved no object's data, but a replay can send it. It is a listing, or a request
    /// for an absent object.
    Unmoved(Record),
    Service,
    OtherOperation,
    UnknownOperation,
    OtherLogLine,
    OtherFormat,
    UnknownFile,
}

impl Skip {
    /// Whether it is known what the line was, and that it does not belong in a trace.
    pub fn is_understood(self) -> bool {
        !matches!(
            self,
            Self::Malformed
                | Self::BadTime
                | Self::CutOff
                | Self::UnknownOperation
                | Self::OtherFormat
                | Self::UnknownFile
        )
    }

    pub fn reason(self) -> &'static str {
        match self {
            Self::Malformed => "malformed record",
            Self::BadTime => "unreadable time",
            Self::CutOff => "cut last record",
            Self::FailedRequest
            | Self::Unmoved(Record {
                is_absent: true, ..
            }) => "failed request",
            Self::NotModified => "not modified or redirected, so no data was sent",
            Self::NotAnObject | Self::UploadPart { .. } | Self::Unmoved(_) => {
                "request for a bucket, a sub-resource or a multipart upload"
            }
            Self::Service => "health check, or admin or sync call",
            Self::OtherOperation => "other operation",
            Self::UnknownOperation => "unknown operation",
            Self::OtherFormat => "line of another format",
            Self::UnknownFile => "line of a file of an unknown format",
            Self::OtherLogLine => "log line that is not a request",
        }
    }
}
