//! The logs that are only a list of fields. Each is a row of [`LAYOUTS`], and is read as a table.

use super::columns::Columns;
use super::csv_row::Row;
use super::pattern::Pattern;
use super::preview::{Dialect, Preview};
use super::table::Table;
use super::{Context, Format, Signature, cut_off};
use crate::error::bad_input;
use crate::load::trace::collector::Collector;
use crate::load::trace::http::Hashing;
use crate::load::trace::input::Input;
use crate::load::trace::record::Skip;
use crate::load::trace::time::integer;
use anyhow::Result;
use std::ops::Range;
use std::sync::LazyLock;

struct Layout {
    name: &'static str,
    /// There is one for each version of the format. All name the same fields in the same order, and
    /// `$source` is one that is `-` unless the server made the request itself.
    patterns: &'static [&'static str],
    has_encoded_paths: bool,
    /// Whether the server writes its other messages to the same log.
    has_other_lines: bool,
    note: Option<&'static str>,
}

const LAYOUTS: [Layout; 3] = [
    Layout {
        name: "envoy",
        // The first is Envoy's default, and the others are Istio's from 1.9 on and before that.
        patterns: &[
            r#"[$time] "$request" $status $_ $bytes_received $bytes_sent $duration_ms $_ "$_" "$agent" "$_" "$host""#,
            r#"[$time] "$request" $status $_ "$_" $bytes_received $bytes_sent $duration_ms $_ "$_" "$agent" "$_" "$host""#,
            r#"[$time] "$request" $status $_ "$_" "$_" $bytes_received $bytes_sent $duration_ms $_ "$_" "$agent" "$_" "$host""#,
        ],
        has_encoded_paths: false,
        has_other_lines: true,
        note: None,
    },
    Layout {
        name: "aws-elb",
        // These are for the Application Load Balancer and the Classic one.
        patterns: &[
            r#"$_ $time $_ $_:$_ $_ $_ $duration_s $_ $status $_ $bytes_received $bytes_sent "$request" "$agent""#,
            r#"$time $_ $_:$_ $_ $_ $duration_s $_ $status $_ $bytes_received $bytes_sent "$request" "$agent""#,
        ],
        has_encoded_paths: false,
        has_other_lines: false,
        note: Some(
            "A load balancer counts headers among its bytes, so sizes are a few hundred bytes too \
             large.",
        ),
    },
    Layout {
        name: "swift-proxy",
        patterns: &[
            "$_/$_/$_/$_/$_/$_ $method $path $_ $status $_ $agent $_ $bytes_received $bytes_sent \
             $_ $_ $_ $duration_s $source $_ $time_s $_",
        ],
        has_encoded_paths: true,
        has_other_lines: true,
        note: None,
    },
];

static MATCHERS: LazyLock<[Matcher; LAYOUTS.len()]> =
    LazyLock::new(|| LAYOUTS.each_ref().map(Matcher::new));

/// The format of a row of [`LAYOUTS`].
pub const fn format<const ROW: usize>() -> Format {
    Format {
        name: LAYOUTS[ROW].name,
        signature: Signature::Line(|line, _| MATCHERS[ROW].split(line, &mut Vec::new())),
        hashing: Hashing::AsPath,
        read: |input, collector, context| read(ROW, input, collector, context),
    }
}

pub fn has_line(line: &[u8]) -> bool {
    MATCHERS
        .iter()
        .any(|matcher| matcher.split(line, &mut Vec::new()))
}

/// Tells a layout's lines from others with as many words, by its times and its whole numbers.
struct Matcher {
    patterns: Vec<Pattern>,
    names: Vec<String>,
    times: Vec<usize>,
    numbers: Vec<usize>,
}

impl Matcher {
    fn new(layout: &Layout) -> Self {
        let parse = |text: &&str| Pattern::new(text).expect("a layout's patterns are valid");
        let patterns: Vec<Pattern> = layout.patterns.iter().map(parse).collect();
        let names = patterns[0].names();
        let starting_with = |starts: &[&str]| {
            let is_wanted = |&at: &usize| starts.iter().any(|start| names[at].starts_with(start));
            (0..names.len()).filter(is_wanted).collect()
        };
        Self {
            times: starting_with(&["time"]),
            numbers: starting_with(&["status", "bytes"]),
            patterns,
            names,
        }
    }

    fn split(&self, line: &[u8], cells: &mut Vec<Range<usize>>) -> bool {
        let is_number = |cell: &[u8]| cell == b"-" || integer(cell).is_some();
        let is_time = |cell: &[u8]| cell.len() >= 10 && integer(&cell[..4]).is_some();
        self.patterns.iter().any(|pattern| {
            pattern.split(line, cells).is_ok()
                && self
                    .numbers
                    .iter()
                    .all(|&at| is_number(&line[cells[at].clone()]))
                && self
                    .times
                    .iter()
                    .all(|&at| is_time(&line[cells[at].clone()]))
        })
    }
}

fn read(
    row: usize,
    input: &mut Input,
    collector: &mut Collector,
    context: &mut Context,
) -> Result<()> {
    let (layout, matcher) = (&LAYOUTS[row], &MATCHERS[row]);
    let preview = Preview {
        names: matcher.names.clone(),
        rows: Vec::new(),
        dialect: Dialect {
            has_buckets_in_paths: true,
            has_encoded_paths: layout.has_encoded_paths,
            ..Dialect::default()
        },
    };
    let columns = Columns::guess(&preview, &context.spec)
        .map_err(|fault| bad_input!("{}:1: {fault}", input.name))?;
    let source = matcher.names.iter().position(|name| name == "source");
    let mut table = Table::new(input.name.clone(), columns, context);
    let mut cells = Vec::new();
    while let Some(line) = input.next_line(false)? {
        let text = line.text.trim_ascii();
        let skip = if matcher.split(text, &mut cells) {
            let row = Row::new(text, &cells);
            if source.is_none_or(|source| row.get(source) == Some(b"-")) {
                table.take(&row, &line, collector)?;
                continue;
            }
            Skip::Service
        } else {
            let has_request = memchr::memmem::find(text, b" HTTP/").is_some();
            let is_message = layout.has_other_lines && !has_request && line.complete;
            if is_message || text.starts_with(b"#") {
                Skip::OtherLogLine
            } else {
                cut_off(Skip::Malformed, line.complete)
            }
        };
        collector.take(line.place(), Err(skip))?;
    }
    if let Some(note) = layout.note {
        collector.note(note.to_owned());
    }
    Ok(())
}
