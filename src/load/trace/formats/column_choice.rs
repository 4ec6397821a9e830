//! Chooses the column for one role: the user's, or the one whose name and values fit best.

use super::column_values::{Fit, are_namesakes};
use super::preview::Column;
use crate::error::{excerpt, suggest};
use std::cmp::Reverse;

/// A role that the user can give a column with a flag.
pub struct Role<'a> {
    /// The word in the flag, as `time` is in `--time-column`.
    pub word: &'static str,
    pub given: &'a Option<String>,
    pub usual_names: &'static str,
    pub fit: &'a dyn Fn(&Column<'_>) -> Fit,
    /// Whether two columns that fit equally well leave the choice open.
    pub are_rivals: &'a dyn Fn(&Column<'_>, &Column<'_>) -> bool,
    /// Whether the second column, whatever its name, has values that suit the role far better.
    pub is_outdone_by: &'a dyn Fn(&Column<'_>, &Column<'_>) -> bool,
}

/// Hands out each of a table's columns at most once.
pub struct Chooser<'a> {
    pub columns: &'a [Column<'a>],
    taken: Vec<usize>,
}

impl<'a> Role<'a> {
    /// A role for which only columns of one and the same name leave the choice open.
    pub fn new(
        word: &'static str,
        given: &'a Option<String>,
        usual_names: &'static str,
        fit: &'a dyn Fn(&Column<'_>) -> Fit,
    ) -> Self {
        Self {
            word,
            given,
            usual_names,
            fit,
            are_rivals: &are_namesakes,
            is_outdone_by: &|_, _| false,
        }
    }

    fn flag(&self) -> String {
        format!("--{0}-column ({0}_column in a campaign)", self.word)
    }
}

impl<'a> Chooser<'a> {
    pub fn new(columns: &'a [Column<'a>]) -> Self {
        Self {
            columns,
            taken: Vec::new(),
        }
    }

    fn free(&self) -> impl Iterator<Item = &'a Column<'a>> {
        self.columns
            .iter()
            .filter(|column| !self.taken.contains(&column.number))
    }

    /// The free columns with one of these names that fit best, in the order of their names.
    fn best(&self, names: &str, fit: &dyn Fn(&Column<'_>) -> Fit) -> Vec<&'a Column<'a>> {
        let mut found: Vec<_> = self
            .free()
            .filter_map(|column| {
                let rank = column.name.rank(names)?;
                Some((Reverse(fit(column)), rank, column))
            })
            .collect();
        found.sort_by_key(|&(fit, rank, _)| (fit, rank));
        let best = found
            .first()
            .map(|first| first.0)
            .filter(|fit| fit.0 != Fit::Never);
        found.retain(|column| Some(column.0) == best);
        found.into_iter().map(|column| column.2).collect()
    }

    fn take(&mut self, column: Option<&Column<'_>>) -> Option<usize> {
        self.taken.push(column?.number);
        Some(column?.number)
    }

    pub fn has(&self, names: &str) -> bool {
        self.columns
            .iter()
            .any(|column| column.name.is_among(names))
    }

    pub fn by_name(&mut self, names: &str) -> Option<usize> {
        self.by_fit(names, &|_| Fit::Good)
    }

    pub fn by_fit(&mut self, names: &str, fit: &dyn Fn(&Column<'_>) -> Fit) -> Option<usize> {
        self.take(self.best(names, fit).first().copied())
    }

    /// Whether the user has said that no column has a role.
    pub fn is_ruled_out(&self, given: &Option<String>) -> bool {
        given.as_deref() == Some("none") && !self.has("none")
    }

    /// The column that the user has given by its number or name.
    pub fn given(&self, given: &str) -> Result<&'a Column<'a>, String> {
        let number = given.parse::<usize>().ok();
        let by_number = number.and_then(|number| self.columns.get(number.checked_sub(1)?));
        let has_name = |column: &&Column<'_>| column.name.text.eq_ignore_ascii_case(given.trim());
        by_number
            .or_else(|| self.columns.iter().find(has_name))
            .ok_or_else(|| {
                let first = self.columns.iter().take(40);
                let shown: Vec<String> = first.map(|column| excerpt(column.name.text)).collect();
                let remedy = suggest(given, shown.iter().map(String::as_str));
                format!("there is no column `{given}`; {remedy}")
            })
    }

    pub fn find(&mut self, role: &Role<'_>) -> Result<Option<usize>, String> {
        if self.is_ruled_out(role.given) {
            return Ok(None);
        }
        if let Some(given) = role.given {
            return Ok(self.take(Some(self.given(given)?)));
        }
        let best = self.best(role.usual_names, role.fit);
        let Some((first, others)) = best.split_first() else {
            return Ok(None);
        };
        // A record's own field comes before one within another.
        let is_inner = |column: &Column<'_>| Some(column.name.rank(role.usual_names)?.is_inner);
        let mut peers = others
            .iter()
            .filter(|other| is_inner(other) == is_inner(first));
        let peer = peers.find(|other| (role.are_rivals)(first, other)).copied();
        match peer.or_else(|| self.free().find(|other| (role.is_outdone_by)(first, other))) {
            None => Ok(self.take(Some(first))),
            Some(rival) => Err(format!(
                "the {} may be `{}` (column {}) or `{}` (column {}); choose one with {}",
                role.word,
                excerpt(first.name.text),
                first.number + 1,
                excerpt(rival.name.text),
                rival.number + 1,
                role.flag()
            )),
        }
    }

    pub fn require(&mut self, role: &Role<'_>) -> Result<usize, String> {
        self.find(role)?.ok_or_else(|| {
            let names = self.columns.iter().map(|column| &column.name);
            let unfit = names.clone().find(|name| name.is_among(role.usual_names));
            let cause = unfit
                .map(|name| format!(", since the values of `{}` do not fit", excerpt(name.text)));
            format!(
                "no {} column among `{}`{}; name it with {}",
                role.word,
                excerpt(&Vec::from_iter(names.map(|name| name.text)).join(", ")),
                cause.unwrap_or_default(),
                role.flag()
            )
        })
    }
}
