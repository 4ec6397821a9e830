//! Independent random streams from one seed.

use rand::SeedableRng;

/// A generator whose output is the same on every platform and release.
pub type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// The SplitMix64 finalizer: near inputs give unrelated outputs.
pub const fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let value = (value ^ (value >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    value ^ (value >> 31)
}

pub fn combine(seed: u64, index: u64) -> u64 {
    mix(mix(seed) ^ index)
}

/// A number in [0, 1) that depends on `key` alone.
pub fn fraction(key: u64) -> f64 {
    (mix(key) >> 11) as f64 / (1u64 << 53) as f64
}

/// The stream for one purpose, so that drawing more for one purpose does not shift another's.
pub fn stream(seed: u64, purpose: &str) -> Random {
    Random::seed_from_u64(xxhash_rust::xxh3::xxh3_64_with_seed(
        purpose.as_bytes(),
        seed,
    ))
}
