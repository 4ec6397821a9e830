//! From a row of named cells to records, for delimited text and JSON lines alike.

use super::columns::Columns;
use super::csv_fields::{self as fields, Size, Times};
use super::csv_row::Row;
use super::{Context, cut_off, verbs};
use crate::error::bad_input;
use crate::load::trace::collector::Collector;
use crate::load::trace::http::{self, Exchange, NOT_FOUND};
use crate::load::trace::input::Line;
use crate::load::trace::latency;
use crate::load::trace::record::{Operation, Record, Skip};
use crate::load::trace::time::{integer, scaled};
use anyhow::Result;
use xxhash_rust::xxh3::xxh3_64;

/// Each repeat takes room in the temporary file.
const MAX_REPEATS: u64 = 1_000_000;

pub struct Table<'a> {
    /// The name of the table's file.
    name: String,
    columns: Columns,
    decimal_comma: bool,
    context: &'a mut Context,
    times: Times,
    size_unit: u64,
    date_and_time: Vec<u8>,
}

/// Apache's `%q` starts with its question mark, and many logs have a dash for no query.
fn query_in(cell: &[u8]) -> &[u8] {
    match cell {
        b"-" => b"",
        [b'?', query @ ..] | query => query,
    }
}

impl<'a> Table<'a> {
    pub fn new(name: String, columns: Columns, context: &'a mut Context) -> Self {
        let unit_of = |column: usize| fields::size_unit(&columns.names[column]);
        Self {
            name,
            times: Times::new(&context.spec, &columns.names[columns.time]),
            size_unit: columns.size.map_or(1, unit_of),
            decimal_comma: columns.dialect.has_decimal_comma,
            columns,
            context,
            date_and_time: Vec::new(),
        }
    }

    /// It fails for a cell that could mean two things.
    pub fn take(
        &mut self,
        row: &Row<'_>,
        line: &Line<'_>,
        collector: &mut Collector,
    ) -> Result<()> {
        let cells = self
            .time_ns(row)
            .and_then(|time_ns| Ok((time_ns, self.size(row)?, self.repeats(row)?)));
        let (time_ns, size, repeats) =
            cells.map_err(|cause| bad_input!("{}:{}: {cause}", self.name, line.number))?;
        let parsed = match repeats {
            Some(0) => Err(Skip::OtherOperation),
            Some(_) => self.record(row, time_ns, size),
            None => Err(Skip::Malformed),
        };
        let mut place = line.place();
        collector.take(place, parsed.map_err(|skip| cut_off(skip, line.complete)))?;
        if parsed.is_ok() {
            place.bytes = 0;
            for _ in 1..repeats.unwrap_or(1) {
                collector.take(place, parsed)?;
            }
        }
        Ok(())
    }

    pub fn finish(self, collector: &mut Collector) {
        collector.note(self.columns.describe());
        if let Some(assumption) = self.times.assumption() {
            collector.note(assumption);
        }
    }

    fn time_ns(&mut self, row: &Row<'_>) -> Result<Option<i64>, String> {
        let mut time = row.get(self.columns.time).unwrap_or_default();
        if let Some(date) = self.columns.date.and_then(|date| row.get(date))
            && fields::is_time_of_day(time)
        {
            self.date_and_time.clear();
            self.date_and_time
                .extend([date, b" ", time].into_iter().flatten());
            time = &self.date_and_time;
        }
        self.times
            .parse(time, self.decimal_comma, &mut self.context.dates)
    }

    fn size(&self, row: &Row<'_>) -> Result<Size, String> {
        match self.columns.size {
            Some(column) => fields::size(row.get(column), self.size_unit, self.decimal_comma),
            None => Ok(Size::NotGiven),
        }
    }

    /// How many requests the row stands for, or None for a cell that is no count.
    fn repeats(&self, row: &Row<'_>) -> Result<Option<u64>, String> {
        let count = match self.columns.count.map(|column| row.get(column)) {
            None | Some(Some(b"")) => Some(1),
            Some(cell) => cell.and_then(|cell| scaled(cell, 1)?.try_into().ok()),
        };
        if count > Some(MAX_REPEATS) {
            return Err(format!(
                "the repeat count is over the limit of {MAX_REPEATS}; if that column counts \
                 something else, give --count-column none (count_column in a campaign)"
            ));
        }
        Ok(count)
    }

