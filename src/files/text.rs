//! The one place where the bytes of a text file become a string.

use crate::console::say;
use crate::error::{bad_input, require};
use anyhow::Result;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// The limit for files that people write: campaigns, profiles and COSBench workloads.
pub const MAX_SETTINGS_BYTES: u64 = 64 << 20;

pub fn open(path: &Path) -> Result<File> {
    require!(
        !path.is_dir(),
        "{}: is a folder; name a file",
        path.display()
    );
    File::open(path).map_err(|error| bad_input!("{}: {error}; check the path", path.display()))
}

/// Reads a whole file of at most `limit` bytes, with line ends as `\n`.
pub fn read(path: &Path, limit: u64) -> Result<String> {
    let file = open(path)?;
    let mut bytes = Vec::new();
    let stated = file.metadata()?.len();
    if stated <= limit {
        bytes.reserve(stated as usize);
        file.take(limit + 1)
            .read_to_end(&mut bytes)
            .map_err(|error| bad_input!("{}: {error}", path.display()))?;
    }
    require!(
        stated.max(bytes.len() as u64) <= limit,
        "{}: is over the limit of {} MiB for this kind of file; check that it is the right one",
        path.display(),
        limit >> 20
    );
    decode(bytes, &path.display().to_string())
}

/// UTF-16 by its byte-order mark or, lacking one, by the zero bytes of its first ASCII characters.
pub fn utf16(head: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return (encoding != UTF_8).then_some(encoding);
    }
    let pairs = || head.chunks_exact(2).take(12);
    let ascii = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let all = |text: usize| {
        head.len() >= 4 && pairs().all(|pair| ascii(pair[text]) && pair[1 - text] == 0)
    };
    all(0).then_some(UTF_16LE).or(all(1).then_some(UTF_16BE))
}

fn declared_in_xml(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let (_, rest) = head
        .trim_start()
        .strip_prefix("<?xml")?
        .split_once("encoding")?;
    let label = rest.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes()).filter(|found| found.output_encoding() != UTF_8)
}

fn decode(bytes: Vec<u8>, name: &str) -> Result<String> {
    require!(
        !bytes.starts_with(&[0xFF, 0xFE, 0, 0]) && !bytes.starts_with(&[0, 0, 0xFE, 0xFF]),
        "{name}: is UTF-32; save it as UTF-8"
    );
    let mut text =
        match utf16(&bytes) {
            Some(encoding) => encoding.decode(&bytes).0.into_owned(),
            None => String::from_utf8(bytes).unwrap_or_else(|error| {
                let encoding = declared_in_xml(error.as_bytes()).unwrap_or_else(|| {
                let line = line_and_column(error.as_bytes(), error.utf8_error().valid_up_to()).0;
                say!("warning: {name}:{line}: not UTF-8, so read as Windows-1252; save it as UTF-8 \
                    if names look wrong");
                WINDOWS_1252
            });
                encoding.decode(error.as_bytes()).0.into_owned()
            }),
        };
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    text.truncate(text.trim_end_matches(['\0', '\x1a']).len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    require!(
        !text.contains('\0'),
        "{name}: holds binary data; name a text file"
    );
    Ok(text)
}

/// The 1-based place of a byte offset.
pub fn line_and_column(text: &[u8], offset: usize) -> (usize, usize) {
    let before = &text[..offset.min(text.len())];
    let start = memchr::memrchr(b'\n', before).map_or(0, |at| at + 1);
    (
        memchr::memchr_iter(b'\n', before).count() + 1,
        String::from_utf8_lossy(&before[start..]).chars().count() + 1,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let clean = "name = \"café\"\nrate = 1\n";
        let windows = clean.replace('\n', "\r\n");
        let wide = |text: &str, order: fn(u16) -> [u8; 2]| {
            text.encode_utf16().flat_map(order).collect::<Vec<u8>>()
        };
        let plain_start = "# a first line\n";
        assert_eq!(
            decode(wide(plain_start, u16::to_le_bytes), "f").unwrap(),
            plain_start
        );
        for bytes in [
            format!("\u{feff}{windows}").into_bytes(),
            wide(&format!("\u{feff}{windows}"), u16::to_le_bytes),
            wide(&format!("\u{feff}{clean}"), u16::to_be_bytes),
            WINDOWS_1252.encode(&windows).0.into_owned(),
            clean.replace('\n', "\r").into_bytes(),
        ] {
            assert_eq!(decode(bytes, "f").unwrap(), clean);
        }
    }

    #[test]
    fn an_xml_declaration_names_the_code_page() {
        let text = "<?xml version='1.0' encoding='Shift_JIS'?><a name='試験'/>";
        assert_eq!(
            decode(encoding_rs::SHIFT_JIS.encode(text).0.into_owned(), "f").unwrap(),
            text
        );
    }
}
