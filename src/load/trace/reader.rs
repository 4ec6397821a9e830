//! Reads a trace layer by layer: its files, their compression, their envelopes, and their formats.

use super::collector::Collector;
use super::envelope::{self, MAX_LAYERS};
use super::formats::{self, Context, Format, UnknownFormat};
use super::input::Input;
use super::record::{Place, Skip};
use super::{Spec, Trace, files};
use crate::error::bad_input;
use anyhow::Result;
use hashbrown::HashMap;
use std::path::PathBuf;
use xxhash_rust::xxh3::xxh3_64;

/// One note names at most this many files.
const MAX_NAMED_FILES: usize = 3;
/// Files with so much in common are taken for copies.
const TELLING_BYTES: usize = 1000;

/// Each path is a file, a folder, or `-` for standard input.
pub fn load(paths: &[PathBuf], spec: &Spec) -> Result<Trace> {
    let files = files::list(paths)?;
    let inputs = files.iter().map(|path| Input::open(path));
    read(files::name(paths), inputs, files.len(), spec)
}

pub fn read(
    name: String,
    inputs: impl Iterator<Item = Result<Input>>,
    count: usize,
    spec: &Spec,
) -> Result<Trace> {
    let mut reader = Reader {
        collector: Collector::new(name, spec)?,
        context: Context::new(spec)?,
        is_one_of_several: count > 1,
        formats: Vec::new(),
        unknown_files: Vec::new(),
        by_start: HashMap::new(),
    };
    for input in inputs {
        reader.read_file(input?)?;
    }
    reader.finish(count)
}

struct Reader {
    collector: Collector,
    context: Context,
    is_one_of_several: bool,
    formats: Vec<&'static str>,
    unknown_files: Vec<String>,
    /// Each file's name, by the hash of its first bytes.
    by_start: HashMap<u64, String>,
}

/// Notes reach reports, where a path of this machine has no place.
fn file_name(input: &Input) -> String {
    input.name.rsplit('/').next().unwrap_or_default().to_owned()
}

impl Reader {
    fn read_file(&mut self, input: Input) -> Result<()> {
        if input.is_empty() && !input.truncated && self.is_one_of_several {
            return Ok(());
        }
        if input.is_empty() {
            let name = &input.name;
            return Err(bad_input!(
                "{name}: is empty; check that it is the right file"
            ));
        }
        self.look_for_copy(&input);
        let (mut input, format) = self.unwrap(input)?;
        self.collector.start_file(&input.name)?;
        self.collector.synthetic |= input.lines_ahead().take(3).any(says_synthetic);
        match self.read_as(format, &mut input) {
            Err(error) if error.is::<UnknownFormat>() && self.is_one_of_several => {
                self.count_as_unknown(&mut input)?;
            }
            Err(error) if error.is::<UnknownFormat>() => return Err(bad_input!("{error}")),
            outcome => outcome?,
        }
        self.collector.is_cut_short |= input.truncated;
        Ok(())
    }

    fn look_for_copy(&mut self, input: &Input) {
        if input.bytes().len() >= TELLING_BYTES {
            let start = &input.bytes()[..input.bytes().len().min(64 << 10)];
            if let Some(other) = self.by_start.insert(xxh3_64(start), file_name(input)) {
                self.collector.note(format!(
                    "{other} and {} start alike. If one is a copy, its requests count twice.",
                    file_name(input)
                ));
            }
        }
    }

    /// Takes the envelopes off. The format is None where no signature tells it.
    fn unwrap(&mut self, mut input: Input) -> Result<(Input, Option<&'static Format>)> {
        let spec = &self.context.spec;
        for _ in 0..MAX_LAYERS {
            if formats::fits_pattern(&input, spec)? {
                break;
            }
            if formats::by_bytes(&input).is_none() && envelope::is_folded(&input) {
                input = envelope::unfold(input)?;
            }
            // A table's own first column may be such a time. Its header then has none.
            let may_have_timestamps = || {
                !formats::has_lines_that_may_start_with_time(&input)
                    && spec.time_column.as_deref() != Some("1")
                    && envelope::TIMESTAMP.is_around_first_line(&input)
                    && envelope::TIMESTAMP.is_around(&input)
            };
            let found = envelope::of(&input)
                .or_else(|| may_have_timestamps().then_some(envelope::TIMESTAMP));
            let Some(envelope) = found else { break };
            self.collector
                .note(format!("Each line was taken out of {}.", envelope.name));
            input = envelope.remove(input)?;
        }
        let format = formats::of(&input, spec)?;
        Ok((input, format))
    }

    fn read_as(&mut self, format: Option<&'static Format>, input: &mut Input) -> Result<()> {
        let format = format.ok_or_else(|| UnknownFormat::of(input))?;
        if self.formats.is_empty() {
            self.context.http.hashing = format.hashing;
        }
        (format.read)(input, &mut self.collector, &mut self.context)?;
        if !self.formats.contains(&format.name) {
            self.formats.push(format.name);
        }
        Ok(())
    }

    /// Its lines and bytes count among those that were not understood.
    fn count_as_unknown(&mut self, input: &mut Input) -> Result<()> {
        self.unknown_files.push(file_name(input));
        loop {
            let bytes = input.bytes();
            for line in bytes.split_inclusive(|&byte| byte == b'\n') {
                let place = Place {
                    line: 1,
                    bytes: line.len() as u32,
                };
                self.collector.take(place, Err(Skip::UnknownFile))?;
            }
            input.consume(bytes.len());
            if !input.refill()? {
                return Ok(());
            }
        }
    }

    fn finish(mut self, count: usize) -> Result<Trace> {
        if self.is_one_of_several {
            self.collector.note(format!("It is made of {count} files."));
        }
        if self.formats.len() > 1 {
            self.collector.note(format!(
                "The files are of several formats: {}. A request that two of them log counts twice.",
                self.formats.join(", ")
            ));
        }
        if !self.unknown_files.is_empty() {
            let unknown = self.unknown_files.len();
            self.unknown_files.truncate(MAX_NAMED_FILES);
            self.collector.note(format!(
                "{unknown} of the files are of an unknown format, such as {}.",
                self.unknown_files.join(", ")
            ));
        }
        if let Some(doubt) = self.context.http.doubt_on_style() {
            self.collector.note(doubt);
        }
        self.collector
            .finish(self.formats.first().unwrap_or(&"unknown"))
    }
}

fn says_synthetic(line: &[u8]) -> bool {
    let text = || String::from_utf8_lossy(line).to_lowercase();
    line.starts_with(b"#") && text().contains("synthetic")
}
