//! The one place that decides what an HTTP request did, and to which object.
//!
//! A format only fills in an [`Exchange`] with what its log says.

mod address;
mod exchange;
mod query;

pub use exchange::{Action, Exchange};

use super::Spec;
use super::record::{Operation, Record, Skip};
use crate::model::seed;
use address::{Address, Paths, Style};
use hashbrown::{HashMap, HashSet};
use percent_encoding::percent_decode;
use query::Query;
use std::borrow::Cow;
use xxhash_rust::xxh3::xxh3_64;

/// How load balancers and monitors call themselves. They may ask for any path.
const HEALTH_CHECKERS: [&[u8]; 13] = [
    b"Amazon-Route53-Health",
    b"Blackbox",
    b"Consul Health Check",
    b"ELB-HealthChecker",
    b"Envoy/HC",
    b"GoogleHC",
    b"KeepAliveClient",
    b"Mozilla/5.0 (compatible; Cloudflare-Traffic-Manager",
    b"Prometheus/",
    b"Uptime-Kuma",
    b"Zabbix",
    b"check_http",
    b"kube-probe",
];
/// Rook's check writes, reads and deletes an object in a bucket whose name starts so.
const ROOK_CHECK_BUCKET: &[u8] = b"rook-ceph-bucket-checker";

pub const NOT_FOUND: u64 = 404;

/// How a bucket and a key become one hash. `sample` keeps objects by their hash, so a format's way
/// never changes. A trace of several formats has that of its first.
#[derive(Clone, Copy, PartialEq)]
pub enum Hashing {
    AsPath,
    AsPair,
}

pub struct Interpreter {
    pub hashing: Hashing,
    style: Style,
    /// The hash of the first account that each Swift container was seen in, by the hash of its
    /// name.
    first_accounts: HashMap<u64, u64>,
    /// The hashes of the Swift accounts that a tenant's user has been seen in.
    tenant_accounts: HashSet<u64>,
    name: Vec<u8>,
    /// GETs that were taken for listings, though they had no query.
    bare_listings: u64,
    objects: u64,
    /// Whether `host_among` has passed over a name that may have a bucket in it.
    has_unused_host: bool,
}

pub fn check_status(status: u64) -> Result<(), Skip> {
    match status {
        200..300 => Ok(()),
        300..400 => Err(Skip::NotModified),
        _ => Err(Skip::FailedRequest),
    }
}

pub fn operation(method: &[u8]) -> Result<Operation, Skip> {
    match method {
        b"GET" => Ok(Operation::Read),
        b"PUT" => Ok(Operation::Write),
        b"HEAD" => Ok(Operation::Head),
        b"DELETE" => Ok(Operation::Delete),
        b"COPY" => Ok(Operation::Copy),
        b"" => Err(Skip::Malformed),
        _ => Err(Skip::OtherOperation),
    }
}

pub fn split_once(text: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    memchr::memchr(separator, text).map(|at| (&text[..at], &text[at + 1..]))
}

pub fn decoded(text: &[u8]) -> Cow<'_, [u8]> {
    match memchr::memchr(b'%', text) {
        Some(_) => percent_decode(text).into(),
        None => text.into(),
    }
}

impl Interpreter {
    pub fn new(spec: &Spec) -> Self {
        Self {
            hashing: Hashing::AsPath,
            style: Style::of(spec),
            first_accounts: HashMap::new(),
            tenant_accounts: HashSet::new(),
            name: Vec::new(),
            bare_listings: 0,
            objects: 0,
            has_unused_host: false,
        }
    }

    pub fn interpret(&mut self, exchange: &Exchange<'_>) -> Result<Record, Skip> {
        self.interpret_with(exchange, Paths::AsUserSaid)
    }

    /// Takes any path but `/` for an object, since a web server may have no buckets at all.
    pub fn interpret_any_path(&mut self, exchange: &Exchange<'_>) -> Result<Record, Skip> {
        let path = exchange.target.strip_prefix(b"/").unwrap_or_default();
        let is_one_folder = split_once(path, b'/').is_some_and(|(_, rest)| rest.is_empty());
        // As when a bucket is made.
        let may_be_for_bucket = is_one_folder && exchange.method != b"GET";
        let paths = if may_be_for_bucket {
            Paths::AsUserSaid
        } else {
            Paths::OnlyKeys
        };
        self.interpret_with(exchange, paths)
    }

    fn interpret_with(&mut self, exchange: &Exchange<'_>, paths: Paths) -> Result<Record, Skip> {
        if exchange.status == NOT_FOUND {
            return Err(match self.request(exchange, paths) {
                Ok(record) => record.not_found(),
                Err(Skip::Service) => Skip::Service,
                Err(_) => Skip::FailedRequest,
            });
        }
        check_status(exchange.status)?;
        self.request(exchange, paths)
    }

