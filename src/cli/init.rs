//! `sprout init`.

use crate::console::print;
use crate::error::{bad_input, require, suggest};
use crate::files::{atomic, builtin};
use anyhow::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  sprout init\n  sprout init lab --from paper-intensity --playbooks"
)]
pub struct Arguments {
    /// Where to write campaign.toml and profile.toml
    #[arg(default_value = ".")]
    folder: PathBuf,
    /// Start from this built-in campaign
    #[arg(long, default_value = "starter", value_name = "NAME")]
    from: String,
    /// Also write the Ansible playbooks for several clients
    #[arg(long)]
    playbooks: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let unknown = || {
        bad_input!(
            "--from: no built-in campaign `{}`; {}",
            arguments.from,
            suggest(&arguments.from, builtin::names("workloads"))
        )
    };
    let campaign = builtin::find("workloads", &arguments.from).ok_or_else(unknown)?;
    let mut files = vec![
        ("campaign.toml", campaign),
        (
            "profile.toml",
            builtin::find("profiles", "starter").unwrap_or_default(),
        ),
    ];
    if arguments.playbooks {
        files.extend(builtin::PLAYBOOKS);
    }
    for path in files.iter().map(|file| arguments.folder.join(file.0)) {
        require!(
            !path.exists(),
            "{} exists already and is not overwritten; name another folder",
            path.display()
        );
    }
    for (name, text) in &files {
        atomic::write(&arguments.folder.join(name), text)?;
    }
    let [campaign, profile] = ["campaign.toml", "profile.toml"]
        .map(|name| arguments.folder.join(name).display().to_string());
    let quoted = shlex::try_quote(&campaign)?;
    let with = shlex::try_quote(&profile)?;
    print(&format!(
        "Wrote {campaign} and {profile}. Try them with:\n  sprout run {quoted} --profile {with} \
         --backend sim"
    ))
}
