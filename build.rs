//! Turns a missing librados, which would end in a page of linker output, into one clear message.

use std::{env, path::Path, process::Command};

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if env::var_os("CARGO_FEATURE_CEPH").is_none() {
        return;
    }
    // The compiler echoes the bare name back when its search path lacks the library.
    let Ok(answer) = Command::new("cc")
        .arg("-print-file-name=librados.so")
        .output()
    else {
        return;
    };
    if !Path::new(String::from_utf8_lossy(&answer.stdout).trim()).is_absolute() {
        println!(
            "cargo::error=librados was not found. Install it (`apt-get install librados-dev`), \
             name its folder in LIBRARY_PATH, or build the simulator alone with \
             `--no-default-features`."
        );
    }
}
