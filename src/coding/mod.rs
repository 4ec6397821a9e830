//! The erasure code, and the seeded bytes that objects hold.

mod codec;
#[cfg(any(feature = "ceph", test))]
pub mod content;
mod kernel;

pub use codec::Codec;
