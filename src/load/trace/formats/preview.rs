//! The start of a table, from which its columns are guessed.

use super::column_names::Name;

/// Not every row need have every field, so this many are looked at.
pub const ROWS: usize = 200;

/// What a table's format says about its cells.
#[derive(Clone, Copy, Default)]
pub struct Dialect {
    pub has_decimal_comma: bool,
    /// Whether it is the log of a gateway or its proxy, where a path starts with the bucket.
    pub has_buckets_in_paths: bool,
    /// Whether a path was percent-encoded once more when it was logged.
    pub has_encoded_paths: bool,
}

#[derive(Default)]
pub struct Preview {
    /// The columns' names, which are empty where there is no header.
    pub names: Vec<String>,
    /// With no rows, the names are trusted.
    pub rows: Vec<Vec<String>>,
    pub dialect: Dialect,
}

/// A column's name and its first cells.
pub struct Column<'a> {
    pub number: usize,
    pub name: Name<'a>,
    preview: &'a Preview,
}

impl Preview {
    pub fn columns(&self) -> Vec<Column<'_>> {
        let names = self.names.iter().enumerate();
        let columns = names.map(|(number, name)| Column {
            number,
            name: Name::new(name),
            preview: self,
        });
        columns.collect()
    }
}

impl<'a> Column<'a> {
    pub fn has_decimal_comma(&self) -> bool {
        self.preview.dialect.has_decimal_comma
    }

    /// Each row's cell, or None where that is blank.
    pub fn cells(&self) -> impl Iterator<Item = Option<&'a str>> {
        let cells = self.preview.rows.iter().map(|row| row.get(self.number));
        cells.map(|cell| Some(cell?.as_str()).filter(|cell| !matches!(*cell, "" | "-")))
    }

    pub fn values(&self) -> impl Iterator<Item = &'a str> {
        self.cells().flatten()
    }

    /// Whether over half of the values pass the test. A few may be damaged.
    pub fn mostly(&self, mut test: impl FnMut(&[u8]) -> bool) -> bool {
        let passed = self.values().filter(|value| test(value.as_bytes())).count();
        self.preview.rows.is_empty() || 2 * passed > self.values().count()
    }
}
