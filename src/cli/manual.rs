//! `sprout completions` and `sprout man`.

use super::Cli;
use crate::console::print;
use anyhow::{Context, Result};
use clap::CommandFactory;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  sprout completions bash > \
    ~/.local/share/bash-completion/completions/sprout")]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  sprout man | man -l -\n  sprout man --out ~/.local/share/man/man1"
)]
pub struct Man {
    /// Write a page for each command into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn completions(arguments: &Completions) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut Cli::command(), "sprout", &mut script);
    print(&String::from_utf8(script)?)
}

pub fn man(arguments: &Man) -> Result<()> {
    if let Some(folder) = &arguments.out {
        let written = std::fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), folder));
        return written.with_context(|| {
            format!("cannot write to {}; choose another --out", folder.display())
        });
    }
    let mut page = Vec::new();
    clap_mangen::Man::new(Cli::command()).render(&mut page)?;
    print(&String::from_utf8(page)?)
}
