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
