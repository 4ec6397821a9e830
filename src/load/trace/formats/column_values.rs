//! Whether a column's values bear out what its name suggests.

use super::csv_fields::{self as fields, Size, Times};
use super::preview::Column;
use super::verbs;
use crate::load::trace::http::{Exchange, decoded, split_once};
use crate::load::trace::time::{Dates, integer, scaled};
use crate::load::trace::{Spec, TimeUnit, latency};
use std::ops::Range;

/// Of the columns with a usual name, the one that fits best is used.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit {
    /// The column is something else.
    Never,
    /// With no other column it is used, so that its bad rows are reported.
    Poor,
    Fair,
    Good,
}

const YEAR_NS: i64 = 31_557_600_000_000_000;
/// A number is a clock's if it is a date from 2000 to 2100.
const CLOCK_NS: Range<i64> = 30 * YEAR_NS..130 * YEAR_NS;
/// A request's start and its end stay about this close, and so give the same trace.
const SAME_CLOCK_NS: u64 = 60_000_000_000;
/// These names say that the column is the record's own time.
const PLAIN_TIME: &str = "time timestamp ts datetime";

/// Servers that name no unit for `duration`, each by another of its fields: Traefik, Envoy, Caddy
/// and Datadog.
const DURATION_UNITS: [(&str, TimeUnit); 4] = [
    ("downstreamstatus", TimeUnit::Nanoseconds),
    ("responseflags", TimeUnit::Milliseconds),
    ("requestremoteip", TimeUnit::Seconds),
    ("networkbyteswritten", TimeUnit::Nanoseconds),
];

fn good_if(is_good: bool, otherwise: Fit) -> Fit {
    if is_good { Fit::Good } else { otherwise }
}

/// Whether two columns have the same last name, as `src.key` and `dst.key` do, and other values.
pub fn are_namesakes(one: &Column<'_>, other: &Column<'_>) -> bool {
    let [last, others_last] = [one, other].map(|column| column.name.text.rsplit('.').next());
    let mut pairs = one.cells().zip(other.cells());
    last == others_last && pairs.any(|(one, other)| one.zip(other).is_some_and(|(a, b)| a != b))
}

/// Each row's time. A cell that could mean two times is an `Err`.
fn times(column: &Column<'_>, spec: &Spec) -> Vec<Result<Option<i64>, String>> {
    let Ok(mut dates) = Dates::new(spec) else {
        return Vec::new();
    };
    let mut times = Times::new(spec, column.name.text);
    let mut parse =
        |cell: &str| times.parse(cell.as_bytes(), column.has_decimal_comma(), &mut dates);
    let cells = column.cells();
    cells
        .map(|cell| cell.map_or(Ok(None), &mut parse))
        .collect()
}

pub fn time(column: &Column<'_>, has_dates: bool, spec: &Spec) -> Fit {
    let parsed = times(column, spec);
    // An ambiguous date gets an error of its own when it is read.
    if column.mostly(|value| has_dates && fields::is_time_of_day(value))
        || parsed.iter().any(Result::is_err)
    {
        return Fit::Good;
    }
    let times: Vec<i64> = parsed.into_iter().flatten().flatten().collect();
    let are_times = 2 * times.len() > column.values().count();
    let on_clock = times.iter().filter(|time| CLOCK_NS.contains(time)).count();
    let is_day = |value: &[u8]| !value.contains(&b':') && scaled(value, 1).is_none();
    if are_times && 2 * on_clock > times.len() {
        return good_if(!column.mostly(is_day), Fit::Fair);
    }
    // Small numbers are times since the trace's start if they rise. Durations do not.
    let falls = times.windows(2).filter(|pair| pair[1] < pair[0]).count();
    let rises = 10 * falls < times.len() && times.first() < times.last();
    match (are_times, rises) {
        (true, true) => good_if(column.name.is_among(PLAIN_TIME), Fit::Fair),
        _ if column.name.is_among("requesttime") => Fit::Never,
        (true, false) => Fit::Fair,
        (false, _) => Fit::Poor,
    }
}

/// Whether two columns with equally plain names would give different traces.
pub fn are_other_clocks(one: &Column<'_>, other: &Column<'_>, spec: &Spec) -> bool {
    let pairs = times(one, spec).into_iter().zip(times(other, spec));
    let gaps: Vec<i64> = pairs
        .filter_map(|(one, other)| Some(one.ok()??.saturating_sub(other.ok()??)))
        .collect();
    let extremes = gaps.iter().min().zip(gaps.iter().max());
    [one, other]
        .iter()
        .all(|column| column.name.is_among(PLAIN_TIME))
        && extremes.is_some_and(|(least, most)| most.abs_diff(*least) > SAME_CLOCK_NS)
}

fn is_request(value: &[u8]) -> bool {
    Exchange::of_request_line(value).has_url()
}

fn is_constant(column: &Column<'_>) -> bool {
    let first = column.values().next();
    column.values().count() > 2 && column.values().all(|value| Some(value) == first)
}

pub fn object(column: &Column<'_>) -> Fit {
    let is_among = |list| column.name.is_among(list);
    if is_among("target resource") {
        good_if(
            column.mostly(is_request) && !is_constant(column),
            Fit::Never,
        )
    } else if !column.mostly(|_| true) {
        Fit::Poor
    } else if is_among("request requesturi requestline requestpath") {
        good_if(column.mostly(is_request), Fit::Poor)
    } else if is_among("path") {
        // A collector adds the path of the log file itself.
        good_if(!is_constant(column), Fit::Fair)
    } else {
        // These may as well name the request, the logger or a place within the object.
        good_if(
            !is_among("file filename name id lbn lba blockid"),
            Fit::Fair,
        )
    }
}

