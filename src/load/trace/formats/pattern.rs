//! The fields of a line and the text between them, written as in nginx's `log_format`:
//! `[$time] "$request" $status $_ $size`.

use crate::error::excerpt;
use memchr::memmem::Finder;
use std::ops::Range;

/// The name of a field that is passed over.
const UNUSED: &str = "_";

#[derive(Clone)]
pub struct Pattern {
    /// The text before the first field.
    start: String,
    fields: Vec<Field>,
}

#[derive(Clone)]
struct Field {
    name: String,
    /// The text that ends the field. Without any, the field is the rest of the line.
    end: Finder<'static>,
}

/// Takes the text before the next field off the front.
fn text_before_field(rest: &mut &str) -> String {
    let mut text = String::new();
    loop {
        let (before, after) = rest.split_at(rest.find('$').unwrap_or(rest.len()));
        text += &before.replace("\\t", "\t");
        *rest = after.strip_prefix("$$").unwrap_or(after);
        if rest.len() == after.len() {
            return text;
        }
        text.push('$');
    }
}

/// Takes `$name` or `${name}` off the front.
fn field_name<'a>(rest: &mut &'a str) -> Result<&'a str, String> {
    let field = *rest;
    let is_after_name = |c: char| !c.is_ascii_alphanumeric() && c != '_';
    let parts = match field.strip_prefix("${") {
        Some(inner) => inner.split_once('}'),
        None => {
            field[1..].split_at_checked(field[1..].find(is_after_name).unwrap_or(field.len() - 1))
        }
    };
    let (name, after) = parts.filter(|(name, _)| !name.is_empty()).ok_or_else(|| {
        format!(
            "`{}` does not start with a field; write $name or ${{name}}, and $$ for a dollar sign",
            excerpt(field)
        )
    })?;
    *rest = after;
    Ok(name)
}

impl Field {
    /// A quote after a backslash is part of the field.
    fn length_in(&self, text: &[u8]) -> Option<usize> {
        match self.end.needle() {
            [] => Some(text.len()),
            [b'"', ..] => self.end.find_iter(text).find(|&at| {
                let backslashes = text[..at].iter().rev().take_while(|&&byte| byte == b'\\');
                backslashes.count() % 2 == 0
            }),
            _ => self.end.find(text),
        }
    }
}

impl Pattern {
    pub fn new(mut text: &str) -> Result<Self, String> {
        text = text.trim();
        let start = text_before_field(&mut text);
        let mut fields = Vec::new();
        while !text.is_empty() {
            let name = field_name(&mut text)?.to_owned();
            let end = text_before_field(&mut text);
            if end.is_empty() && !text.is_empty() {
                return Err(format!(
                    "nothing shows where `${}` ends; put the text that follows it before the next \
                     field, or make one field of the two",
                    excerpt(&name)
                ));
            }
            let end = Finder::new(&end).into_owned();
            fields.push(Field { name, end });
        }
        let pattern = Self { start, fields };
        if pattern.names().len() < 2 {
            return Err("it must name a time and an object; write it like \
                '[$time] \"$request\" $status $size', in single quotes in a shell"
                .to_owned());
        }
        Ok(pattern)
    }

    pub fn names(&self) -> Vec<String> {
        let names = self.fields.iter().map(|field| field.name.clone());
        names.filter(|name| name != UNUSED).collect()
    }

    /// Finds the place of each named field. If the line does not fit, it returns the text that is
    /// missing, and the field that this should end.
    pub fn split(&self, line: &[u8], cells: &mut Vec<Range<usize>>) -> Result<(), Mismatch<'_>> {
        cells.clear();
        if !line.starts_with(self.start.as_bytes()) {
            return Err(Mismatch {
                field: None,
                text: self.start.as_bytes(),
            });
        }
        let mut at = self.start.len();
        for field in &self.fields {
            let text = field.end.needle();
            let length = field.length_in(&line[at..]).ok_or(Mismatch {
                field: Some(&field.name),
                text,
            })?;
            if field.name != UNUSED {
                cells.push(at..at + length);
            }
            at += length + text.len();
            // Columns may be padded.
            while text == b" " && line.get(at) == Some(&b' ') {
                at += 1;
            }
        }
        Ok(())
    }
}

/// Where a line departs from a pattern.
pub struct Mismatch<'a> {
    field: Option<&'a str>,
    text: &'a [u8],
}

impl Mismatch<'_> {
    pub fn describe(&self) -> String {
        let text = excerpt(&String::from_utf8_lossy(self.text));
        match self.field {
            Some(name) => format!("it has no `{text}` after `${}`", excerpt(name)),
            None => format!("it does not start with `{text}`"),
        }
    }
}
