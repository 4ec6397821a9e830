//! Ceph through librados: administration, and the store that cells run against.

pub mod blueprint;
mod buffer;
pub mod calibrate;
pub mod class;
pub mod clean;
mod cluster;
mod containers;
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

pub use cluster::{Cluster, Target, is_forbidden, unix_time};
pub use containers::{ContainerPool, RadosContainers};
pub use dataset::{Dataset, ObjectVersions};
pub use store::RadosStore;
