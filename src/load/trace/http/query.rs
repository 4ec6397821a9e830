//! What a request's query makes of it.

use super::split_once;

#[derive(Clone, Copy, PartialEq)]
pub enum Query {
    /// It leaves the request one for the object's bytes, as a version or a signature does.
    Plain,
    SubResource,
    /// It names a multipart upload that has begun.
    Upload,
    /// It marks a request from another zone's gateway.
    Sync,
}

impl Query {
    pub fn of(query: &[u8]) -> Self {
        let mut kind = Self::Plain;
        if query.is_empty() {
            return kind;
        }
        for pair in query.split(|&byte| byte == b'&') {
            let (key, value) = split_once(pair, b'=').unwrap_or((pair, b""));
            match key {
                _ if key.starts_with(b"rgwx-") => return Self::Sync,
                b"uploadId" => kind = Self::Upload,
                b"multipart-manifest" if value == b"get" => kind = Self::SubResource,
                b"format" if matches!(value, b"json" | b"xml") => kind = Self::SubResource,
                b"acl" | b"attributes" | b"cors" | b"legal-hold" | b"policy" | b"restore"
                | b"retention" | b"select" | b"tagging" | b"torrent" | b"uploads" | b"layout"
                // Those of buckets, for logs that do not tell buckets from objects.
                | b"list-type" | b"delimiter" | b"prefix" | b"max-keys" | b"location"
                | b"versions" | b"versioning" | b"lifecycle" | b"delete" | b"marker" => {
                    kind = Self::SubResource;
                }
                _ => {}
            }
        }
        kind
    }
}

/// Whether a GET of a bucket with this query lists its objects. Buckets keep gaining sub-resources,
/// so it is the parameters of listings and signatures that are known here.
pub fn fits_listing(query: &[u8]) -> bool {
    const NAMES: &str = "list-type prefix delimiter marker max-keys encoding-type fetch-owner \
        continuation-token start-after versions key-marker version-id-marker allow-unordered \
        metadata format limit end_marker path reverse x-id AWSAccessKeyId Expires Signature";
    let pairs = query.split(|&byte| byte == b'&');
    pairs.filter(|pair| !pair.is_empty()).all(|pair| {
        let key = split_once(pair, b'=').map_or(pair, |(key, _)| key);
        let start = key.get(..6).unwrap_or_default();
        start.eq_ignore_ascii_case(b"x-amz-") || NAMES.split(' ').any(|name| name.as_bytes() == key)
    })
}
