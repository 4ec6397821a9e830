//! `sprout study`.

use crate::console::print;
use crate::study::{self, Extent, Name};
use anyhow::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  sprout study all --out studies")]
pub struct Arguments {
    /// Which study
    #[arg(ignore_case = true)]
    name: Name,
    /// The folder for the page, and for each chart as SVG and CSV
    #[arg(long, short, value_name = "DIR")]
    out: PathBuf,
    /// Simulate only a few points of the map of `coding`, which otherwise takes minutes
    #[arg(long)]
    quick: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let extent = if arguments.quick {
        Extent::Quick
    } else {
        Extent::Full
    };
    let (text, page) = study::write(arguments.name, extent, &arguments.out)?;
    print(&format!("{text}\nReport: {}", page.display()))
}
