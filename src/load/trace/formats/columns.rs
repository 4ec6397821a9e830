//! Which column of a table holds what.

use super::column_choice::{Chooser, Role};
use super::column_names::{self as usual, Name};
use super::column_values::{self as values, Fit};
use super::preview::{Column, Dialect, Preview};
use crate::error::excerpt;
use crate::load::trace::{Spec, TimeUnit};

#[derive(Default)]
pub struct Columns {
    pub time: usize,
    /// The date's column, where it is apart from the time.
    pub date: Option<usize>,
    pub object: usize,
    pub size: Option<usize>,
    /// Whether the size is that of a web server's answer, even to a write.
    pub is_size_of_answer: bool,
    pub operation: Option<usize>,
    /// These two take the place of `operation`.
    pub is_read: Option<usize>,
    pub is_write: Option<usize>,
    pub status: Option<usize>,
    /// Whether the statuses are HTTP's, so that one of 0 stands for no answer.
    pub has_http_codes: bool,
    pub error: Option<usize>,
    pub success: Option<usize>,
    pub bucket: Option<usize>,
    pub duration: Option<usize>,
    /// It is None where each duration has its own unit.
    pub duration_unit: Option<TimeUnit>,
    /// How many like requests the row stands for.
    pub count: Option<usize>,
    /// Whether the objects are requests to a web server.
    pub has_urls: bool,
    /// These four are used only with `has_urls`.
    pub received: Option<usize>,
    /// What an answer took with its headers, for the rows that lack its own length.
    pub sent_in_all: Option<usize>,
    pub first_byte: Option<usize>,
    pub query: Option<usize>,
    pub agent: Option<usize>,
    pub host: Option<usize>,
    /// The columns' names, which are empty where there is no header.
    pub names: Vec<String>,
    pub dialect: Dialect,
}

/// There is no column of operations where flags take its place.
fn operation(chooser: &mut Chooser<'_>, spec: &Spec) -> Result<Option<usize>, String> {
    let has_flags = chooser.has(usual::IS_READ) || chooser.has(usual::IS_WRITE);
    let is_flag = |name: &Name<'_>| name.is_among(usual::IS_READ) || name.is_among(usual::IS_WRITE);
    let given = spec
        .operation_column
        .as_ref()
        .map(|given| chooser.given(given));
    if given.is_some_and(|given| given.is_ok_and(|column| is_flag(&column.name))) {
        return Ok(None);
    }
    chooser.find(&Role::new(
        "operation",
        &spec.operation_column,
        usual::OPERATION,
        &|column| match column.name.stem.as_str() {
            // Beside flags, `type` is more likely that of the object.
            "type" if has_flags => Fit::Never,
            _ => values::operation(column),
        },
    ))
}

impl Columns {
    /// Finds the columns that the user has not given, by their names and their first values.
    pub fn guess(preview: &Preview, spec: &Spec) -> Result<Self, String> {
        let all = preview.columns();
        let mut chooser = Chooser::new(&all);
        let has_dates = chooser.has("date");
        let time = chooser.require(&Role {
            are_rivals: &|one, other| values::are_other_clocks(one, other, spec),
            ..Role::new("time", &spec.time_column, usual::TIME, &|column| {
                values::time(column, has_dates, spec)
            })
        })?;
        let object = chooser.require(&Role {
            are_rivals: &values::are_other_objects,
            is_outdone_by: &|one, other| values::hides_paths(one, other, &all),
            ..Role::new(
                "object",
                &spec.object_column,
                usual::OBJECT,
                &values::object,
            )
        })?;
        let size = chooser.find(&Role::new(
            "size",
            &spec.size_column,
            usual::SIZE,
            &values::size,
        ))?;
        let operation = operation(&mut chooser, spec)?;
        let status = chooser.find(&Role {
            is_outdone_by: &values::hides_http_codes,
            ..Role::new(
                "status",
                &spec.status_column,
                usual::STATUS,
                &values::status,
            )
        })?;
        let dialect = preview.dialect;
        let is_of_http = status.is_some()
            || dialect.has_buckets_in_paths
            || all[object].name.is_among("csuri csuristem")
            || (operation.is_some() && chooser.has(usual::QUERY));
        let mut columns = Self {
            time,
            object,
            size,
            is_size_of_answer: size.is_some_and(|size| all[size].name.is_among(usual::SENT)),
            operation,
            status,
            has_http_codes: status.is_some_and(|status| values::has_http_codes(&all[status])),
            has_urls: is_of_http && all[object].name.is_among(usual::URL),
            names: preview.names.clone(),
            dialect,
            ..Self::default()
        };
        columns.guess_lesser(&mut chooser, spec)?;
        Ok(columns)
    }

