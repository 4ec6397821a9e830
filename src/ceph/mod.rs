//! Ceph through librados: administration, and the store that cells run against.

mod blobs;
pub mod blueprint;
mod buffer;
pub mod calibrate;
pub mod class;
pub mod clean;
mod cluster;
mod dataset;
mod ffi;
pub mod health;
pub mod ledger;
pub mod librados;
mod loading;
pub mod movement;
pub mod ownership;
pub mod pg_map;
pub mod pg_states;
pub mod placement;
pub mod plausible;
pub mod pools;
pub mod preflight;
mod room;
pub mod spread;
mod store;
pub mod survey;
pub mod tier;
mod undersized;
pub mod watch;

pub use blobs::{BlobPool, CephBlobs};
pub use cluster::{Cluster, Target, is_forbidden, unix_time};
pub use dataset::{Dataset, Stock};
pub use store::CephStore;
