//! What a run began with, which a resumed run must match.

use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::entries::read_if_whole;
use crate::backend::options::Options;
use crate::error::require;
use crate::experiment::inputs::Experiment;
use crate::files::json::{self, Format};
use crate::model::settings::BackendName;
use crate::results::legacy::resume;

/// How cells are measured. `results/legacy/resume.rs` says what each number changed.
pub const METHOD: u32 = 4;

#[derive(PartialEq, Deserialize, Serialize)]
pub struct Header {
    format: Format,
    /// Names the run's pools.
    pub run: String,
    pub backend: BackendName,
    pub clients: u32,
    fingerprint: String,
    pub started: String,
    /// The cluster's fsid or the server's endpoints, once the run has reached one that outlasts it.
    pub cluster: Option<String>,
    /// How its cells are measured. It is 0 in the journals of 0.1.0 and 0.1.1.
    #[serde(default)]
    pub method: u32,
    /// The repeats that it began with. The fingerprint and the cells' numbers follow from these.
    #[serde(default)]
    pub repeats: u32,
    /// The repeats that it has been raised to.
    #[serde(default)]
    raised_repeats: u32,
}

fn path_in(folder: &Path) -> PathBuf {
    folder.join("journal/run.json")
}

impl Header {
    /// The header of a run that begins now.
    pub fn new(inputs: &Experiment, options: &Options) -> Result<Self> {
        Ok(Self {
            format: Format,
            run: format!("{:08x}", rand::random::<u32>()),
            backend: options.backend,
            clients: options.client_count(),
            fingerprint: format!("{:016x}", inputs.fingerprint(inputs.repeats())?),
            started: now(),
            cluster: None,
            method: METHOD,
            repeats: inputs.repeats(),
            raised_repeats: 0,
        })
    }

    /// The header of the run that these options go on with, if that has begun.
    pub fn to_resume(inputs: &Experiment, options: &Options) -> Result<Option<Self>> {
        let Some(folder) = options.out.as_ref().filter(|_| options.resume) else {
            return Ok(None);
        };
        let Some(mut header) = Self::read(folder)? else {
            return Ok(None);
        };
        if header.repeats == 0 {
            header.repeats = resume::saved_repeats(folder).unwrap_or(inputs.repeats());
        }
        let shown = folder.display();
        let fingerprint = if header.method < METHOD {
            inputs.with_plain_traces()?.fingerprint(header.repeats)?
        } else {
            inputs.fingerprint(header.repeats)?
        };
        let fingerprint = format!("{fingerprint:016x}");
        require!(
            (header.backend, header.clients, &header.fingerprint)
                == (options.backend, options.client_count(), &fingerprint),
            "{shown}: the inputs changed since this run started (the campaign, the profile, a \
             file that they name, the backend or the clients), or the sprout that began it \
             misread its trace; put them back as in {shown}/inputs, or start anew with another \
             --out"
        );
        let least = header.repeats.max(header.raised_repeats);
        require!(
            inputs.repeats() >= least,
            "{shown}: the run has {least} repeats, and a resumed one can only add to them; give \
             --set repeats={least}, or start anew with another --out"
        );
        if inputs.repeats() > least {
            header.raised_repeats = inputs.repeats();
        }
        Ok(Some(header))
    }

    pub fn read(folder: &Path) -> Result<Option<Self>> {
        read_if_whole(&path_in(folder))
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        if Self::read(folder)?.as_ref() == Some(self) {
            return Ok(());
        }
        json::write_pretty(&path_in(folder), self)
    }
}

pub fn now() -> String {
    let now = jiff::Timestamp::now();
    now.strftime("%Y-%m-%dT%H:%M:%SZ").to_string()
}
