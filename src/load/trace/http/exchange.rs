//! A request and its answer as a log has them, and the record that they make.

use super::query::{self, Query};
use super::{operation, split_once};
use crate::load::trace::record::{Operation, Record, Skip};
use crate::load::trace::time::integer;

/// What a request does, as far as a trace goes.
#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    Whole(Operation),
    UploadPart,
    CompleteUpload,
    List,
    /// A request to a bucket, a sub-resource or the service.
    Other,
}

/// A request and its answer. What a log does not say is empty.
#[derive(Default)]
pub struct Exchange<'a> {
    pub time_ns: i64,
    pub status: u64,
    pub method: &'a [u8],
    /// The path and query as they were sent, or a whole URL.
    pub target: &'a [u8],
    /// The query, where the log has it apart from the target.
    pub query: &'a [u8],
    pub host: &'a [u8],
    /// Ceph's gateway writes a tenant's as `tenant$user`.
    pub user: &'a [u8],
    /// The user agent, and whatever follows it.
    pub agent: &'a [u8],
    /// Any text with the `bytes=` of a Range header in it.
    pub range: &'a [u8],
    /// The range's first byte, where the log has it by itself.
    pub range_start: Option<u64>,
    /// The server's own reading of the request, which stands where it was logged.
    pub action: Option<Action>,
    pub bucket: &'a [u8],
    /// The key is not percent-encoded.
    pub key: &'a [u8],
    pub object_bytes: Option<u64>,
    pub sent_bytes: Option<u64>,
    pub received_bytes: Option<u64>,
    pub latency_ms: Option<f32>,
}

impl<'a> Exchange<'a> {
    /// Parses `GET /bucket/key HTTP/1.1`, or its target alone.
    pub fn of_request_line(line: &'a [u8]) -> Self {
        let (method, rest) = split_once(line, b' ')
            .filter(|_| !line.starts_with(b"/"))
            .unwrap_or((b"", line));
        let end = memchr::memrchr(b' ', rest).filter(|&at| rest[at + 1..].starts_with(b"HTTP/"));
        Self {
            method,
            target: &rest[..end.unwrap_or(rest.len())],
            ..Self::default()
        }
    }

    pub fn has_url(&self) -> bool {
        self.target.starts_with(b"/") || self.target.starts_with(b"http")
    }

    pub(super) fn action(&self, query: Query) -> Result<Action, Skip> {
        let stated = self.action;
        Ok(match (query, self.method) {
            (Query::Sync, _) => return Err(Skip::Service),
            _ if stated.is_some_and(|action| !matches!(action, Action::Whole(_))) => {
                stated.unwrap_or(Action::Other)
            }
            (Query::Upload, b"PUT") => Action::UploadPart,
            (Query::Upload, b"POST") => Action::CompleteUpload,
            (Query::Upload | Query::SubResource, _) => Action::Other,
            // Ceph's gateway calls that a read too.
            (Query::Plain, b"HEAD") => Action::Whole(Operation::Head),
            (Query::Plain, method) => match stated {
                Some(action) => action,
                None => Action::Whole(operation(method)?),
            },
        })
    }

    fn first_byte(&self) -> Option<u64> {
        let range = &self.range[memchr::memmem::rfind(self.range, b"bytes=")? + 6..];
        integer(split_once(range, b'-')?.0)
    }

    /// Whether the request lists objects, given that it is for a bucket.
    pub(super) fn lists(&self, query: &[u8]) -> bool {
        match self.action {
            Some(action) => action == Action::List,
            None => self.method == b"GET" && query::fits_listing(query),
        }
    }

    pub(super) fn listing(&self, bucket: u64) -> Skip {
        let record = Record {
            bucket,
            latency_ms: self.latency_ms,
            ..Record::new(self.time_ns, bucket, Operation::List, None)
        };
        record.listing()
    }

    pub(super) fn record(&self, key: u64, bucket: u64, action: Action) -> Result<Record, Skip> {
        let operation = match action {
            Action::Whole(operation) => operation,
            Action::CompleteUpload => Operation::Write,
            Action::UploadPart => {
                let bytes = self.received_bytes.or(self.object_bytes).unwrap_or(0);
                return Err(Skip::UploadPart { key, bytes });
            }
            Action::List | Action::Other => return Err(Skip::NotAnObject),
        };
        let mut record = Record {
            bucket,
            latency_ms: self.latency_ms,
            ..Record::new(self.time_ns, key, operation, self.object_bytes)
        };
        match operation {
            _ if action == Action::CompleteUpload => record.ends_upload = true,
            Operation::Read if self.status == 206 => {
                record.range = self
                    .sent_bytes
                    .map(|length| (self.range_start.or_else(|| self.first_byte()), length));
            }
            Operation::Read => record.size = record.size.or(self.sent_bytes),
            Operation::Write => record.size = record.size.or(self.received_bytes),
            Operation::Head | Operation::Delete | Operation::Copy | Operation::List => {}
        }
        Ok(record)
    }
}