    /// Finds the columns whose meaning depends on the main ones.
    fn guess_lesser(&mut self, chooser: &mut Chooser<'_>, spec: &Spec) -> Result<(), String> {
        let all = chooser.columns;
        let fits_count = |column: &Column<'_>| values::count(column, self.has_urls);
        self.count = chooser.find(&Role::new(
            "count",
            &spec.count_column,
            usual::COUNT,
            &fits_count,
        ))?;
        // With no size beside it, a plain `count` is as likely one of bytes or blocks.
        if self.count.is_none() && spec.count_column.is_none() && self.size.is_some() {
            self.count = chooser.by_fit("count", &fits_count);
        }
        if self.operation.is_none() && !chooser.is_ruled_out(&spec.operation_column) {
            self.is_read = chooser.by_name(usual::IS_READ);
            self.is_write = chooser.by_name(usual::IS_WRITE);
        }
        self.date = chooser.by_name("date");
        self.error = chooser.by_name(usual::ERROR);
        self.success = chooser.by_name(usual::SUCCESS);
        self.bucket = chooser.by_name(usual::BUCKET);
        self.duration = chooser.by_fit(usual::DURATION, &|column| values::duration(column, all));
        self.duration_unit = self
            .duration
            .and_then(|at| values::duration_unit(&all[at], all));
        if self.has_urls {
            self.received = chooser.by_fit(usual::RECEIVED, &values::size);
            self.sent_in_all = chooser.by_name("scbytes");
            self.first_byte = chooser.by_name("scrangestart rangestart");
            self.query = chooser.by_name(usual::QUERY);
            self.agent = chooser.by_name(usual::AGENT);
            // Otherwise it may be the name of the machine that wrote the line.
            if spec.virtual_hosted || spec.domain.is_some() || self.dialect.has_buckets_in_paths {
                self.host = chooser.by_name(usual::HOST);
            }
        }
        Ok(())
    }

    /// The columns that are used, each with its role.
    pub fn used(&self) -> impl Iterator<Item = (&'static str, usize)> + use<> {
        let roles = [
            ("time", Some(self.time)),
            ("date", self.date),
            ("object", Some(self.object)),
            ("bucket", self.bucket),
            ("size", self.size),
            ("bytes received", self.received),
            ("operation", self.operation),
            ("read flag", self.is_read),
            ("write flag", self.is_write),
            ("status", self.status),
            ("error", self.error),
            ("success", self.success),
            ("duration", self.duration),
            ("repeat count", self.count),
            ("query", self.query),
            ("user agent", self.agent),
            ("host", self.host),
        ];
        let roles = roles.into_iter();
        roles.filter_map(|(role, column)| Some((role, column?)))
    }

    /// Names the columns by number, since a file may have no header.
    pub fn describe(&self) -> String {
        let numbered = |(role, column): (&str, usize)| format!("{role} {}", column + 1);
        let used: Vec<String> = self.used().map(numbered).collect();
        let has_operations = self.operation.or(self.is_read).or(self.is_write).is_some();
        let is_among = |column: usize, list| Name::new(&self.names[column]).is_among(list);
        let has_methods = self.has_urls && is_among(self.object, "request requestline");
        let mut remarks = String::new();
        if !has_operations && !has_methods {
            remarks += " With no operation column, every record is a read.";
        }
        let is_plural = |column: usize| is_among(column, "reads writes");
        if self.is_read.into_iter().chain(self.is_write).any(is_plural) {
            remarks += " A number under `reads` or `writes` is taken for a flag, not for a count.";
        }
        if self.status.is_some_and(|column| is_among(column, "result")) {
            remarks += " A number of three digits under `result` is taken for an HTTP status.";
        }
        if self.has_urls && self.bucket.is_none() && !self.dialect.has_buckets_in_paths {
            remarks += " Any path but `/` is taken for an object, a bucket's name too.";
        }
        let mut sizes = self.size.into_iter().chain(self.received);
        if sizes.any(|column| is_among(column, "scbytes csbytes")) {
            remarks +=
                " Headers count among `sc-bytes` and `cs-bytes`, so sizes are a little too large.";
        }
        if self.count.is_some() {
            remarks += " If that count is not of like requests, give --count-column none.";
        }
        let may_count =
            |&column: &usize| is_among(column, usual::COUNT) || is_among(column, "count");
        if let Some(column) = (0..self.names.len())
            .find(may_count)
            .filter(|_| self.count.is_none())
        {
            let name = excerpt(&self.names[column]);
            remarks += &format!(" If `{name}` counts repeats, give it as --count-column.");
        }
        format!(
            "Of {} columns, these are used: {}.{remarks}",
            self.names.len(),
            used.join(", ")
        )
    }
}
