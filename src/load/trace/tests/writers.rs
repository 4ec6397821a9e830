//! One random trace, as each format, envelope and compression would have it.

use crate::model::seed::Random;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::json;
use std::io::Write;

const IN_PATHS: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.');
const KEYS: [&str; 6] = ["a", "dir/b.png", "a b+c", "100%25", "é猫,\"x\"", "{?#}"];

pub struct Request {
    time: jiff::Timestamp,
    pub method: &'static str,
    /// It decides the bucket, the key and the size.
    pub object: usize,
    pub has_failed: bool,
}

pub fn random_requests(random: &mut Random, count: usize) -> Vec<Request> {
    let mut ms = 1_741_687_190_000;
    let mut next = |_| {
        ms += random.random_range(0..3000);
        Request {
            time: jiff::Timestamp::from_millisecond(ms).unwrap(),
            method: ["GET", "GET", "GET", "PUT", "HEAD", "DELETE"]
                .choose(random)
                .unwrap(),
            object: random.random_range(0..24),
            has_failed: random.random_bool(0.1),
        }
    };
    (0..count).map(&mut next).collect()
}

impl Request {
    pub fn second(&self) -> i64 {
        self.time.as_second()
    }

    pub fn size(&self) -> u64 {
        1000 + 777 * self.object as u64
    }

    pub fn bucket(&self) -> String {
        format!("bucket{}", self.object / KEYS.len())
    }

    fn key(&self) -> &'static str {
        KEYS[self.object % KEYS.len()]
    }

    fn path(&self) -> String {
        format!(
            "/{}/{}",
            self.bucket(),
            utf8_percent_encode(self.key(), IN_PATHS)
        )
    }

    fn line(&self) -> String {
        format!("{} {} HTTP/1.1", self.method, self.path())
    }

    /// Its name in S3's API.
    fn call(&self) -> String {
        format!(
            "{}{}Object",
            &self.method[..1],
            self.method[1..].to_lowercase()
        )
    }

    /// The bytes received and sent.
    fn bytes(&self) -> String {
        format!("{} {}", self.bytes_if("PUT"), self.bytes_if("GET"))
    }

    fn status(&self) -> u32 {
        if self.has_failed { 404 } else { 200 }
    }

    fn bytes_if(&self, method: &str) -> u64 {
        self.size() * u64::from(self.method == method)
    }

    fn date(&self, pattern: &str) -> String {
        self.time.strftime(pattern).to_string()
    }

    /// The part that the web servers' logs share.
    fn access(&self, fraction: &str) -> String {
        let date = self.date(&format!("%d/%b/%Y:%H:%M:%S{fraction} +0000"));
        let bytes = self.bytes_if("GET");
        format!("[{date}] \"{}\" {} {bytes}", self.line(), self.status())
    }
}

pub struct Writer {
    pub format: &'static str,
    header: &'static str,
    /// Writes a request's line, or returns None if the format does not record it.
    line: fn(&Request) -> Option<String>,
}

