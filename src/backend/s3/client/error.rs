//! What can go wrong with a request: its name among a cell's errors, and advice for the user.
//!
//! Of a server's answer only the status and the code are kept. The rest may repeat the keys.

use crate::engine::Failure;
use crate::model::units::{Seconds, Span};
use http::StatusCode;
use std::fmt;
use std::io::{self, ErrorKind};

const BODY_LIMIT: &str = "a proxy before the server limits the size of a request, as nginx does to \
    1 MB by default; raise its limit (client_max_body_size), or use smaller objects or a smaller \
    s3.part_size";
const OTHER_USERS_BUCKET: &str = "a bucket of that name belongs to another user, and all users share \
    one set of names; give a COSBench file another cprefix";

#[derive(Debug)]
pub enum Error {
    Refused(Refusal),
    Connect(io::Error),
    Tls(io::Error),
    Timeout,
    /// The connection ended before an answer began, or the answer was not HTTP.
    NoAnswer,
    /// The connection ended while an object was being sent.
    CutUpload,
    CutBody,
    Corrupt,
    /// The object could not be written before the cell, so nothing was sent.
    NotLoaded,
    /// A range starts past the end of its object.
    PastTheEnd,
    /// The whole object came in place of a range.
    RangeIgnored,
    /// HTTP, but not what S3 answers.
    NotS3,
    /// A name or a key cannot stand in a request.
    Unsendable,
    /// The bucket exists and lacks our mark, so nothing was sent.
    ForeignBucket,
    /// The bucket exists and our keys may not look at it, so nothing was sent.
    OtherUsersBucket,
    /// The server looked for a bucket in a request that names none.
    HostTakenForBucket,
    /// Our bucket stays, for the objects that others have put in it.
    ForeignObjects,
}

#[derive(Debug)]
pub struct Refusal {
    pub status: StatusCode,
    /// S3's error code. It is empty where the answer has none, as that to a HEAD never does.
    pub code: String,
    /// The server's clock less ours.
    pub clock_offset_s: Option<Seconds>,
}

impl Error {
    pub fn status(&self) -> Option<StatusCode> {
        match self {
            Self::Refused(refusal) => Some(refusal.status),
            _ => None,
        }
    }

    pub fn code(&self) -> &str {
        match self {
            Self::Refused(refusal) => &refusal.code,
            _ => "",
        }
    }

    pub fn is_not_found(&self) -> bool {
        self.status() == Some(StatusCode::NOT_FOUND)
    }

    /// Whether the server, or a proxy before it, asks for fewer requests.
    pub fn is_rate_limit(&self) -> bool {
        let statuses = [
            StatusCode::SERVICE_UNAVAILABLE,
            StatusCode::TOO_MANY_REQUESTS,
        ];
        self.code() == "SlowDown" || self.status().is_some_and(|own| statuses.contains(&own))
    }

    /// Whether another try may soon end otherwise.
    pub fn may_pass(&self) -> bool {
        match self {
            Self::Refused(Refusal { status, code, .. }) => {
                self.is_rate_limit()
                    || (status.is_server_error() && *status != StatusCode::NOT_IMPLEMENTED)
                    || *status == StatusCode::REQUEST_TIMEOUT
                    || ["InternalError", "RequestTimeout", "OperationAborted"].contains(&&**code)
            }
            Self::Connect(_) | Self::Timeout | Self::NoAnswer | Self::CutUpload | Self::CutBody => {
                true
            }
            _ => false,
        }
    }

    pub fn failure(&self) -> Failure {
        let name = match self {
            Self::Timeout => return Failure::Timeout,
            Self::Corrupt => return Failure::Corrupt,
            Self::PastTheEnd => return Failure::PastTheEnd,
            Self::NotLoaded => return Failure::Torn,
            Self::Refused(refusal) => return Failure::named(&refusal.name()),
            Self::Connect(cause) if cause.kind() == ErrorKind::ConnectionRefused => {
                "connection_refused"
            }
            Self::Connect(_) => "cannot_connect",
            Self::Tls(_) => "tls_error",
            Self::NoAnswer | Self::CutUpload => "connection_closed",
            Self::CutBody => "cut_body",
            Self::RangeIgnored => "range_ignored",
            Self::NotS3 | Self::HostTakenForBucket => "not_s3",
            Self::Unsendable => "unsendable",
            Self::ForeignBucket | Self::OtherUsersBucket => "foreign_bucket",
            Self::ForeignObjects => "foreign_objects",
        };
        Failure::named(name)
    }
}

impl Refusal {
    /// The status and the code, such as `503 SlowDown`.
    fn name(&self) -> String {
        let name = format!("{} {}", self.status.as_u16(), self.code);
        name.trim_end().to_owned()
    }

