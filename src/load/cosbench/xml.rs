//! XML within limits, and elements whose errors and warnings carry their place.
//!
//! Messages never quote a `config` value that this reader does not know: it may be a key.

use crate::error::{bad_input, excerpt, require, suggest};
use crate::files::text::line_and_column;
use anyhow::Result;
use roxmltree::{Document, Error, Node, ParsingOptions};
use std::cell::RefCell;
use std::fmt::Display;

const MAX_DEPTH: usize = 64;
const MAX_NODES: u32 = 2_000_000;
/// Entities may expand to this much in all, and may not refer to one another.
const MAX_EXPANSION_BYTES: usize = 16 << 20;
const MAX_WARNINGS: usize = 100;

pub struct Warning {
    /// The file, line and column.
    pub place: String,
    pub concern: Concern,
}

#[derive(PartialEq)]
pub enum Concern {
    /// A storage has this type, and not librados. What follows from that depends on the backend.
    StorageType(String),
    Other(String),
}

pub struct File<'a> {
    pub name: &'a str,
    pub text: &'a str,
    pub warnings: RefCell<Vec<Warning>>,
}

impl<'a> File<'a> {
    pub fn place(&self, offset: usize) -> String {
        let (line, column) = line_and_column(self.text.as_bytes(), offset);
        format!("{}:{line}:{column}", self.name)
    }

    pub fn warn(&self, offset: usize, message: impl Display) {
        self.add_warning(offset, Concern::Other(message.to_string()));
    }

    pub fn add_warning(&self, offset: usize, concern: Concern) {
        let mut warnings = self.warnings.borrow_mut();
        if warnings.len() < MAX_WARNINGS && warnings.iter().all(|known| known.concern != concern) {
            let place = self.place(offset);
            warnings.push(Warning { place, concern });
        }
    }

    pub fn parse(&self) -> Result<Document<'a>> {
        self.check_depth()?;
        self.check_entities()?;
        let options = ParsingOptions {
            allow_dtd: true,
            nodes_limit: MAX_NODES,
            ..ParsingOptions::default()
        };
        Document::parse_with_options(self.text, options).map_err(|error| {
            let mut line = error.pos().row as usize;
            let mut column = error.pos().col as usize;
            let stray_bracket = self
                .text
                .lines()
                .nth(line - 1)
                .and_then(|text| text.chars().nth(column - 1))
                == Some('<');
            let message = error.to_string();
            let cause = match &error {
                Error::InvalidAttributeValue(_) | Error::InvalidChar(b'"' | b'\'', b'<', _)
                    if stray_bracket =>
                {
                    "a `<` inside an attribute's value; fill in the <placeholder>, or write &lt;"
                        .to_owned()
                }
                Error::UnexpectedCloseTag(expected, found, _) => {
                    format!(
                        "the closing tag </{found}> does not match the open <{expected}>; add the \
                         missing tag"
                    )
                }
                Error::MalformedEntityReference(_) | Error::UnknownEntityReference(..) => {
                    "a bare `&`; write &amp;".to_owned()
                }
                Error::UnclosedRootNode | Error::UnexpectedEndOfStream => {
                    (line, column) =
                        line_and_column(self.text.as_bytes(), self.text.trim_end().len());
                    "the file ends inside an element; close it, or copy the file again".to_owned()
                }
                _ => format!(
                    "{}; mend the XML here",
                    message
                        .rsplit_once(" at ")
                        .map_or(message.as_str(), |(cause, _)| cause)
                ),
            };
            bad_input!(
                "{}:{line}:{column}: malformed XML (line {line}, column {column}): {cause}",
                self.name
            )
        })
    }

    /// The parser recurses, so depth is checked before it runs.
    fn check_depth(&self) -> Result<()> {
        let mut depth = 0usize;
        let mut from = 0;
        while let Some(at) = self.text[from..].find('<').map(|at| from + at) {
            let tag = &self.text[at..];
            let closer = [("<!--", "-->"), ("<![CDATA[", "]]>")]
                .iter()
                .find(|pair| tag.starts_with(pair.0))
                .map(|pair| pair.1);
            let mut quote = None;
            let tag_end = |c: char| {
                quote = if quote == Some(c) {
                    None
                } else {
                    quote.or(Some(c).filter(|c| "\"'".contains(*c)))
                };
                c == '<' || (c == '>' && quote.is_none())
            };
            let Some(end) = closer.map_or_else(
                || tag[1..].find(tag_end).map(|end| end + 1),
                |closer| tag.find(closer),
            ) else {
                break;
            };
            if tag.starts_with("</") {
                depth = depth.saturating_sub(1);
            } else if !tag.starts_with("<!") && !tag.starts_with("<?") && !tag[..end].ends_with('/')
            {
                depth += 1;
                require!(
                    depth <= MAX_DEPTH,
                    "{}: elements nest past the depth limit of {MAX_DEPTH}; a workload needs 5",
                    self.place(at)
                );
            }
            from = at + end.max(1);
        }
        Ok(())
    }

    fn check_entities(&self) -> Result<()> {
        let mut longest = 0;
        for (at, _) in self.text.match_indices("<!ENTITY") {
            let (head, rest) =
                self.text[at..].split_at(self.text[at..].find(['"', '\'']).unwrap_or(0));
            let value = rest
                .chars()
                .next()
                .and_then(|quote| rest[1..].split(quote).next())
                .unwrap_or_default();
            require!(
                !value.contains(['&', '<']) && !head.contains("SYSTEM") && !head.contains("PUBLIC"),
                "{}: an entity that holds markup, another entity or a file is past the limit on \
                 entity expansion; write its text out",
                self.place(at)
            );
            longest = longest.max(value.len());
        }
        require!(
            longest * self.text.matches('&').count() <= MAX_EXPANSION_BYTES,
            "{}: entity expansion could pass the limit of 16 MiB; write the text out",
            self.place(0)
        );
        Ok(())
    }
}