pub const TEXT_FORMATS: [Writer; 16] = [
    Writer {
        format: "csv",
        header: "time,bucket,key,size,op,status,latency_us",
        line: |r| {
            let key = r.key().replace('"', "\"\"");
            let end = format!("{},{},{},4000", r.size(), r.method, r.status());
            Some(format!("{},{},\"{key}\",{end}", r.time, r.bucket()))
        },
    },
    Writer {
        format: "json-lines",
        header: "",
        line: |r| {
            let object = json!({ "key": r.key(), "bucket": r.bucket(), "size": r.size() });
            let http = json!({ "method": r.method, "status": r.status(), "duration": "4ms" });
            Some(json!({ "ts": r.time.as_millisecond(), "s3": object, "http": http }).to_string())
        },
    },
    Writer {
        format: "ibm-cos",
        header: "",
        line: |r| {
            let ms = r.time.as_millisecond();
            let end = format!("{:016x} {}", r.object, r.size());
            (!r.has_failed).then(|| format!("{ms} REST.{}.OBJECT {end}", r.method))
        },
    },
    Writer {
        format: "rgw-ops-log",
        header: "",
        line: |r| {
            let operation = format!("{}_obj", r.method.replace("HEAD", "GET").to_lowercase());
            let entry = json!({
                "bucket": r.bucket(), "time": r.time.to_string(), "operation": operation,
                "uri": r.line(), "http_status": r.status().to_string(), "object_size": r.size(),
                "total_time": 4,
            });
            Some(entry.to_string())
        },
    },
    Writer {
        format: "rgw-beast",
        header: "2025-03-11T09:59:50.000+0000 7f10 0 ceph version 18.2.7, process radosgw, pid 9",
        line: |r| {
            let start = r.date("%Y-%m-%dT%H:%M:%S%.3f+0000 7f10  1 beast: 0x7f1b: 192.0.2.7 - amy");
            let access = r.access("%.3f");
            Some(format!("{start} {access} - \"tool\" - latency=0.004s"))
        },
    },
    Writer {
        format: "rgw-civetweb",
        header: "",
        line: |r| {
            let start = r.date("%Y-%m-%d %H:%M:%S%.3f 7f10  1 civetweb: 0x55aa: 192.0.2.7 - -");
            Some(format!("{start} {} - tool/1.0", r.access("")))
        },
    },
    Writer {
        format: "combined",
        header: "",
        line: |r| {
            Some(format!(
                "192.0.2.7 - - {} \"-\" \"tool\" rt=0.004",
                r.access("")
            ))
        },
    },
    Writer {
        format: "haproxy",
        header: "",
        line: |r| {
            let start = r.date("192.0.2.7:401 [%d/%b/%Y:%H:%M:%S%.3f] front rgw/a 0/0/1/3/4");
            let answer = format!("{} {}", r.status(), r.bytes_if("GET"));
            let request = r.line();
            Some(format!(
                "{start} {answer} - - ---- 3/3/0/0/0 0/0 \"{request}\""
            ))
        },
    },
    Writer {
        format: "s3-access",
        header: "",
        line: |r| {
            let start = r.date("[%d/%b/%Y:%H:%M:%S +0000] 192.0.2.7 amy ID");
            let key = utf8_percent_encode(r.key(), IN_PATHS);
            let call = format!("REST.{}.OBJECT {key} \"{}\"", r.method, r.line());
            let answer = format!("{} - {} {}", r.status(), r.bytes_if("GET"), r.size());
            Some(format!("amy {} {start} {call} {answer} 4 -", r.bucket()))
        },
    },
    Writer {
        format: "minio-audit",
        header: "",
        line: |r| {
            let api = json!({
                "name": r.call(), "bucket": r.bucket(), "object": r.key(),
                "timeToResponse": "4000000ns",
                "statusCode": r.status(), "rx": r.bytes_if("PUT"), "tx": r.bytes_if("GET"),
            });
            Some(json!({ "version": "1", "time": r.time.to_string(), "api": api }).to_string())
        },
    },
    Writer {
        format: "envoy",
        header: "[2025-03-11 09:59:50.250][1][info][main] starting main dispatch loop",
        line: |r| {
            let start = format!("[{}] \"{}\" {} -", r.time, r.line(), r.status());
            let details = ["", " via_upstream - \"-\"", " \"-\" \"-\""][r.object % 3];
            let end = r#"4 3 "-" "a \"tool\"" "id" "s3.example" "192.0.2.9:80""#;
            Some(format!("{start}{details} {} {end}", r.bytes()))
        },
    },
    Writer {
        format: "aws-elb",
        header: "",
        line: |r| {
            let start = format!(
                "h2 {} app/a/1 192.0.2.7:401 192.0.2.9:80 0.001 0.004 0.000",
                r.time
            );
            let request = format!("{} https://s3.example:443{} HTTP/2.0", r.method, r.path());
            let answer = format!("{0} {0} {1}", r.status(), r.bytes());
            Some(format!("{start} {answer} \"{request}\" \"a tool\" - -"))
        },
    },
    Writer {
        format: "swift-proxy",
        header: "",
        line: |r| {
            let start = r.date("192.0.2.7 192.0.2.7 %d/%b/%Y/%H/%M/%S");
            let path = r.path().replace('%', "%25");
            let request = format!("{} /v1/AUTH_p{path} HTTP/1.0 {}", r.method, r.status());
            let end = r.date("- tx1 - 0.0040 - - %s%.9f %s%.9f 0");
            Some(format!("{start} {request} - tool tk1 {} {end}", r.bytes()))
        },
    },
    Writer {
        format: "w3c",
        header: "#Fields: date time cs-method cs-uri-stem cs-uri-query sc-status cs-bytes sc-bytes \
            time-taken",
        line: |r| {
            let start = format!("{} {} {}", r.date("%F %T"), r.method, r.path());
            Some(format!("{start} - {} {} 4", r.status(), r.bytes()))
        },
    },
    Writer {
        format: "mc-trace",
        header: "",
        line: |r| {
            let stats =
                json!({ "rx": r.bytes_if("PUT"), "tx": r.bytes_if("GET"), "duration": 4e6 });
            let entry = json!({
                "status": "success", "time": r.time.to_string(), "callStats": stats,
                "api": format!("s3.{}", r.call()), "path": r.path(), "statusCode": r.status(),
            });
            Some(entry.to_string())
        },
    },
    Writer {
        format: "cloudtrail",
        header: "",
        line: |r| {
            let event = json!({
                "eventTime": r.date("%FT%TZ"), "eventSource": "s3.amazonaws.com",
                "eventName": r.call(), "errorCode": r.has_failed.then_some("NoSuchKey"),
                "requestParameters": { "bucketName": r.bucket(), "key": r.key() },
                "additionalEventData": { "bytesTransferredOut": r.bytes_if("GET") },
            });
            Some(event.to_string())
        },
    },
];

