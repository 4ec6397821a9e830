//! A campaign's objects on the cluster: placing, writing and reading them.

mod assembly;
mod expected;
mod join;
pub mod lengths;
mod loading;
mod memory;
pub mod named;
mod object_bytes;
pub mod object_pools;
pub mod objects;
pub mod placement;
mod reading;
mod replica_times;
mod shared_pool;
pub mod store;
pub mod versions;
