//! Finds the bucket and the key in a request's host and path, for S3 and for Swift.

use super::split_once;
use crate::load::trace::Spec;
use crate::load::trace::record::Skip;
use memchr::memmem;

/// What follows `/admin/` on Ceph's gateway.
const ADMIN_CALLS: [&[u8]; 11] = [
    b"account",
    b"bucket",
    b"config",
    b"info",
    b"log",
    b"metadata",
    b"ratelimit",
    b"realm",
    b"usage",
    b"user",
    b"zone",
];
/// What follows `/minio/`.
const MINIO_CALLS: [&[u8]; 6] = [
    b"admin",
    b"health",
    b"metrics",
    b"prometheus",
    b"v2",
    b"webrpc",
];
const HEALTH_PATHS: [&[u8]; 6] = [
    b"health",
    b"healthcheck",
    b"healthz",
    b"livez",
    b"readyz",
    b"crossdomain.xml",
];
/// What may follow one of those.
const HEALTH_KINDS: [&[u8]; 6] = [b"", b"live", b"liveness", b"ready", b"readiness", b"ping"];

#[derive(Default)]
pub struct Address<'a> {
    /// The tenant in `/tenant:bucket/`.
    pub tenant: Option<&'a [u8]>,
    /// The account in Swift's `/AUTH_account/`.
    pub account: Option<&'a [u8]>,
    pub bucket: &'a [u8],
    /// The key is empty for a request to a bucket or an account.
    pub key: &'a [u8],
    /// Whether the bucket would be a key, if the real one were in the host's name.
    pub may_be_key: bool,
}

/// What a path holds where the host's name shows no bucket.
#[derive(Clone, Copy, PartialEq)]
pub enum Paths {
    AsUserSaid,
    OnlyKeys,
}

/// What the user has said of where the buckets are.
#[derive(Clone)]
pub struct Style {
    is_virtual: bool,
    /// The gateway's domain, with a dot before it.
    domain: Option<Vec<u8>>,
}

/// The host and the rest, where the target is a whole URL.
pub fn split_url<'a>(target: &'a [u8], host: &'a [u8]) -> (&'a [u8], &'a [u8]) {
    let rest = target
        .strip_prefix(b"https://")
        .or_else(|| target.strip_prefix(b"http://"));
    match rest.map(|rest| (rest, memchr::memchr(b'/', rest))) {
        Some((rest, Some(slash))) => rest.split_at(slash),
        Some((rest, None)) => (rest, b"/"),
        None => (host, target),
    }
}

fn without_port(host: &[u8]) -> &[u8] {
    split_once(host, b':').map_or(host, |(name, _)| name)
}

/// The first name of a path with no slash before it, and the rest.
fn first_name(path: &[u8]) -> (&[u8], &[u8]) {
    split_once(path, b'/').unwrap_or((path, b""))
}

/// `is_only_key` says that the path has no bucket, so that fewer names can be ruled out.
fn is_for_service(path: &[u8], is_only_key: bool) -> bool {
    let path = path.strip_prefix(b"/").unwrap_or(path);
    let (first, rest) = first_name(path.strip_suffix(b"/").unwrap_or(path));
    let (second, _) = first_name(rest);
    match first {
        b"admin" => !is_only_key || ADMIN_CALLS.contains(&second),
        b"auth" => !is_only_key || matches!(rest, b"" | b"1.0" | b"v1" | b"v1.0"),
        b"swift" => matches!(
            rest,
            b"healthcheck" | b"info" | b"crossdomain.xml" | b"auth"
        ),
        b"minio" => MINIO_CALLS.contains(&second),
        // No bucket can have these names.
        b"-" | b".well-known" => !is_only_key,
        _ => HEALTH_PATHS.contains(&first) && HEALTH_KINDS.contains(&rest),
    }
}

/// The account in Swift's `AUTH_account`. Keystone may have another prefix, or only the project's
/// id.
fn account_in(name: &[u8]) -> Option<&[u8]> {
    let is_project_id = name.len() == 32 && name.iter().all(u8::is_ascii_hexdigit);
    let after_prefix = name.strip_prefix(b"AUTH_").or(name.strip_prefix(b"KEY_"));
    after_prefix.or(is_project_id.then_some(name))
}

impl Style {
    pub fn of(spec: &Spec) -> Self {
        let dotted = |domain: &String| format!(".{}", domain.trim_matches('.')).into_bytes();
        Self {
            is_virtual: spec.virtual_hosted,
            domain: spec.domain.as_ref().map(dotted),
        }
    }