#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub file: &'a File<'a>,
    pub node: Node<'a, 'a>,
}

impl<'a> Element<'a> {
    pub fn is(&self, name: &str) -> bool {
        self.node.tag_name().name().eq_ignore_ascii_case(name)
    }

    /// The offset of the attribute in the file, or else that of the element.
    pub fn offset(&self, attribute: &str) -> usize {
        let found = self
            .node
            .attributes()
            .find(|found| found.name().eq_ignore_ascii_case(attribute));
        found.map_or(self.node.range().start, |found| found.range().start)
    }

    pub fn error(&self, attribute: &str, message: impl Display) -> anyhow::Error {
        bad_input!(
            "{}: <{}>: {message}",
            self.file.place(self.offset(attribute)),
            self.node.tag_name().name()
        )
    }

    /// The attribute's value, unless it is absent or empty.
    pub fn get(&self, attribute: &str) -> Option<&'a str> {
        let found = self
            .node
            .attributes()
            .find(|found| found.name().eq_ignore_ascii_case(attribute))?;
        Some(found.value().trim()).filter(|value| !value.is_empty())
    }

    pub fn number(&self, attribute: &str, default: u64, most: u64) -> Result<u64> {
        let Some(text) = self.get(attribute) else {
            return Ok(default);
        };
        let number = text.parse().ok().filter(|&number| number <= most);
        number.ok_or_else(|| {
            self.error(
                attribute,
                format!(
                    "{attribute} is `{}`; give a whole number from 0 to {most}",
                    excerpt(text)
                ),
            )
        })
    }

    pub fn named<T: TryFrom<String, Error = String>>(&self, attribute: &str) -> Result<Option<T>> {
        let parsed = self
            .get(attribute)
            .map(|text| T::try_from(text.to_owned()))
            .transpose();
        parsed.map_err(|fault| self.error(attribute, format!("{attribute} {fault}")))
    }

    pub fn children(self, name: &'a str) -> impl Iterator<Item = Self> {
        self.node
            .children()
            .filter(Node::is_element)
            .map(move |node| Self { node, ..self })
            .filter(move |child| child.is(name))
    }

    /// Warns of any attribute or child but these.
    pub fn expect(&self, attributes: &[&str], children: &[&str]) {
        let tag = self.node.tag_name().name();
        let has =
            |known: &[&str], name: &str| known.iter().any(|known| known.eq_ignore_ascii_case(name));
        for attribute in self
            .node
            .attributes()
            .filter(|found| found.namespace().is_none() && !has(attributes, found.name()))
        {
            let hint = suggest(attribute.name(), attributes.iter().copied());
            self.file.warn(
                attribute.range().start,
                format!(
                    "unknown attribute `{}` of <{tag}> is ignored; {hint}",
                    excerpt(attribute.name())
                ),
            );
        }
        for child in self
            .node
            .children()
            .filter(|child| child.is_element() && !has(children, child.tag_name().name()))
        {
            self.file.warn(
                child.range().start,
                format!(
                    "unknown element <{}> in <{tag}> is ignored",
                    excerpt(child.tag_name().name())
                ),
            );
        }
    }

    /// The `config` attribute's pairs, split at the first `=`.
    pub fn config(&self) -> impl Iterator<Item = (&'a str, Option<&'a str>)> + use<'a> {
        let entries = self
            .get("config")
            .unwrap_or_default()
            .split(';')
            .map(str::trim)
            .filter(|entry| !entry.is_empty());
        entries.map(|entry| {
            entry.split_once('=').map_or((entry, None), |(key, value)| {
                (key.trim(), Some(value.trim()))
            })
        })
    }
}
