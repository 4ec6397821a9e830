//! The `sprout` command.

fn main() -> std::process::ExitCode {
    sprout::main()
}