    /// What was asked for. Only a request that found its object teaches anything about the log.
    fn request(&mut self, exchange: &Exchange<'_>, paths: Paths) -> Result<Record, Skip> {
        let is_found = exchange.status != NOT_FOUND;
        let is_checker = |name: &&[u8]| exchange.agent.starts_with(name);
        if HEALTH_CHECKERS.iter().any(is_checker) || exchange.bucket.starts_with(ROOK_CHECK_BUCKET)
        {
            return Err(Skip::Service);
        }
        let (host, target) = address::split_url(exchange.target, exchange.host);
        let (path, query) = split_once(target, b'?').unwrap_or((target, exchange.query));
        let action = exchange.action(Query::of(query));
        if action == Ok(Action::List) && !exchange.bucket.is_empty() {
            return Err(exchange.listing(self.bucket_hash(b"", exchange.bucket)));
        }
        if !exchange.key.is_empty() {
            let key = self.hash(b"", exchange.bucket, exchange.key);
            return exchange.record(key, self.bucket_hash(b"", exchange.bucket), action?);
        }
        let is_other = matches!(action, Ok(Action::List | Action::Other));
        if is_other && !exchange.bucket.is_empty() && !exchange.lists(query) {
            return Err(Skip::NotAnObject);
        }
        let paths = if is_other { Paths::AsUserSaid } else { paths };
        let path = decoded(path);
        let address = match exchange.bucket {
            b"" => self.style.address(host, &path, paths)?,
            bucket => Address::in_known_bucket(bucket, &path)?,
        };
        if address.bucket.starts_with(ROOK_CHECK_BUCKET) {
            return Err(Skip::Service);
        }
        let has_object = !address.key.is_empty();
        let tenant = match exchange.bucket {
            b"" => self.tenant(&address, exchange.user, is_found && has_object),
            _ => b"",
        };
        let bucket = self.bucket_hash(tenant, self.style.bucket_of(&address));
        if !has_object {
            let is_bare = exchange.method == b"GET" && query.is_empty() && address.may_be_key;
            self.bare_listings += u64::from(is_bare && is_found);
            // Only its query shows that `GET /` is for a bucket in an unlogged host name.
            let has_bucket = !address.bucket.is_empty() || (*path == *b"/" && is_other);
            if has_bucket && exchange.lists(query) {
                return action.and(Err(exchange.listing(bucket)));
            }
            return Err(Skip::NotAnObject);
        }
        self.objects += u64::from(is_found);
        let key = self.hash(tenant, address.bucket, address.key);
        exchange.record(key, bucket, action?)
    }

    /// Finds the host among words that a site has added to its log. A name there may be a server's
    /// as well as the request's, so it counts only under the user's domain.
    pub fn host_among<'a>(&mut self, mut words: impl Iterator<Item = &'a [u8]>) -> &'a [u8] {
        let has_bucket = |word: &&[u8]| self.style.bucket_before_domain(word).is_some();
        let host = words.find(has_bucket).unwrap_or_default();
        if self.style.has_domain() {
            return host;
        }
        self.has_unused_host |= !host.is_empty();
        b""
    }

    /// A Swift account is a tenant on some gateways and a mere user on others. So a container is
    /// the bucket of its name in the first account that has it, and another one in any other.
    fn tenant<'a>(&mut self, address: &Address<'a>, user: &'a [u8], learns: bool) -> &'a [u8] {
        let of_user = split_once(user, b'$').map_or(&b""[..], |(tenant, _)| tenant);
        match (address.tenant, address.account) {
            (Some(tenant), _) => tenant,
            (None, None) => of_user,
            (None, Some(account)) if !of_user.is_empty() => {
                if learns {
                    self.tenant_accounts.insert(xxh3_64(account));
                }
                account
            }
            (None, Some(account)) if self.tenant_accounts.contains(&xxh3_64(account)) => account,
            (None, Some(account)) => {
                let (container, this) = (xxh3_64(address.bucket), xxh3_64(account));
                let first = self.first_accounts.get(&container).copied();
                if first.is_none() && learns {
                    self.first_accounts.insert(container, this);
                }
                let is_first = first.is_none_or(|first| first == this);
                if is_first { b"" } else { account }
            }
        }
    }

    /// A log that names the bucket writes a tenant's as `tenant/bucket` or `tenant:bucket`.
    pub fn bucket_hash(&mut self, tenant: &[u8], bucket: &[u8]) -> u64 {
        let (tenant, bucket) = split_once(bucket, b':').unwrap_or((tenant, bucket));
        match (tenant, bucket) {
            (_, b"") => 0,
            (b"", _) => xxh3_64(bucket),
            _ => {
                self.name.clear();
                self.name
                    .extend([tenant, b"/", bucket].into_iter().flatten());
                xxh3_64(&self.name)
            }
        }
    }

    /// The same object has the same hash in every format.
    pub fn hash(&mut self, tenant: &[u8], bucket: &[u8], key: &[u8]) -> u64 {
        self.name.clear();
        for part in [tenant, bucket] {
            if !part.is_empty() {
                self.name.extend_from_slice(part);
                self.name.push(b'/');
            }
        }
        if self.hashing == Hashing::AsPair {
            self.name.pop();
            return seed::combine(xxh3_64(&self.name), xxh3_64(key));
        }
        self.name.extend_from_slice(key);
        xxh3_64(&self.name)
    }

    /// A doubt to report if the log looks as if its buckets were in the host's name.
    pub fn doubt_on_style(&self) -> Option<String> {
        if self.has_unused_host {
            return Some(
                "A host name after the user agent is not used. If the buckets are in it, give the \
                 gateway's own name as --domain (domain in a campaign)."
                    .to_owned(),
            );
        }
        (self.bare_listings > self.objects / 10).then(|| {
            format!(
                "{} GETs with one name in their path and no query were taken for listings of \
                 buckets. If the buckets are in the host's name, give --virtual-hosted \
                 (virtual_hosted in a campaign).",
                self.bare_listings
            )
        })
    }
}
