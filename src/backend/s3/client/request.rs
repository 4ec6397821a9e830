//! A request to S3, before it is signed.

use bytes::Bytes;
use http::Method;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::payload::Payload;

/// SigV4 percent-encodes these characters in a value.
const IN_VALUES: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');
const IN_KEYS: &AsciiSet = &IN_VALUES.remove(b'/');

pub struct S3Request<'a> {
    pub method: Method,
    /// The bucket is empty for a call to the service itself.
    pub bucket: &'a str,
    /// The key is empty for a call to the bucket itself.
    pub key: &'a str,
    /// It is kept in the order of the names, as a signature needs it.
    query: Vec<(&'static str, &'a str)>,
    /// Their names are in lower case, and no value has spaces at an end or two in a row.
    pub headers: Vec<(&'static str, &'a str)>,
    pub payload: Payload,
}

impl<'a> S3Request<'a> {
    pub fn new(method: Method, bucket: &'a str, key: &'a str) -> Self {
        Self {
            method,
            bucket,
            key,
            query: Vec::new(),
            headers: Vec::new(),
            payload: Payload::Text(Bytes::new()),
        }
    }

    pub fn with_query(mut self, name: &'static str, value: &'a str) -> Self {
        self.query.push((name, value));
        self.query.sort_unstable();
        self
    }

    pub fn with_header(mut self, name: &'static str, value: &'a str) -> Self {
        self.headers.push((name, value));
        self
    }

    pub fn with_payload(self, payload: Payload) -> Self {
        Self { payload, ..self }
    }

    pub fn path_and_query(&self, has_virtual_host: bool) -> String {
        let mut text = String::with_capacity(2 + self.bucket.len() + self.key.len());
        if !has_virtual_host && !self.bucket.is_empty() {
            text.push('/');
            text.extend(utf8_percent_encode(self.bucket, IN_VALUES));
        }
        if text.is_empty() || !self.key.is_empty() {
            text.push('/');
            text.extend(utf8_percent_encode(self.key, IN_KEYS));
        }
        for (index, (name, value)) in self.query.iter().enumerate() {
            text.push(if index == 0 { '?' } else { '&' });
            text.push_str(name);
            text.push('=');
            text.extend(utf8_percent_encode(value, IN_VALUES));
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use percent_encoding::percent_decode_str;
    use rand::seq::IndexedRandom;

    #[test]
    fn any_key_stays_one_path_within_its_bucket() {
        let mut random = crate::model::seed::stream(1, "keys");
        let letters: Vec<char> = "a/ +%?#&=\\\n\u{0}é猫".chars().collect();
        for length in (1..30).cycle().take(2000) {
            let key: String = (0..length)
                .map(|_| letters.choose(&mut random).unwrap())
                .collect();
            let call = S3Request::new(Method::GET, "b", &key).with_query("uploadId", &key);
            let uri: http::Uri = call.path_and_query(false).parse().unwrap();
            let decoded = |text| percent_decode_str(text).decode_utf8().unwrap();
            assert_eq!(decoded(uri.path()), format!("/b/{key}"));
            let (_, value) = uri.query().unwrap().split_once('=').unwrap();
            assert!(decoded(value) == key && !value.contains(['&', '+', '=']));
        }
    }
}
