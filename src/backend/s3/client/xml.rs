//! The little of S3's XML that is read and written.

use super::error::Error;
use roxmltree::{Document, Node};

/// Fails unless the outermost element has this name.
pub fn parse<'a>(text: &'a str, root: &str) -> Result<Document<'a>, Error> {
    // A slow CompleteMultipartUpload sends spaces first.
    let document = Document::parse(text.trim_start()).map_err(|_| Error::NotS3)?;
    if document.root_element().tag_name().name() != root {
        return Err(Error::NotS3);
    }
    Ok(document)
}

/// The elements of this name, at any depth.
pub fn all<'a>(node: Node<'a, 'a>, name: &'a str) -> impl Iterator<Item = Node<'a, 'a>> {
    node.descendants()
        .filter(move |inner| inner.tag_name().name() == name)
}

/// The text of the first element of this name, unless it is absent or empty.
pub fn text(node: Node<'_, '_>, name: &str) -> Option<String> {
    let mut inner = node.descendants();
    let element = inner.find(|inner| inner.tag_name().name() == name)?;
    element.text().map(str::to_owned)
}

/// The code of an `<Error>`, if it is a plain word.
pub fn error_code(answer: &str) -> Option<String> {
    let code = text(parse(answer, "Error").ok()?.root(), "Code")?;
    let is_plain = code.chars().all(|c| c.is_ascii_alphanumeric() || c == '.');
    Some(code).filter(|code| is_plain && code.len() <= 64)
}

pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}
