//! The cells of a CSV trace, as people and spreadsheets write them. An `Err(String)` is an
//! ambiguity.

use crate::error::excerpt;
use crate::load::trace::time::{Dates, integer, scaled};
use crate::load::trace::{Spec, TimeUnit};
use crate::model::units::Bytes;

const TIME_UNITS: [(TimeUnit, &[&str]); 5] = [
    (TimeUnit::Seconds, &["s", "sec", "secs", "seconds"]),
    (
        TimeUnit::Milliseconds,
        &["ms", "msec", "millis", "milliseconds"],
    ),
    (
        TimeUnit::Microseconds,
        &["us", "µs", "usec", "micros", "microseconds"],
    ),
    (
        TimeUnit::Nanoseconds,
        &["ns", "nsec", "nanos", "nanoseconds"],
    ),
    (TimeUnit::Ticks, &["ticks", "100ns", "filetime"]),
];
pub const SIZE_UNITS: [&str; 8] = ["b", "bytes", "kb", "kib", "mb", "mib", "gb", "gib"];

/// `Object Size (KB)` gives `objectsize` and `kb`.
pub fn stem_and_unit(name: &str) -> (String, Option<String>) {
    let lowered = name.to_lowercase();
    let mut words: Vec<&str> = lowered
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    let is_unit = |word: &str| {
        word == "utc"
            || SIZE_UNITS.contains(&word)
            || TIME_UNITS.iter().any(|unit| unit.1.contains(&word))
    };
    let unit = if words.len() > 1 {
        words.pop_if(|word| is_unit(word))
    } else {
        None
    };
    (words.concat(), unit.map(str::to_owned))
}

pub fn time_unit(header: &str) -> Option<TimeUnit> {
    let word = stem_and_unit(header).1?;
    let mut units = TIME_UNITS.iter();
    Some(units.find(|unit| unit.1.contains(&word.as_str()))?.0)
}

pub fn size_unit(header: &str) -> u64 {
    stem_and_unit(header)
        .1
        .and_then(|unit| format!("1{unit}").parse::<Bytes>().ok())
        .map_or(1, |unit| unit.0)
}

/// A number with its digit groups closed up and a point for its decimal mark. None if it is no
/// number.
fn plain_number(text: &[u8], decimal_comma: bool) -> Option<String> {
    let text = str::from_utf8(text)
        .ok()?
        .replace([' ', '\u{a0}', '\u{202f}', '\'', '’', '_'], "");
    let grouped_by = |mark: char| {
        let mut groups = text
            .split(if mark == ',' { '.' } else { ',' })
            .next()
            .unwrap_or_default()
            .split(mark);
        groups
            .next()
            .is_some_and(|first| (1..=3).contains(&first.len()) && first != "0")
            && groups.all(|group| group.len() == 3)
    };
    let plain = match (text.matches(',').count(), text.matches('.').count()) {
        (0, 0 | 1) => text,
        (1, 0) if decimal_comma || !grouped_by(',') => text.replace(',', "."),
        (_, 0 | 1) if grouped_by(',') && text.rfind(',') < text.find('.').or(Some(usize::MAX)) => {
            text.replace(',', "")
        }
        (0 | 1, _) if grouped_by('.') => text.replace('.', "").replace(',', "."),
        _ => return None,
    };
    plain
        .parse::<f64>()
        .is_ok_and(f64::is_finite)
        .then_some(plain)
}

#[derive(Clone, Copy)]
pub enum Size {
    Bytes(u64),
    NotGiven,
    Unreadable,
}

/// Fails, with the reason, for a cell that could mean two sizes.
pub fn size(cell: Option<&[u8]>, unit: u64, decimal_comma: bool) -> Result<Size, String> {
    let Some(cell) = cell else {
        return Ok(Size::Unreadable);
    };
    if let Some(count) = integer(cell) {
        return Ok(Size::Bytes(count.saturating_mul(unit)));
    }
    let text = String::from_utf8_lossy(cell);
    if ["", "-", "-1", "na", "n/a", "#n/a", "null", "none", "nan"]
        .contains(&text.to_lowercase().as_str())
    {
        return Ok(Size::NotGiven);
    }
    // Bytes have no fractions, so three digits after a mark are thousands, unless they are all
    // zeros.
    if let Some((head, tail)) = text
        .split_once(['.', ','])
        .filter(|(head, tail)| unit == 1 && head.len() <= 3 && tail.len() == 3)
        && let (Some(thousands), Some(rest)) = (integer(head.as_bytes()), integer(tail.as_bytes()))
    {
        if rest == 0 && thousands > 0 && (text.contains('.') || decimal_comma) {
            return Err(format!(
                "the size `{text}` is {head} or {head}000; save sizes as plain digits"
            ));
        }
        return Ok(Size::Bytes(1000 * thousands + rest));
    }
    let number = plain_number(cell, decimal_comma)
        .and_then(|plain| u64::try_from(scaled(plain.as_bytes(), unit as i64)?).ok());
    let bytes = number.or_else(|| Some(text.parse::<Bytes>().ok()?.0));
    Ok(bytes.map_or(Size::Unreadable, Size::Bytes))
}