impl Writer {
    pub fn text(&self, requests: &[&Request], envelope: Envelope) -> String {
        let header = Some(self.header.to_owned()).filter(|header| !header.is_empty());
        let lines = requests.iter().filter_map(|request| (self.line)(request));
        let wrap = |line: String| envelope(&line) + "\n";
        header.into_iter().chain(lines).map(wrap).collect()
    }
}

/// This format has only the reads.
pub fn oracle_general(requests: &[&Request]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for read in requests {
        if read.method == "GET" && !read.has_failed {
            bytes.extend((read.second() as u32).to_le_bytes());
            bytes.extend((read.object as u64).to_le_bytes());
            bytes.extend((read.size() as u32).to_le_bytes());
            bytes.extend((-1i64).to_le_bytes());
        }
    }
    bytes
}

pub type Envelope = fn(&str) -> String;

const STAMP: &str = "2025-03-11T09:59:50.250000123Z";

pub const ENVELOPES: [Envelope; 14] = [
    |line| line.to_owned(),
    |line| format!("Mar  1 09:59:50 host radosgw[9]: {line}"),
    |line| format!("2025-03-11T09:59:50+0100 host ceph-0a-rgw-a[9]: {line}"),
    |line| format!("Tue 2025-03-11 09:59:50 UTC host unit[9]: {line}"),
    |line| format!("<134>1 {STAMP} host rgw 9 - - {line}"),
    |line| format!("{STAMP} {line}"),
    |line| format!("[pod/rgw-a/rgw] {line}"),
    |line| format!("[pod/rgw-a/rgw] {STAMP} {line}"),
    |line| format!("rgw-1  | {line}"),
    |line| format!("{STAMP} stderr F {line}"),
    |line| {
        let (start, end) = line.split_at(10);
        format!("{STAMP} stdout P {start}\n{STAMP} stdout F {end}")
    },
    |line| json!({ "log": format!("{line}\n"), "stream": "stderr", "time": STAMP }).to_string(),
    |line| json!({ "__CURSOR": "s=1", "MESSAGE": line, "_PID": "9" }).to_string(),
    |line| json!({ "message": format!("{STAMP} stderr F {line}"), "host": "a" }).to_string(),
];

type Compression = fn(&[u8]) -> Vec<u8>;

pub const COMPRESSIONS: [Compression; 5] = [
    <[u8]>::to_vec,
    |bytes| {
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        packer.write_all(bytes).unwrap();
        packer.finish().unwrap()
    },
    |bytes| zstd::encode_all(bytes, 1).unwrap(),
    |bytes| liblzma::encode_all(bytes, 0).unwrap(),
    |bytes| {
        let mut packer = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
        packer.write_all(bytes).unwrap();
        packer.finish().unwrap()
    },
];
