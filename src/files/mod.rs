//! Reading files as people save them, and writing files so that a crash leaves no half of one.

pub mod atomic;
pub mod builtin;
pub mod json;
pub mod sheet;
pub mod text;
pub mod toml;
