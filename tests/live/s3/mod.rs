//! The S3 backend on a real radosgw, checked with s3cmd. `make test` runs these beside the other
//! live tests, since none needs a quiet machine.

mod campaigns;
mod long_runs;
mod objects;
mod other_server;
mod proxy;
pub mod radosgw;
mod recovery;
mod safety;
mod troubles;
mod workloads;
