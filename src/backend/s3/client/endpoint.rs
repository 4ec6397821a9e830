//! The address of an S3 server.

use http::Uri;
use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

#[derive(Clone, Debug, PartialEq)]
pub struct Endpoint {
    pub is_tls: bool,
    /// An IPv6 address has no brackets here.
    pub host: String,
    pub port: u16,
    /// The host and port as a `Host` header has them.
    pub authority: String,
}

impl Endpoint {
    pub fn is_ip_address(&self) -> bool {
        self.host.parse::<IpAddr>().is_ok()
    }

    /// Every name under `localhost` is this machine, though not every resolver knows that.
    pub fn host_to_connect_to(&self) -> &str {
        if self.host.ends_with(".localhost") {
            "localhost"
        } else {
            &self.host
        }
    }

    pub fn is_on_this_machine(&self) -> bool {
        match self.host.parse::<IpAddr>() {
            Ok(address) => address.is_loopback(),
            Err(_) => self.host_to_connect_to() == "localhost",
        }
    }
}

impl FromStr for Endpoint {
    type Err = &'static str;

    /// No complaint quotes the text, since it may hold a password or a signature.
    fn from_str(text: &str) -> Result<Self, &'static str> {
        const USUAL: &str = "write it like https://rgw.example:8443";
        let text = text.trim().to_lowercase();
        if text.contains(['@', '?', '#']) {
            return Err(
                "it has a user, a password or a query in it; give the server's address alone, and \
                 the keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
            );
        }
        let uri: Uri = text.parse().map_err(|_| USUAL)?;
        let is_tls = match uri.scheme_str() {
            Some("http") => false,
            Some("https") => true,
            _ => return Err("start it with http:// or https://"),
        };
        if !uri.path().trim_matches('/').is_empty() {
            return Err("it has a path; give the server's address alone, with no bucket");
        }
        let host = uri.host().filter(|host| !host.is_empty()).ok_or(USUAL)?;
        let usual_port = if is_tls { 443 } else { 80 };
        let has_port = uri.authority().is_some_and(|all| all.as_str() != host);
        let port = match uri.port_u16() {
            Some(port @ 1..) => port,
            _ if has_port => return Err("choose a port from 1 to 65535"),
            _ => usual_port,
        };
        let authority = if port == usual_port {
            host.to_owned()
        } else {
            format!("{host}:{port}")
        };
        Ok(Self {
            is_tls,
            host: host.trim_matches(['[', ']']).to_owned(),
            port,
            authority,
        })
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.is_tls { "https" } else { "http" };
        write!(f, "{scheme}://{}", self.authority)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_writing_an_address_gives_one_form() {
        for (text, form, host, port) in [
            ("HTTP://RGW.lab:80/", "http://rgw.lab", "rgw.lab", 80),
            (" https://rgw.lab ", "https://rgw.lab", "rgw.lab", 443),
            ("https://rgw.lab:80", "https://rgw.lab:80", "rgw.lab", 80),
            ("http://[::1]:7480", "http://[::1]:7480", "::1", 7480),
        ] {
            let endpoint: Endpoint = text.parse().unwrap();
            assert_eq!(endpoint.to_string(), form);
            assert_eq!((endpoint.host.as_str(), endpoint.port), (host, port));
        }
        for text in [
            "",
            "rgw.lab:80",
            "ftp://rgw.lab",
            "http://",
            "http://rgw.lab:99999",
            "http://rgw.lab:0",
            "http://rgw.lab/bucket",
            "http://key:secret@rgw.lab",
            "http://rgw.lab/?X-Amz-Signature=1",
        ] {
            assert!(text.parse::<Endpoint>().is_err(), "{text}");
        }
    }
}
