//! The erasure code, and the seeded bytes that objects hold.

mod codec;
pub mod content;
mod kernel;

pub use codec::Codec;
