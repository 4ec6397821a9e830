//! What the three HTTP logs share: which requests count, and which object they name.

use super::record::{Operation, Skip};
use xxhash_rust::xxh3::xxh3_64;

/// Query keys that address something other than an object's bytes.
const SUB_RESOURCES: [&[u8]; 12] = [
    b"acl",
    b"attributes",
    b"legal-hold",
    b"restore",
    b"retention",
    b"select",
    b"tagging",
    b"torrent",
    b"uploadId",
    b"uploads",
    b"cors",
    b"policy",
];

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
        _ => Err(Skip::OtherOperation),
    }
}

pub fn split_once(text: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    memchr::memchr(separator, text).map(|at| (&text[..at], &text[at + 1..]))
}

/// The method, where there is one, and the target of `GET /bucket/key HTTP/1.1`.
pub fn request_line(line: &[u8]) -> (Option<&[u8]>, &[u8]) {
    let (method, rest) = split_once(line, b' ')
        .filter(|_| !line.starts_with(b"/"))
        .map_or((None, line), |(method, rest)| (Some(method), rest));
    let end = memchr::memrchr(b' ', rest).filter(|&at| rest[at + 1..].starts_with(b"HTTP/"));
    (method, &rest[..end.unwrap_or(rest.len())])
}

/// The target without its query, unless the query makes it a sub-resource.
pub fn path(target: &[u8]) -> Result<&[u8], Skip> {
    let Some((path, query)) = split_once(target, b'?') else {
        return Ok(target);
    };
    let mut keys = query
        .split(|&byte| byte == b'&')
        .map(|pair| split_once(pair, b'=').map_or(pair, |pair| pair.0));
    if keys.any(|key| SUB_RESOURCES.contains(&key)) {
        Err(Skip::NotAnObject)
    } else {
        Ok(path)
    }
}

/// The same name gives the same hash, however it was percent-encoded.
pub fn hash_decoded(name: &[u8]) -> u64 {
    match memchr::memchr(b'%', name) {
        Some(_) => xxh3_64(&percent_encoding::percent_decode(name).collect::<Vec<u8>>()),
        None => xxh3_64(name),
    }
}

/// The hash of the object in an S3 or Swift path, which starts with its bucket unless that is in
/// the host's name.
pub fn object_in(path: &[u8], virtual_hosted: bool) -> Result<u64, Skip> {
    let mut path = path
        .strip_prefix(b"/swift/v1")
        .unwrap_or(path)
        .strip_prefix(b"/")
        .ok_or(Skip::Malformed)?;
    if path.starts_with(b"AUTH_") {
        path = split_once(path, b'/').ok_or(Skip::NotAnObject)?.1;
    }
    match split_once(path, b'/') {
        _ if virtual_hosted && !path.is_empty() => Ok(hash_decoded(path)),
        Some((bucket, key)) if !key.is_empty() && bucket != b"admin" && bucket != b"auth" => {
            Ok(hash_decoded(path))
        }
        _ => Err(Skip::NotAnObject),
    }
}
