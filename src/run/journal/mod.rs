//! A run's folder, and the record in it of each finished cell.
//!
//! Every entry is a file of its own that appears whole or not at all, so there is never one to
//! repair.

use crate::backend::options::Options;
use crate::console::say;
use crate::error::{bad_input, require};
use crate::files::json::{self, Format};
use crate::model::settings::BackendName;
use crate::results::testbed::Testbed;
use crate::results::{Cell, Results, Run};
use anyhow::{Context, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::fs::{self, File};
use std::path::{Path, PathBuf};

/// How cells are measured. `results/legacy/resume.rs` says what each number changed.
const METHOD: u32 = 4;

#[derive(Deserialize, Serialize)]
struct Header {
    format: Format,
    /// Names the run's pools.
    run: String,
    backend: BackendName,
    clients: u32,
    fingerprint: String,
    started: String,
    /// The cluster's fsid or the server's endpoints, once the run has reached one that outlasts it.
    cluster: Option<String>,
    /// How its cells are measured. It is 0 in the journals of 0.1.0 and 0.1.1.
    #[serde(default)]
    method: u32,
}

#[derive(Deserialize, Serialize)]
struct Entry<T> {
    format: Format,
    value: T,
}

pub struct Journal {
    pub folder: PathBuf,
    pub run: Run,
    pub resumed: bool,
    header: Header,
    /// Whether the folder was made for this run, rather than found empty.
    made_folder: bool,
    _lock: File,
}

fn default_folder(name: &str) -> PathBuf {
    let name: String = name
        .chars()
        .take(40)
        .map(|c| {
            if c.is_alphanumeric() || c == '_' {
                c
            } else {
                '-'
            }
        })
        .collect();
    let stem = format!(
        "results/{}-{}",
        name.trim_matches('-'),
        jiff::ZonedDateTime::now().strftime("%Y%m%d-%H%M%S")
    );
    let numbered = (1..).map(|number| {
        PathBuf::from(if number == 1 {
            stem.clone()
        } else {
            format!("{stem}-{number}")
        })
    });
    numbered
        .take(1000)
        .find(|folder| !folder.exists())
        .unwrap_or(stem.into())
}

fn taken(folder: &Path) -> anyhow::Error {
    let or_resume = if folder.join("journal").is_dir() {
        ", or add --resume to go on with its run"
    } else {
        ""
    };
    bad_input!(
        "{} exists and is not empty, and is never overwritten; choose another --out{or_resume}",
        folder.display()
    )
}

/// The folder must be new, empty, or that of a run to resume.
fn lock_folder(folder: &Path, options: &Options) -> Result<File> {
    let inner = folder.join("journal");
    let is_empty = fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_none());
    let can_resume = options.resume && inner.is_dir();
    if folder.exists() && !is_empty && !can_resume {
        return Err(taken(folder));
    }
    let shown = folder.display();
    let lock = fs::create_dir_all(&inner).and_then(|()| File::create(inner.join("lock")));
    let lock = lock.with_context(|| format!("cannot create {shown}; choose another --out"))?;
    require!(
        lock.try_lock().is_ok(),
        "another run is using {shown}; wait for it, or choose another --out"
    );
    Ok(lock)
}

impl Journal {
    /// Whether these options go on with a run that has begun.
    pub fn will_resume(options: &Options) -> bool {
        options.resume
            && options
                .out
                .as_ref()
                .is_some_and(|out| out.join("journal/run.json").exists())
    }
    pub fn open(options: &Options, run: Run, fingerprint: u64) -> Result<Self> {
        require!(
            options.out.is_some() || !options.resume,
            "--resume needs --out, the folder of the run to go on with"
        );
        let folder = options
            .out
            .clone()
            .unwrap_or_else(|| default_folder(&run.name));
        let made_folder = !folder.exists();
        let lock = lock_folder(&folder, options)?;
        let shown = folder.display();
        let inner = folder.join("journal");
        let mut header = Header {
            format: Format,
            run: format!("{:08x}", rand::random::<u32>()),
            backend: options.backend,
            clients: options.client_count(),
            fingerprint: format!("{fingerprint:016x}"),
            started: jiff::Timestamp::now()
                .strftime("%Y-%m-%dT%H:%M:%SZ")
                .to_string(),
            cluster: None,
            method: METHOD,
        };
        let resumed = inner.join("run.json").exists();
        if resumed && !options.resume {
            return Err(taken(&folder));
        } else if resumed {
            let earlier: Header = json::read(&inner.join("run.json"))?;
            require!(
                (earlier.backend, earlier.clients, &earlier.fingerprint)
                    == (header.backend, header.clients, &header.fingerprint),
                "{shown}: the inputs changed since this run started (the campaign, the profile, a \
                 file that they name, the backend or the clients), or the sprout that began it \
                 misread its trace; put them back as in {shown}/inputs, or start anew with another \
                 --out"
            );
            header = earlier;
        } else {
            json::write_pretty(&inner.join("run.json"), &header)?;
        }
        let sprout_version = env!("CARGO_PKG_VERSION").to_owned();
        let command = options.command.clone();
        let run = Run {
            sprout_version,
            command,
            started: header.started.clone(),
            clients: header.clients,
            method: Some(header.method),
            ..run
        };
        let journal = Self {
            folder,
            run,
            resumed,
            header,
            made_folder,
            _lock: lock,
        };
        if resumed {
            say!(
                "resuming: {} of {} cells are done",
                journal.results()?.cells.len(),
                journal.run.planned_cells
            );
        }
        Ok(journal)
    }