pub fn is_time_of_day(cell: &[u8]) -> bool {
    cell.get(1..3).is_some_and(|part| part.contains(&b':'))
}

/// Reads a status from `404` or `404 Not Found`, but not from `4096`.
pub fn http_status(cell: &[u8]) -> Option<u64> {
    let (digits, rest) = cell.split_at_checked(3)?;
    if rest.first().is_some_and(u8::is_ascii_digit) {
        return None;
    }
    integer(digits).filter(|&code| code >= 100)
}

/// Spreadsheets count days from 1900, so the years 2009 to 2036 are 4xxxx and a fraction.
fn is_like_day_number(cell: &[u8]) -> bool {
    matches!(cell, [b'4', _, _, _, _, b'.' | b',', ..]) && integer(&cell[..5]).is_some()
}

/// The ticks to 1970 from the year 1, as .NET counts, and from 1601, as Windows does.
const TICKS_TO_1970: [i64; 2] = [621_355_968_000_000_000, 116_444_736_000_000_000];
const TICKS_IN_100_YEARS: i64 = 31_557_600_000_000_000;

/// The size of a date gives its unit away. Anything smaller is taken for seconds.
fn likely_unit(time: i64) -> TimeUnit {
    let is_after = |epoch: i64| (epoch..epoch + TICKS_IN_100_YEARS).contains(&time);
    let digits = time.unsigned_abs().checked_ilog10().unwrap_or(0);
    // As microseconds, ticks since 1970 would be centuries ahead.
    if TICKS_TO_1970.into_iter().any(is_after) || (digits == 16 && is_after(0)) {
        return TimeUnit::Ticks;
    }
    TIME_UNITS[(digits.saturating_sub(8) / 3).min(3) as usize].0
}

pub struct Times {
    unit: Option<TimeUnit>,
    assumed: bool,
    by_pattern: bool,
}

impl Times {
    pub fn new(spec: &Spec, header: &str) -> Self {
        Self {
            unit: spec.time_unit.or_else(|| time_unit(header)),
            assumed: false,
            by_pattern: spec.time_format.is_some(),
        }
    }

    pub fn parse(
        &mut self,
        cell: &[u8],
        decimal_comma: bool,
        dates: &mut Dates,
    ) -> Result<Option<i64>, String> {
        if self.unit.is_none() && !self.by_pattern && is_like_day_number(cell) {
            return Err(format!(
                "the time `{}` may be seconds or a spreadsheet's day number; give --time-unit s \
                 (time_unit in a campaign), or save the column as YYYY-MM-DD hh:mm:ss",
                excerpt(&String::from_utf8_lossy(cell))
            ));
        }
        if let Some(time_ns) = if self.by_pattern || cell.get(4) == Some(&b'-') {
            None
        } else {
            self.number(cell)
        } {
            return Ok(Some(time_ns));
        }
        if self.by_pattern || cell.contains(&b':') || cell.get(4) == Some(&b'-') {
            return self.date(cell, dates);
        }
        match plain_number(cell, decimal_comma) {
            Some(plain) => Ok(self.number(plain.as_bytes())),
            None => self.date(cell, dates),
        }
    }

    fn number(&mut self, cell: &[u8]) -> Option<i64> {
        if self.unit.is_none() {
            if scaled(cell, 1_000_000_000) == Some(0) {
                return Some(0);
            }
            self.unit = Some(likely_unit(scaled(cell, 1)?));
            self.assumed = true;
        }
        match self.unit? {
            TimeUnit::Ticks => {
                let ticks = scaled(cell, 1)?;
                let epoch = TICKS_TO_1970.into_iter().find(|&epoch| ticks >= epoch);
                (ticks - epoch.unwrap_or(0)).checked_mul(100)
            }
            unit => scaled(cell, unit.nanoseconds()),
        }
    }

    fn date(&self, cell: &[u8], dates: &mut Dates) -> Result<Option<i64>, String> {
        // Apache's `%t` is in brackets.
        let ([b'[', cell @ .., b']'] | cell) = cell;
        let parsed = dates.parse(cell);
        if parsed.is_none() && !self.by_pattern {
            let text = String::from_utf8_lossy(cell);
            let parts: Vec<&str> = text
                .split(' ')
                .next()
                .unwrap_or_default()
                .split(['/', '-'])
                .collect();
            if parts.len() == 3
                && parts.iter().all(|part| integer(part.as_bytes()).is_some())
                && parts[0].len() <= 2
            {
                return Err(format!(
                    "dates like `{}` may have the day or the month first; say which with \
                     --time-format (time_format in a campaign), such as \"%d/%m/%Y %H:%M:%S\"",
                    excerpt(&text)
                ));
            }
        }
        Ok(parsed)
    }

    pub fn assumption(&self) -> Option<String> {
        let unit = self.unit.filter(|_| self.assumed)?;
        Some(format!(
            "Times are taken to be in {unit}, going by their size; --time-unit (time_unit) says \
             otherwise."
        ))
    }
}
