//! A call to S3, and the signed HTTP request that it becomes.

use super::credentials::Keys;
use super::error::Error;
use super::payload::Payload;
use aws_credential_types::Credentials;
use aws_sigv4::http_request::{
    PayloadChecksumKind, PercentEncodingMode, SignableBody, SignableRequest, SigningSettings,
    UriPathNormalizationMode, sign,
};
use aws_sigv4::sign::v4::SigningParams;
use aws_smithy_runtime_api::client::identity::Identity;
use bytes::Bytes;
use http::header::{CONTENT_LENGTH, HOST};
use http::{Method, Request};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use std::time::SystemTime;

/// All but the characters that SigV4 leaves as they are.
const IN_VALUES: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');
const IN_KEYS: &AsciiSet = &IN_VALUES.remove(b'/');

pub struct S3Request<'a> {
    pub method: Method,
    /// Empty for a call to the service itself.
    pub bucket: &'a str,
    /// Empty for a call to the bucket itself.
    pub key: &'a str,
    pub query: Vec<(&'static str, &'a str)>,
    pub header: Option<(&'static str, &'a str)>,
    pub payload: Payload,
}

impl<'a> S3Request<'a> {
    pub fn new(method: Method, bucket: &'a str, key: &'a str) -> Self {
        Self {
            method,
            bucket,
            key,
            query: Vec::new(),
            header: None,
            payload: Payload::Text(Bytes::new()),
        }
    }

    pub fn with_query(mut self, name: &'static str, value: &'a str) -> Self {
        self.query.push((name, value));
        self
    }

    pub fn with_header(mut self, name: &'static str, value: &'a str) -> Self {
        self.header = Some((name, value));
        self
    }

    pub fn with_payload(self, payload: Payload) -> Self {
        Self { payload, ..self }
    }

    fn path_and_query(&self, has_virtual_host: bool) -> String {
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

/// It signs in headers, so that no server's log has a URL that could be used again.
pub struct Signer {
    identity: Identity,
    pub region: String,
}

impl Signer {
    pub fn new(keys: Keys, region: String) -> Self {
        let Keys {
            access_key,
            secret_key,
            session_token,
            ..
        } = keys;
        Self {
            identity: Credentials::new(access_key, secret_key, session_token, None, "sprout")
                .into(),
            region,
        }
    }

    /// It has no body yet. `subdomain` is the bucket, where that goes in the host's name.
    pub fn request(
        &self,
        call: &S3Request<'_>,
        authority: &str,
        subdomain: Option<&str>,
    ) -> Result<Request<()>, Error> {
        let host = match subdomain {
            Some(subdomain) => format!("{subdomain}.{authority}"),
            None => authority.to_owned(),
        };
        let target = call.path_and_query(subdomain.is_some());
        let mut builder = Request::builder()
            .method(call.method.clone())
            .uri(&target)
            .header(HOST, &host);
        if let Some((name, value)) = call.header {
            builder = builder.header(name, value);
        }
        if [Method::PUT, Method::POST].contains(&call.method) {
            builder = builder.header(CONTENT_LENGTH, call.payload.len());
        }
        for (name, value) in self.sign(call, &host, &target)?.headers() {
            builder = builder.header(name, value);
        }
        builder.body(()).map_err(|_| Error::Unsendable)
    }

    /// An object's bytes are not signed, since hashing them would be most of a write's work.
    fn sign(
        &self,
        call: &S3Request<'_>,
        host: &str,
        target: &str,
    ) -> Result<aws_sigv4::http_request::SigningInstructions, Error> {
        let mut settings = SigningSettings::default();
        settings.payload_checksum_kind = PayloadChecksumKind::XAmzSha256;
        settings.percent_encoding_mode = PercentEncodingMode::Single;
        settings.uri_path_normalization_mode = UriPathNormalizationMode::Disabled;
        let parameters = SigningParams::builder()
            .identity(&self.identity)
            .region(&self.region)
            .name("s3")
            .time(SystemTime::now())
            .settings(settings)
            .build()
            .map_err(|_| Error::Unsendable)?;
        let body = match &call.payload {
            Payload::Text(text) => SignableBody::Bytes(text),
            Payload::Object(..) => SignableBody::UnsignedPayload,
        };
        let headers = [("host", host)].into_iter().chain(call.header);
        let signed = SignableRequest::new(call.method.as_str(), target, headers, body)
            .and_then(|request| sign(request, &parameters.into()));
        Ok(signed.map_err(|_| Error::Unsendable)?.into_parts().0)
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
