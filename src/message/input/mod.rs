//! Getting the message out of a file as people really have it.
//!
//! Each step returns `None` when it finds nothing to mend, so a clean message keeps every byte.

mod file;
mod folding;
mod lines;
mod paste;
#[cfg(test)]
mod tests;

use anyhow::{Result, bail, ensure};

pub use file::{WideEncoding, has_bare_cr_ends};

/// The text of a file that may hold mail. Errors are phrases that follow "cannot read FILE: ".
pub fn as_text(mut bytes: Vec<u8>) -> Result<Vec<u8>> {
    if let Some(what) = file::other_format(&bytes) {
        bail!(what);
    }
    mend(&mut bytes, file::to_utf8);
    mend(&mut bytes, file::line_ends);
    mend(&mut bytes, file::out_of_emlx);
    ensure!(!bytes.trim_ascii().is_empty(), "it is empty");
    if let Some(what) = file::other_document(&bytes) {
        bail!(what);
    }
    Ok(bytes)
}

pub fn unwrap(bytes: Vec<u8>) -> Result<Vec<u8>> {
    let mut bytes = as_text(bytes)?;
    let Some(start) = paste::first_header(&bytes) else {
        bail!(
            "it has no mail headers; use your mail program's \"Show original\" or \"View source\" and save all of that"
        );
    };
    bytes.drain(..start);
    mend(&mut bytes, paste::without_margin);
    mend(&mut bytes, folding::plain_indents);
    mend(&mut bytes, paste::without_gaps);
    mend(&mut bytes, folding::refolded);
    Ok(bytes)
}

fn mend(bytes: &mut Vec<u8>, step: fn(&[u8]) -> Option<Vec<u8>>) {
    if let Some(mended) = step(bytes) {
        *bytes = mended;
    }
}
