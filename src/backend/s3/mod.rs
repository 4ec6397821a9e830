//! The `s3` backend: any S3 server, or a radosgw in the sandbox.

mod client;