    fn record(&mut self, row: &Row<'_>, time_ns: Option<i64>, size: Size) -> Result<Record, Skip> {
        let columns = &self.columns;
        let cell = |column: Option<usize>| row.get(column?);
        let object = row.get(columns.object).ok_or(Skip::Malformed)?;
        // A row that failed, or is for no object, may lack one.
        if object.is_empty() {
            time_ns.ok_or(Skip::Malformed)?;
            http::check_status(self.check_outcome(row)?)?;
            if self.operation(row)? != Operation::List {
                return Err(Skip::Malformed);
            }
        }
        let time_ns = time_ns.ok_or(Skip::BadTime)?;
        let size = match size {
            Size::Bytes(bytes) => Some(bytes),
            Size::NotGiven => None,
            Size::Unreadable => return Err(Skip::Malformed),
        };
        let status = self.check_outcome(row)?;
        let latency_ms = cell(columns.duration)
            .and_then(|text| latency::milliseconds(text, columns.duration_unit));
        let url = if columns.dialect.has_encoded_paths {
            http::decoded(object)
        } else {
            object.into()
        };
        if let Some(mut exchange) = self.exchange(&url, cell(columns.operation)) {
            exchange.time_ns = time_ns;
            exchange.status = status;
            exchange.bucket = cell(columns.bucket).unwrap_or_default();
            exchange.query = query_in(cell(columns.query).unwrap_or_default());
            exchange.agent = cell(columns.agent).unwrap_or_default();
            exchange.host = cell(columns.host).unwrap_or_default();
            exchange.latency_ms = latency_ms;
            exchange.sent_bytes = size.or_else(|| cell(columns.sent_in_all).and_then(integer));
            exchange.range_start = cell(columns.first_byte).and_then(integer);
            let received = cell(columns.received).and_then(integer);
            exchange.received_bytes = if columns.is_size_of_answer {
                received
            } else {
                received.filter(|&bytes| bytes > 0).or(size)
            };
            if columns.dialect.has_buckets_in_paths {
                return self.context.http.interpret(&exchange);
            }
            return self.context.http.interpret_any_path(&exchange);
        }
        let is_found = status != NOT_FOUND;
        let operation = self
            .operation(row)
            .map_err(|skip| if is_found { skip } else { Skip::FailedRequest })?;
        let key = match cell(columns.bucket) {
            Some(bucket) => self.context.http.hash(b"", bucket, object),
            None => xxh3_64(object),
        };
        let record = Record {
            latency_ms,
            bucket: self
                .context
                .http
                .bucket_hash(b"", cell(columns.bucket).unwrap_or_default()),
            ..Record::new(time_ns, key, operation, size)
        };
        match operation {
            _ if !is_found => Err(record.not_found()),
            Operation::List => Err(record.listing()),
            _ => Ok(record),
        }
    }

    /// The row's request, if it is one to a web server.
    fn exchange<'r>(&self, url: &'r [u8], method: Option<&'r [u8]>) -> Option<Exchange<'r>> {
        if !self.columns.has_urls {
            return None;
        }
        let mut exchange = Exchange::of_request_line(url);
        let is_request_line = exchange.method.len() + 1 + exchange.target.len() < url.len();
        if exchange.method.is_empty() {
            exchange.method = method.unwrap_or(b"GET");
        }
        let is_request = exchange.has_url() && verbs::is_of_http(exchange.method);
        // Whatever else a request line says, it is not the name of an object.
        (is_request || is_request_line).then_some(exchange)
    }

    /// Returns the HTTP status, or 200 for a row that has none. Of the failures only 404 passes.
    fn check_outcome(&self, row: &Row<'_>) -> Result<u64, Skip> {
        let cell = |column: Option<usize>| row.get(column?).filter(|cell| !cell.is_empty());
        let status = cell(self.columns.status);
        let code = status.and_then(fields::http_status);
        let mut words = status.into_iter().chain(cell(self.columns.error));
        if code.map_or_else(|| words.any(verbs::is_not_found), |code| code == NOT_FOUND) {
            return Ok(NOT_FOUND);
        }
        let has_failed = cell(self.columns.error).is_some_and(verbs::is_error)
            || cell(self.columns.success).and_then(verbs::flag) == Some(false)
            || status.is_some_and(verbs::is_failure)
            || (self.columns.has_http_codes && matches!(status, Some(b"0" | b"000" | b"-")));
        if has_failed {
            return Err(Skip::FailedRequest);
        }
        let code = code.unwrap_or(200);
        http::check_status(code).map(|()| code)
    }

    fn operation(&self, row: &Row<'_>) -> Result<Operation, Skip> {
        if let Some(column) = self.columns.operation {
            return verbs::operation(row.get(column).ok_or(Skip::Malformed)?);
        }
        let flag = |column: Option<usize>| {
            let read = |column| row.get(column).and_then(verbs::flag).ok_or(Skip::Malformed);
            column.map(read).transpose()
        };
        match (flag(self.columns.is_read)?, flag(self.columns.is_write)?) {
            (_, Some(true)) | (Some(false), None) => Ok(Operation::Write),
            (Some(false), Some(false)) => Err(Skip::OtherOperation),
            _ => Ok(Operation::Read),
        }
    }
}
