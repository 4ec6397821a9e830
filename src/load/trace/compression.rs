//! The outermost layer of a trace's file: its compression, and its encoding of text.

use crate::error::bad_input;
use crate::files::text;
use anyhow::Result;
use liblzma::stream::{CONCATENATED, Stream};
use std::io::{Cursor, Read};

/// A rotated log is now and then compressed twice.
const MAX_LAYERS: usize = 3;
/// `xz -9` needs 65 MiB.
const MAX_XZ_MEMORY: u64 = 512 << 20;
const TAR_MARK: std::ops::Range<usize> = 257..262;

pub type Source = Box<dyn Read>;

/// The first bytes of a stream, and the whole stream again. An error comes up anew when it is read.
fn peek(mut source: Source) -> (Vec<u8>, Source) {
    let mut head = Vec::new();
    let ended = source
        .by_ref()
        .take(TAR_MARK.end as u64)
        .read_to_end(&mut head);
    let rest: Source = match ended {
        Ok(_) => source,
        Err(error) => Box::new(Failed(error.kind(), error.to_string())),
    };
    (head.clone(), Box::new(Cursor::new(head).chain(rest)))
}

/// Not every decoder repeats its error.
struct Failed(std::io::ErrorKind, String);

impl Read for Failed {
    fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
        Err(std::io::Error::new(self.0, self.1.clone()))
    }
}

/// The bytes with no compression, and UTF-16 as UTF-8.
pub fn plain(name: &str, source: Source) -> Result<Source> {
    let (mut head, mut source) = peek(source);
    for _ in 0..MAX_LAYERS {
        let inner: Source = match head.as_slice() {
            [0x1F, 0x8B, 8, ..] => Box::new(flate2::read::MultiGzDecoder::new(source)),
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
                Box::new(zstd::Decoder::new(source)?)
            }
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
                Box::new(bzip2::read::MultiBzDecoder::new(source))
            }
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => {
                let stream = Stream::new_stream_decoder(MAX_XZ_MEMORY, CONCATENATED)?;
                Box::new(liblzma::read::XzDecoder::new_stream(source, stream))
            }
            _ => break,
        };
        (head, source) = peek(inner);
    }
    if head.starts_with(b"PK\x03\x04") {
        return Err(bad_input!(
            "{name}: is a zip archive or a spreadsheet; unpack it, or save it as CSV"
        ));
    }
    if head.get(TAR_MARK) == Some(b"ustar") && head.contains(&0) {
        return Err(bad_input!(
            "{name}: is a tar archive; unpack it, and name its folder"
        ));
    }
    Ok(match text::utf16(&head) {
        Some(encoding) => {
            let mut decoder = encoding_rs_io::DecodeReaderBytesBuilder::new();
            Box::new(decoder.encoding(Some(encoding)).build(source))
        }
        None => source,
    })
}
