//! The `sprout` command.

/// It also replaces `malloc` for librados, which allocates dozens of times for each read.
#[cfg(feature = "ceph")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    sprout::main()
}