    /// The bucket in the host's name, or None if it is in the path. It is empty where the log has
    /// no host.
    fn bucket_in<'a>(&self, host: &'a [u8], paths: Paths) -> Option<&'a [u8]> {
        let is_virtual = self.is_virtual || paths == Paths::OnlyKeys;
        if host.is_empty() {
            return is_virtual.then_some(host);
        }
        let whole_host = is_virtual.then(|| without_port(host));
        let fallback = whole_host.filter(|_| !self.has_domain());
        self.bucket_before_domain(host).or(fallback)
    }

    /// The bucket of an object that `address` has found. Where a path is taken for a key only
    /// because the server may have no buckets, its first folder stands for one.
    pub fn bucket_of<'a>(&self, address: &Address<'a>) -> &'a [u8] {
        if !address.bucket.is_empty() || self.is_virtual {
            return address.bucket;
        }
        split_once(address.key, b'/').unwrap_or_default().0
    }

    pub fn has_domain(&self) -> bool {
        self.domain.is_some()
    }

    /// The part of the host's name before the user's domain, or else before `.s3.`.
    pub fn bucket_before_domain<'a>(&self, host: &'a [u8]) -> Option<&'a [u8]> {
        let host = without_port(host);
        let end = match &self.domain {
            Some(domain) => {
                let end = host.len().checked_sub(domain.len())?;
                host[end..].eq_ignore_ascii_case(domain).then_some(end)
            }
            None => memmem::rfind(host, b".s3.").or_else(|| memmem::rfind(host, b".s3-")),
        };
        Some(&host[..end?])
    }

    pub fn address<'a>(
        &self,
        host: &'a [u8],
        path: &'a [u8],
        paths: Paths,
    ) -> Result<Address<'a>, Skip> {
        let path = match path.strip_prefix(b"/") {
            Some(path) => path,
            // As in `OPTIONS *`.
            None if path == b"*" => return Err(Skip::Service),
            None => return Err(Skip::Malformed),
        };
        let in_host = self.bucket_in(host, paths);
        if is_for_service(path, in_host.is_some()) {
            return Err(Skip::Service);
        }
        if let Some(address) = Address::of_swift(path, in_host.is_some()) {
            return Ok(address);
        }
        Ok(match in_host {
            Some(bucket) => Address {
                bucket,
                key: path,
                ..Address::default()
            },
            None => Address {
                may_be_key: !path.is_empty() && !path.ends_with(b"/"),
                ..Address::starting_with_bucket(path)
            },
        })
    }
}

impl<'a> Address<'a> {
    fn starting_with_bucket(path: &'a [u8]) -> Self {
        let (first, key) = first_name(path);
        let (tenant, bucket) = split_once(first, b':').unzip();
        Self {
            tenant,
            bucket: bucket.unwrap_or(first),
            key,
            ..Self::default()
        }
    }

    /// No bucket has a name as short as `v1`, but a key may start so.
    fn of_swift(path: &'a [u8], may_be_key: bool) -> Option<Self> {
        let (version, rest) = first_name(path.strip_prefix(b"swift/").unwrap_or(path));
        let (second, in_account) = first_name(rest);
        let account = account_in(second);
        let is_certain = path.starts_with(b"swift/") || account.is_some();
        if !matches!(version, b"v1" | b"v1.0") || (may_be_key && !is_certain) {
            return None;
        }
        Some(Self {
            account,
            ..Self::starting_with_bucket(if account.is_some() { in_account } else { rest })
        })
    }

    /// The log names the bucket, perhaps as `tenant/bucket`. The path has it too, unless it was in
    /// the host's name.
    pub fn in_known_bucket(bucket: &'a [u8], path: &'a [u8]) -> Result<Self, Skip> {
        let path = path.strip_prefix(b"/").ok_or(Skip::NotAnObject)?;
        let start = memchr::memrchr2(b'/', b':', bucket).map_or(0, |at| at + 1);
        let readings = [
            Self::of_swift(path, false),
            Some(Self::starting_with_bucket(path)),
        ];
        let mut readings = readings.into_iter().flatten();
        let with_bucket = readings.find(|reading| reading.bucket == &bucket[start..]);
        Ok(Self {
            bucket,
            key: with_bucket.map_or(path, |reading| reading.key),
            ..Self::default()
        })
    }
}
