//! `sprout drive` and `sprout await-job`, which the playbooks call.

use std::path::PathBuf;

use anyhow::Result;

use crate::backend::options::Access;
use crate::console::print;
use crate::run::team::leader;
use crate::run::team::member::Member;

#[derive(clap::Args)]
pub struct Drive {
    /// This client's number, from 0
    #[arg(long)]
    client: u32,
    #[command(flatten)]
    access: Access,
}

#[derive(clap::Args)]
pub struct AwaitJob {
    /// The leader's --out
    folder: PathBuf,
    /// The job's number, from 1; 0 gives the number of jobs
    number: usize,
    /// The attempt at that job's cell; nothing is printed for one that is not needed
    #[arg(long, default_value_t = 1)]
    attempt: u32,
}

pub fn drive(arguments: &Drive) -> Result<()> {
    let order = std::io::read_to_string(std::io::stdin())?;
    match Member::of_order(&order, arguments.client)? {
        Some(member) => print(&member.take_part(&arguments.access)?),
        None => print(""),
    }
}

pub fn await_job(arguments: &AwaitJob) -> Result<()> {
    print(
        &leader::await_job(&arguments.folder, arguments.number, arguments.attempt)
            .unwrap_or_default(),
    )
}
