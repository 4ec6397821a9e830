//! Decoding two missing chunks of four, beside ISA-L on the same buffers, in turns.
#![allow(unsafe_code)]

mod support;

use anyhow::{Context, Result, ensure};
use rand::RngExt;
use std::ffi::c_int;
use std::time::Instant;
use support::{at_least, median};

type InitTables = unsafe extern "C" fn(c_int, c_int, *const u8, *mut u8);
type EncodeData =
    unsafe extern "C" fn(c_int, c_int, c_int, *const u8, *const *const u8, *const *mut u8);

/// Two data chunks, a parity chunk and a cached one.
const KNOWN: [usize; 4] = [0, 2, 5, 7];
const WANTED: [usize; 2] = [1, 3];

fn decode(codec: &sprout::Codec, inputs: &[Vec<u8>], outputs: &mut [Vec<u8>]) -> Result<()> {
    let known: Vec<(usize, &[u8])> = KNOWN
        .into_iter()
        .zip(inputs.iter().map(Vec::as_slice))
        .collect();
    codec.derive(
        &known,
        &mut WANTED
            .into_iter()
            .zip(outputs.iter_mut().map(Vec::as_mut_slice))
            .collect::<Vec<_>>(),
    )
}

fn main() -> Result<()> {
    println!("\nDecoding, as a ratio to ISA-L's speed");
    // SAFETY: ISA-L's initializers are harmless, and the two types above are those of its
    // erasure_code.h.
    let (_library, init_tables, encode_data) = unsafe {
        let library = libloading::Library::new("libisal.so.2").context("install libisal-dev")?;
        let functions = (
            *library.get::<InitTables>(b"ec_init_tables")?,
            *library.get::<EncodeData>(b"ec_encode_data")?,
        );
        (library, functions.0, functions.1)
    };
    // Decoding unit vectors gives the coefficients, so both sides compute the very same bytes.
    let codec = sprout::Codec::new(7, 4)?;
    let mut rows = vec![vec![0; 4]; 2];
    let mut tables = [0; 32 * 4 * 2];
    decode(
        &codec,
        &[0, 1, 2, 3].map(|row| (0..4).map(|column| u8::from(row == column)).collect()),
        &mut rows,
    )?;
    // SAFETY: there are 2 x 4 coefficients, and 32 bytes of table for each.
    unsafe { init_tables(4, 2, rows.concat().as_ptr(), tables.as_mut_ptr()) };

    for (name, length) in [
        ("64 KiB", 64usize << 10),
        ("1 MiB", 1 << 20),
        ("16 MiB", 16 << 20),
    ] {
        let inputs: Vec<Vec<u8>> = (0..4)
            .map(|_| rand::rng().random_iter().take(length).collect())
            .collect();
        let mut outputs = vec![vec![0; length]; 2];
        let isal = |outputs: &mut [Vec<u8>]| {
            let sources: Vec<_> = inputs.iter().map(|input| input.as_ptr()).collect();
            let targets: Vec<_> = outputs
                .iter_mut()
                .map(|output| output.as_mut_ptr())
                .collect();
            // SAFETY: there are four sources and two targets, each of `length` bytes.
            unsafe {
                encode_data(
                    length as c_int,
                    4,
                    2,
                    tables.as_ptr(),
                    sources.as_ptr(),
                    targets.as_ptr(),
                )
            };
        };
        isal(&mut outputs);
        let expected = std::mem::replace(&mut outputs, vec![vec![0; length]; 2]);
        let rounds = (128 << 20) / length;
        let mut turns = Vec::new();
        decode(&codec, &inputs, &mut outputs)?;
        ensure!(outputs == expected, "the two disagree");
        for _ in 0..15 {
            let started = Instant::now();
            for _ in 0..rounds {
                decode(&codec, &inputs, &mut outputs)?;
            }
            let ours_s = started.elapsed().as_secs_f64();
            for _ in 0..rounds {
                isal(&mut outputs);
            }
            turns.push((ours_s, started.elapsed().as_secs_f64() - ours_s));
        }
        let speed = (4 * length * rounds) as f64 / 1e9 / median(turns.iter().map(|turn| turn.0));
        at_least(
            &format!("{name} chunks, at {speed:.1} GB/s of object"),
            median(turns.iter().map(|turn| turn.1 / turn.0)),
            1.1,
        );
    }
    Ok(())
}
