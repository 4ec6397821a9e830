//! The words in a table's columns of operations, flags and errors.

use crate::load::trace::record::{Operation, Skip};
use crate::load::trace::time::scaled;

const LONGEST_WORD: usize = 32;

/// Calls `judge` with the cell in lower case. A cell that is too long for a word is `?`.
fn in_lower_case<T>(cell: &[u8], judge: impl FnOnce(&[u8]) -> T) -> T {
    let mut room = [0; LONGEST_WORD];
    let Some(word) = room.get_mut(..cell.len()) else {
        return judge(b"?");
    };
    word.copy_from_slice(cell);
    word.make_ascii_lowercase();
    judge(word)
}

/// HTTP methods, plain words, S3's and RGW's names, key-value caches' verbs, and SCSI codes.
pub fn operation(cell: &[u8]) -> Result<Operation, Skip> {
    in_lower_case(cell, |word| {
        let word = word.strip_prefix(b"rest.").unwrap_or(word);
        let suffixes = [&b".object"[..], b"_object", b"object", b"_obj", b"_lease"];
        let stem = suffixes
            .iter()
            .find_map(|suffix| word.strip_suffix(*suffix));
        operation_of(stem.unwrap_or(word))
    })
}

fn operation_of(word: &[u8]) -> Result<Operation, Skip> {
    match word {
        b"get" | b"gets" | b"read" | b"r" | b"download" | b"gat" | b"gats" | b"getex" | b"mget"
        | b"hget" | b"hgetall" | b"getrange" | b"08" | b"28" | b"88" | b"a8" => Ok(Operation::Read),
        b"put" | b"post" | b"set" | b"write" | b"w" | b"upload" | b"add" | b"cas" | b"replace"
        | b"append" | b"prepend" | b"incr" | b"decr" | b"incrby" | b"decrby" | b"setex"
        | b"psetex" | b"setnx" | b"mset" | b"hset" | b"getset" | b"insert" | b"update" | b"0a"
        | b"2a" | b"8a" | b"aa" => Ok(Operation::Write),
        b"head" | b"stat" | b"exists" | b"touch" => Ok(Operation::Head),
        b"delete" | b"del" | b"remove" | b"unlink" => Ok(Operation::Delete),
        b"copy" => Ok(Operation::Copy),
        b"options" | b"scan" | b"flush" | b"sync" | b"trim" | b"discard" | b"open" | b"close"
        | b"expire" | b"ttl" | b"ping" => Err(Skip::OtherOperation),
        b"list" | b"listobjects" | b"listobjectsv2" | b"list_objects" | b"list_objects_v2"
        | b"listbucket" | b"list_bucket" | b"get.bucket" => Ok(Operation::List),
        _ if word.starts_with(b"list") || word.ends_with(b"bucket") => Err(Skip::OtherOperation),
        b"" => Err(Skip::Malformed),
        _ => Err(Skip::UnknownOperation),
    }
}

pub fn is_of_http(cell: &[u8]) -> bool {
    matches!(
        cell,
        b"GET"
            | b"PUT"
            | b"HEAD"
            | b"DELETE"
            | b"POST"
            | b"COPY"
            | b"OPTIONS"
            | b"PATCH"
            | b"PROPFIND"
            | b"PURGE"
            | b"TRACE"
    )
}

/// Whether a cell is a level of logging that no request could have as its outcome.
pub fn is_log_level(cell: &[u8]) -> bool {
    in_lower_case(cell, |word| {
        matches!(word, b"debug" | b"info" | b"notice" | b"warn" | b"warning")
    })
}

/// Reads a cell as yes or no. Returns None if it says neither.
pub fn flag(cell: &[u8]) -> Option<bool> {
    in_lower_case(cell, |word| match word {
        b"true" | b"t" | b"yes" | b"y" | b"x" => Some(true),
        b"false" | b"f" | b"no" | b"n" | b"" | b"-" => Some(false),
        _ => scaled(word, 1000).map(|number| number != 0),
    })
}

/// Whether a cell in a column of errors reports one.
pub fn is_error(cell: &[u8]) -> bool {
    let says_none = in_lower_case(cell, |word| {
        matches!(
            word,
            b"none" | b"null" | b"nil" | b"<nil>" | b"ok" | b"success" | b"na" | b"n/a" | b"nan"
        )
    });
    // As `0.03` is the error of a measurement, and no code.
    let has_fraction =
        scaled(cell, 1_000_000).is_some_and(|millionths| millionths % 1_000_000 != 0);
    !says_none && !has_fraction && flag(cell) != Some(false)
}

/// Whether a status or an error that is a word says that there is no such object.
pub fn is_not_found(cell: &[u8]) -> bool {
    in_lower_case(cell, |word| {
        matches!(
            word,
            b"nosuchkey" | b"notfound" | b"not found" | b"not_found"
        )
    })
}

/// Whether a status that is a word means failure.
pub fn is_failure(cell: &[u8]) -> bool {
    in_lower_case(cell, |word| {
        let starts = [
            "err",
            "fail",
            "nosuch",
            "forbidden",
            "unauth",
            "slowdown",
            "time",
        ];
        let ends = ["error", "denied", "notfound", "not found", "not_found"];
        starts
            .iter()
            .any(|start| word.starts_with(start.as_bytes()))
            || ends.iter().any(|end| word.ends_with(end.as_bytes()))
    })
}
