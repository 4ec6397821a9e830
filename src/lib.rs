//! Sprout measures what each way of caching saves in erasure-coded Ceph.
//!
//! Its interface is the `sprout` command and its files. The library offers only that command, as
//! [`main`], and the erasure code of functional caching, as [`Codec`].
//!
//! ```
//! // A (3,2) code stores chunks 0 to 2. Chunks 3 and 4 are the extra ones, for caches.
//! let codec = sprout::Codec::new(3, 2)?;
//! let (mut cached, mut lost) = ([0; 4], [0; 4]);
//! codec.derive(&[(0, b"func"), (1, b"tion")], &mut [(3, &mut cached)])?;
//! codec.derive(&[(1, b"tion"), (3, &cached)], &mut [(0, &mut lost)])?;
//! assert_eq!(&lost, b"func");
//! # Ok::<(), anyhow::Error>(())
//! ```

mod analysis;
mod backend;
#[cfg(feature = "ceph")]
mod ceph;
mod cli;
mod coding;
mod console;
mod engine;
mod error;
mod experiment;
mod files;
mod interrupt;
mod load;
mod memory;
mod model;
mod optimizer;
mod parallel;
mod process;
mod report;
mod results;
mod run;
#[cfg(feature = "ceph")]
mod sandbox;
mod stats;
mod strategy;
mod study;

pub use cli::main;
pub use coding::Codec;