/// Whether a mere `id` or `name` would be the object, in a log of HTTP that has paths elsewhere.
pub fn hides_paths(one: &Column<'_>, other: &Column<'_>, all: &[Column<'_>]) -> bool {
    let has_paths = |column: &Column<'_>| column.mostly(is_request) && !is_constant(column);
    one.name.is_among("id name")
        && !one.mostly(|value| value.contains(&b'/'))
        && has_paths(other)
        && !other.name.stem.contains("refer")
        && all.iter().any(|column| column.mostly(verbs::is_of_http))
}

pub fn are_other_objects(one: &Column<'_>, other: &Column<'_>) -> bool {
    if one.mostly(is_request) && other.mostly(is_request) {
        are_other_paths(one, other)
    } else {
        are_namesakes(one, other)
    }
}

/// One path may have more before it than the other, as a whole URL does.
fn are_other_paths(one: &Column<'_>, other: &Column<'_>) -> bool {
    let path = |cell: &str| {
        let target = Exchange::of_request_line(cell.as_bytes()).target;
        decoded(split_once(target, b'?').map_or(target, |(path, _)| path)).into_owned()
    };
    let pairs = one.cells().zip(other.cells());
    let paths = pairs.filter_map(|(one, other)| Some((path(one?), path(other?))));
    let (same, different): (Vec<_>, Vec<_>) =
        paths.partition(|(one, other)| one.ends_with(other) || other.ends_with(one));
    different.len() > same.len()
}

pub fn size(column: &Column<'_>) -> Fit {
    let is_size = |value: &[u8]| {
        let size = fields::size(Some(value), 1, column.has_decimal_comma());
        !matches!(size, Ok(Size::Unreadable))
    };
    good_if(column.mostly(is_size), Fit::Poor)
}

pub fn operation(column: &Column<'_>) -> Fit {
    let is_verb = |value: &[u8]| {
        verbs::operation(value)
            .err()
            .is_none_or(|skip| skip.is_understood())
    };
    good_if(column.mostly(is_verb), Fit::Poor)
}

pub fn has_http_codes(column: &Column<'_>) -> bool {
    column.mostly(|value| fields::http_status(value).is_some_and(|code| code < 600))
}

/// With no name to go by, the codes must have a success among them.
fn looks_like_statuses(column: &Column<'_>) -> bool {
    let has_success = column
        .values()
        .any(|value| matches!(value, "200" | "201" | "204" | "206"));
    has_success && has_http_codes(column) && !column.name.has_unit()
}

fn has_log_levels(column: &Column<'_>) -> bool {
    column
        .values()
        .any(|value| verbs::is_log_level(value.as_bytes()))
}

pub fn hides_http_codes(one: &Column<'_>, other: &Column<'_>) -> bool {
    has_log_levels(one) && looks_like_statuses(other)
}

pub fn status(column: &Column<'_>) -> Fit {
    if column.name.is_among("code response") && !column.name.is_among("responsecode") {
        return good_if(looks_like_statuses(column), Fit::Never);
    }
    if has_log_levels(column) {
        return Fit::Poor;
    }
    // A `result` of three digits may be a count of bytes.
    good_if(
        has_http_codes(column) && !column.name.is_among("result"),
        Fit::Fair,
    )
}

/// A running counter numbers the requests, and so rises from nearly each row to the next. Traefik's
/// is known by its name too, since a short or busy log may not show that.
pub fn count(column: &Column<'_>, has_urls: bool) -> Fit {
    let counts: Vec<u64> = column
        .values()
        .filter_map(|value| integer(value.as_bytes()))
        .collect();
    let rises = counts.windows(2).filter(|pair| pair[1] > pair[0]).count();
    let is_running = rises >= 4 && 5 * rises >= 4 * (counts.len() - 1);
    let is_of_traefik = has_urls && column.name.text == "RequestCount";
    let has_words = column.mostly(|value| scaled(value, 1).is_none()) && counts.is_empty();
    good_if(!is_running && !is_of_traefik && !has_words, Fit::Never)
}

/// The unit of a column of durations, if its name or its server's other columns tell it.
pub fn duration_unit(column: &Column<'_>, all: &[Column<'_>]) -> Option<TimeUnit> {
    let has_fractions = column.values().any(|value| value.contains('.'));
    let has_column = |name| all.iter().any(|other| other.name.is_among(name));
    fields::time_unit(column.name.text).or_else(|| match column.name.stem.as_str() {
        // These are nginx's and CloudFront's.
        "requesttime" | "timetaken" if has_fractions => Some(TimeUnit::Seconds),
        // This is IIS's.
        "timetaken" => Some(TimeUnit::Milliseconds),
        "duration" => Some(DURATION_UNITS.iter().find(|(name, _)| has_column(name))?.1),
        _ => None,
    })
}

pub fn duration(column: &Column<'_>, all: &[Column<'_>]) -> Fit {
    let unit = duration_unit(column, all);
    let has_own_units = column.mostly(|value| latency::milliseconds(value, None).is_some());
    good_if(unit.is_some() || has_own_units, Fit::Never)
}
