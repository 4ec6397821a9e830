//! A campaign's objects on the cluster: placing, writing and reading them.

mod assembly;
pub mod dataset;
mod join;
mod loading;
pub mod objects;
pub mod placement;
mod reading;
pub mod store;
