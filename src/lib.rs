//! x
#![allow(dead_code, unused_imports, unused_macros)]
#[cfg(feature = "ceph")]
mod ceph;
mod coding;
mod console;
mod driver;
mod error;
mod files;
mod interrupt;
mod model;
mod optimizer;
#[cfg(feature = "ceph")]
mod sandbox;
mod sim;
mod stats;
mod strategy;
mod workload;
