//! The journal's record of a COSBench file's data: how many stages have had their effect on it, and
//! where it then was.
//!
//! A stage's cells say that it was measured, and not that its data is still there. That goes with a
//! sandbox, with the simulator, and with `sprout clean`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::backend::DataHomes;
use crate::files::json::{self, Format};
use crate::load::cosbench::{Stage, has_lasting_effect};
use crate::run::journal::read_if_whole;

#[derive(Default, Deserialize, Serialize)]
struct Record {
    format: Format,
    /// The data is as so many of the file's stages left it, for as long as all its homes are there.
    stages_in_place: usize,
    homes: DataHomes,
}

pub struct StageData<'a> {
    path: PathBuf,
    stages: &'a [Stage],
    record: Record,
}

impl<'a> StageData<'a> {
    /// Nothing counts as in place without a record, as in the runs of releases before 0.1.3.
    pub fn read(run_folder: &Path, stages: &'a [Stage], homes: &DataHomes) -> Result<Self> {
        let path = run_folder.join("journal/data.json");
        let record: Option<Record> = read_if_whole(&path)?;
        let is_intact = |record: &Record| {
            let mut recorded = record.homes.iter();
            recorded.all(|(name, id)| homes.get(name) == Some(id))
        };
        Ok(Self {
            path,
            stages,
            record: record.filter(is_intact).unwrap_or_default(),
        })
    }

    /// Whether the stage of this number must run for the stage `next` to find its data.
    pub fn lacks(&self, number: usize, next: usize) -> bool {
        let in_place = self.record.stages_in_place;
        number >= in_place && has_lasting_effect(self.stages, number, next, in_place > 0)
    }

    /// Records what will hold wherever the stage is cut off.
    pub fn begin(&mut self, number: usize) -> Result<()> {
        let stage = &self.stages[number];
        let record = &mut self.record;
        record.stages_in_place = record.stages_in_place.min(number);
        record
            .homes
            .retain(|name, _| !stage.may_remove_container(name));
        match stage.deletes_what_it_reads() {
            true => json::write(&self.path, &Record::default()),
            false => json::write(&self.path, record),
        }
    }

    /// Records that the stage has had its effect, unless that of an earlier one is still missing.
    pub fn end(self, number: usize, next: usize, homes: DataHomes) -> Result<()> {
        if (self.record.stages_in_place..number).any(|earlier| self.lacks(earlier, next)) {
            return Ok(());
        }
        let record = Record {
            format: Format,
            stages_in_place: number + 1,
            homes,
        };
        json::write(&self.path, &record)
    }
}