    fn path(&self, kind: &str, index: usize) -> PathBuf {
        self.folder.join(format!("journal/{kind}-{index:06}.json"))
    }

    /// The number of the method that the run began with, if it is not today's.
    pub fn earlier_method(&self) -> Option<u32> {
        Some(self.header.method).filter(|&method| method < METHOD)
    }

    pub fn run_id(&self) -> &str {
        &self.header.run
    }

    /// Cells from two clusters must not end up in one comparison.
    pub fn bind_to_cluster(&mut self, fsid: &str) -> Result<()> {
        let bound = self.header.cluster.get_or_insert_with(|| fsid.to_owned());
        require!(
            bound == fsid,
            "{}: the run started on the cluster {bound}, and this is {fsid}; check --conf or --endpoint",
            self.folder.display()
        );
        json::write_pretty(&self.folder.join("journal/run.json"), &self.header)
    }

    pub fn has(&self, index: usize) -> bool {
        self.path("cells", index).exists()
    }

    /// A campaign's step is one cell; a COSBench stage has one for each of its operations.
    pub fn record(&mut self, index: usize, cells: Vec<Cell>) -> Result<()> {
        json::write(
            &self.path("cells", index),
            &Entry {
                format: Format,
                value: cells,
            },
        )
    }

    /// A resumed run's testbed is kept beside the earlier one, which the earlier cells were
    /// measured on.
    pub fn record_testbed(&mut self, testbed: &Testbed) -> Result<()> {
        let known: Vec<Testbed> = self.entries("testbed-")?;
        if known.contains(testbed) {
            Ok(())
        } else {
            json::write(
                &self.path("testbed", known.len()),
                &Entry {
                    format: Format,
                    value: testbed,
                },
            )
        }
    }

    fn entries<T: DeserializeOwned>(&self, prefix: &str) -> Result<Vec<T>> {
        let named = |path: &PathBuf| {
            path.file_name()
                .is_some_and(|name| name.to_string_lossy().starts_with(prefix))
        };
        let mut paths: Vec<PathBuf> = fs::read_dir(self.folder.join("journal"))?
            .flatten()
            .map(|entry| entry.path())
            .filter(named)
            .collect();
        paths.sort();
        paths
            .iter()
            .map(|path| Ok(json::read::<Entry<T>>(path)?.value))
            .collect()
    }

    pub fn results(&self) -> Result<Results> {
        let testbeds: Vec<Testbed> = self.entries("testbed-")?;
        let disks = testbeds
            .iter()
            .map(|testbed| testbed.disks.as_str())
            .max_by_key(|disks| *disks != "emulated")
            .unwrap_or_default()
            .to_owned();
        let cells = self.entries::<Vec<Cell>>("cells-")?.concat();
        let planned_repeats = self.run.inputs["repeats"].as_u64().unwrap_or(u64::MAX);
        // A search was planned as one cell.
        let is_added = |cell: &&Cell| {
            u64::from(cell.repeat) >= planned_repeats
                || cell.probe.as_ref().is_some_and(|probe| !probe.is_last)
        };
        let run = Run {
            planned_cells: self.run.planned_cells + cells.iter().filter(is_added).count(),
            disks_emulated: disks == "emulated",
            disks,
            testbeds,
            ..self.run.clone()
        };
        let mut results = Results {
            format: Format,
            backend: self.header.backend,
            run,
            cells,
        };
        crate::results::legacy::upgrade(&mut results);
        Ok(results)
    }

    /// Takes away what a run that never got going has made in its folder.
    pub fn abandon(self) {
        for name in &["journal", "inputs", "exchange"] {
            let _ = fs::remove_dir_all(self.folder.join(name));
        }
        if self.made_folder {
            let _ = fs::remove_dir(&self.folder);
        }
    }
}
