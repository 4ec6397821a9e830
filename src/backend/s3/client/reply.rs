//! A server's answer, whose body is read piece by piece.

use super::connections::Loan;
use super::deadline::Deadline;
use super::error::{Error, Refusal};
use super::xml;
use crate::model::clock::unix_time;
use crate::model::units::Seconds;
use bytes::Bytes;
use http::response::Parts;
use http::{Response, StatusCode};
use http_body_util::BodyExt;
use hyper::body::{Body, Incoming};
use std::time::{Duration, UNIX_EPOCH};
use tokio::time::timeout_at;

/// A page of a listing takes about 1 MB with the longest keys.
const MAX_TEXT_BYTES: usize = 16 << 20;

pub struct Reply<'a> {
    head: Parts,
    body: Incoming,
    /// The connection, until the body has ended.
    loan: Option<Loan<'a>>,
    is_reusable: bool,
    deadline: Deadline,
}

impl<'a> Reply<'a> {
    pub fn new(
        response: Response<Incoming>,
        loan: Loan<'a>,
        sent_bytes: u64,
        timeout: Duration,
    ) -> Self {
        let (head, body) = response.into_parts();
        let mut reply = Self {
            // A server may refuse a body without having read it.
            is_reusable: sent_bytes == 0 || head.status.is_success(),
            head,
            body,
            loan: Some(loan),
            deadline: Deadline::after(timeout),
        };
        if reply.body.is_end_stream() {
            reply.end();
        }
        reply
    }

    pub fn status(&self) -> StatusCode {
        self.head.status
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.headers.get(name)?.to_str().ok()
    }

    /// A header's date as Unix time, in whole seconds.
    pub fn time(&self, header: &str) -> Option<Seconds> {
        let time = httpdate::parse_http_date(self.header(header)?).ok()?;
        Some(time.duration_since(UNIX_EPOCH).ok()?.as_secs_f64())
    }

    /// The body's length, if the server has said it. Ask before any of the body is read.
    pub fn body_bytes(&self) -> Option<u64> {
        self.body.size_hint().exact()
    }

    fn end(&mut self) {
        if let Some(loan) = self.loan.take().filter(|_| self.is_reusable) {
            loan.give_back();
        }
    }

    /// The next piece of the body, or None at its end.
    pub async fn next(&mut self) -> Result<Option<Bytes>, Error> {
        while !self.body.is_end_stream() {
            let frame = timeout_at(self.deadline.at(), self.body.frame()).await;
            let Some(frame) = frame.map_err(|_| Error::Timeout)? else {
                break;
            };
            if let Ok(piece) = frame.map_err(|_| Error::CutBody)?.into_data() {
                self.deadline.note_moved(piece.len() as u64);
                return Ok(Some(piece));
            }
        }
        self.end();
        Ok(None)
    }

    pub async fn text(&mut self) -> Result<String, Error> {
        let mut bytes = Vec::new();
        while let Some(piece) = self.next().await? {
            bytes.extend_from_slice(&piece);
            if bytes.len() > MAX_TEXT_BYTES {
                return Err(Error::NotS3);
            }
        }
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    pub fn refusal(&self, code: String) -> Error {
        Error::Refused(Refusal {
            status: self.status(),
            code,
            clock_offset_s: self.time("date").map(|time| time - unix_time()),
        })
    }

    /// Any status but success is an error. So no redirect is followed.
    pub async fn require_success(mut self) -> Result<Self, Error> {
        if self.status().is_success() {
            return Ok(self);
        }
        let text = self.text().await.unwrap_or_default();
        Err(self.refusal(xml::error_code(&text).unwrap_or_default()))
    }
}
