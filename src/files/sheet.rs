//! CSV output in which text stays text when a spreadsheet opens it.

use anyhow::Result;
use std::borrow::Cow;
use std::io::Write;

/// Puts an apostrophe before anything that a spreadsheet would run as a formula.
fn defuse(field: &str) -> Cow<'_, str> {
    let formula =
        field.trim_start().starts_with(['=', '+', '-', '@']) || field.starts_with(['\t', '\r']);
    if formula && !field.parse::<f64>().is_ok_and(f64::is_finite) {
        format!("'{field}").into()
    } else {
        field.into()
    }
}

pub fn write(
    out: &mut dyn Write,
    header: &[impl AsRef<str>],
    rows: impl IntoIterator<Item = Vec<String>>,
) -> Result<()> {
    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(out);
    for row in
        std::iter::once(header.iter().map(|name| name.as_ref().to_owned()).collect()).chain(rows)
    {
        writer.write_record(row.iter().map(|field| defuse(field).into_owned()))?;
    }
    Ok(writer.flush()?)
}

pub fn to_string(
    header: &[impl AsRef<str>],
    rows: impl IntoIterator<Item = Vec<String>>,
) -> Result<String> {
    let mut bytes = Vec::new();
    write(&mut bytes, header, rows)?;
    Ok(String::from_utf8(bytes)?)
}

#[cfg(test)]
mod tests {
    #[test]
    fn formulas_are_defused_and_negative_numbers_are_not() {
        let row = ["=1+1", "-2.5", "@x", "-a", "a,b"]
            .map(String::from)
            .to_vec();
        assert_eq!(
            super::to_string(&["h"], [row]).unwrap(),
            "h\n'=1+1,-2.5,'@x,'-a,\"a,b\"\n"
        );
    }
}
