//! The nouns that every layer shares. Nothing here does I/O.

pub mod capacity;
pub mod ceph_options;
pub mod chunk_map;
pub mod chunks;
pub mod clock;
pub mod host;
pub mod latency;
pub mod layout;
pub mod named;
pub mod outage;
pub mod problem;
pub mod profile;
pub mod range;
pub mod results;
pub mod s3_profile;
pub mod sandbox_profile;
pub mod seed;
pub mod service;
pub mod settings;
pub mod source;
pub mod testbed;
pub mod units;