    fn advice(&self) -> String {
        let advice = match self.code.as_str() {
            "RequestTimeTooSkewed" => return self.advice_on_clock(),
            "InvalidAccessKeyId" => "the server does not know the access key; check the keys",
            "SignatureDoesNotMatch" => {
                "the secret key is wrong, or a proxy changes the requests; check the keys"
            }
            "ExpiredToken" | "InvalidToken" => "get a new session token",
            "AuthorizationHeaderMalformed" => "set AWS_REGION to the server's region",
            "QuotaExceeded" | "InsufficientCapacity" | "XMinioStorageFull" => {
                "the quota or the storage is full; raise the quota, free some space, or use fewer \
                 or smaller objects"
            }
            "TooManyBuckets" => {
                "the user's quota of buckets is full, and a run needs one for its lease besides \
                 those for its objects; remove earlier runs' with `sprout clean`, use fewer, or \
                 raise it with `radosgw-admin user modify --max-buckets`"
            }
            "BucketAlreadyExists" => OTHER_USERS_BUCKET,
            "SlowDown" => {
                "the server limits the rate of requests, or is overloaded; see the rate limits of \
                 the user and the bucket, and the server's health"
            }
            "EntityTooLarge" | "EntityTooSmall" => "choose another s3.part_size",
            _ if self.status == StatusCode::PAYLOAD_TOO_LARGE => BODY_LIMIT,
            _ if self.status.is_redirection() => {
                "sprout follows no redirect; give the address that serves the buckets as \
                 --endpoint, and check AWS_REGION"
            }
            _ if self.status == StatusCode::FORBIDDEN => {
                "check the keys, and that their user may list, make and delete buckets"
            }
            _ if self.status.is_server_error() => "see the server's log and health",
            _ => "check that this is an S3 server, and see its log",
        };
        advice.to_owned()
    }

    fn advice_on_clock(&self) -> String {
        let how = match self.clock_offset_s {
            Some(offset_s) if offset_s > 0.0 => format!("{} behind", Span(offset_s).rounded()),
            Some(offset_s) => format!("{} ahead of", Span(-offset_s).rounded()),
            None => "far from".to_owned(),
        };
        format!("this machine's clock is {how} the server's; set both by NTP")
    }
}

fn is_about_certificate(cause: &io::Error) -> bool {
    let of_tls = cause.get_ref().and_then(|inner| inner.downcast_ref());
    matches!(
        of_tls,
        Some(tokio_rustls::rustls::Error::InvalidCertificate(_))
    )
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self {
            Self::Refused(refusal) => {
                return write!(f, "{}: {}", refusal.name(), refusal.advice());
            }
            Self::Connect(cause) => {
                return write!(
                    f,
                    "no connection was made: {cause}; check the endpoint, and that the server is up"
                );
            }
            Self::Tls(cause) if is_about_certificate(cause) => {
                return write!(
                    f,
                    "{cause}; name your CA's PEM file in AWS_CA_BUNDLE, and use a host name that \
                     the certificate has among its alternative names"
                );
            }
            Self::Tls(cause) => {
                return write!(f, "TLS failed: {cause}; check that this port speaks https");
            }
            Self::CutUpload => {
                return write!(
                    f,
                    "the connection ended while an object was being sent; see the server's log. \
                     It may be that {BODY_LIMIT}"
                );
            }
            Self::Timeout => {
                "the answer did not come in time, or only dripped; check the endpoint and the \
                 server's health"
            }
            Self::OtherUsersBucket => OTHER_USERS_BUCKET,
            Self::HostTakenForBucket => {
                "the server takes this host name for a bucket's, as Ceph does with any but its \
                 rgw_dns_name; give that name or an IP address as --endpoint, or add this one to \
                 the zonegroup's hostnames"
            }
            Self::NoAnswer => {
                "the connection ended with no HTTP answer; check http:// against https://, and see \
                 the server's log"
            }
            Self::CutBody => "the answer was cut short; see the server's log",
            Self::Corrupt => "the bytes or their length are not those that were written",
            Self::NotLoaded => "its object could not be written before the cell",
            Self::PastTheEnd => "a range starts past the end of its object; check file_length",
            Self::RangeIgnored => "the server ignores ranges; read whole objects",
            Self::NotS3 => "the answer is not one of S3's; check the endpoint",
            Self::Unsendable => {
                "a name, the region or a key is too long or has a character that HTTP cannot \
                 carry; check them"
            }
            Self::ForeignObjects => "the bucket stays, since it has objects that are not sprout's",
            Self::ForeignBucket => {
                "a bucket of that name exists and is not sprout's, so it is left alone. If the \
                 server has no virtual hosts, as Ceph has none without rgw_dns_name, set \
                 s3.addressing = \"path\""
            }
        };
        f.write_str(text)
    }
}

impl std::error::Error for Error {}
