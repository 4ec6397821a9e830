//! x
#![allow(dead_code, unused_imports, unused_macros)]
mod coding;
mod console;
mod error;
mod files;
mod interrupt;
mod model;
mod optimizer;
mod stats;
