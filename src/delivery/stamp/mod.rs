//! Writing a verdict onto a message as a gateway would, and carrying out its band's actions.

mod body;
mod headers;
mod imail;
mod notice;

use crate::{
    engine::{Engine, catch_panic},
    explain::Explanation,
    message::MAX_MESSAGE_BYTES,
    score::BandAction,
};
use anyhow::{Context, Result};
use base64::{Engine as _, engine::general_purpose::STANDARD};
use std::{ops::Range, path::Path};

const LINE_LENGTH: usize = 78;

/// Bytes of the parsed message, and what replaces them. Line ends are written as LF.
type Edit = (Range<usize>, Vec<u8>);

/// ALERT and BOUNCE leave their notice in the folder `drafts`. Nothing is ever sent.
pub fn stamp(engine: &Engine, input: &[u8], drafts: &Path) -> Result<Vec<u8>> {
    anyhow::ensure!(
        input.len() <= MAX_MESSAGE_BYTES,
        "it is over the limit of 100 MB"
    );
    anyhow::ensure!(
        !crate::message::is_compound_file(input),
        "an Outlook .msg or another Office file cannot take a header"
    );
    let explanation = engine.explain(input.to_vec(), false)?;
    catch_panic(|| {
        let mut fields = headers::of(&explanation);
        let actions = &explanation.local.band().actions;
        if actions
            .iter()
            .any(|action| matches!(action, BandAction::Alert | BandAction::Bounce))
            && let Some(name) =
                notice::draft(&explanation, drafts).context("cannot save the notice")?
        {
            fields.push(("X-Whyspam-Draft".into(), name));
        }
        let stamp: String = fields
            .iter()
            .map(|(name, value)| folded(name, value))
            .collect();
        // Input that had to be mended before it could be read gets its headers and no other change.
        let Some(prefix) = input.strip_suffix(explanation.message.raw.as_slice()) else {
            let separator = input
                .split_inclusive(|&byte| byte == b'\n')
                .next()
                .filter(|line| line.starts_with(b"From "))
                .map_or(0, <[u8]>::len);
            // Above a title line, they would be read as part of the title.
            let first_header = explanation
                .message
                .raw
                .split_inclusive(|&byte| byte == b'\n')
                .next()
                .unwrap_or_default();
            let place = memchr::memmem::find_iter(input, first_header)
                .find(|&at| at == 0 || input[at - 1] == b'\n')
                .unwrap_or(separator);
            anyhow::ensure!(
                !input.iter().take(4).any(|&byte| byte == 0 || byte >= 0xfe),
                "it is not in a form that mail travels in"
            );
            return Ok(apply(input, vec![(place..place, stamp.into())]));
        };
        let edits = [vec![(0..0, stamp.into_bytes())], edits(&explanation)].concat();
        Ok([prefix, &apply(&explanation.message.raw, edits)].concat())
    })
}

fn edits(explanation: &Explanation) -> Vec<Edit> {
    let (message, band) = (&explanation.message, explanation.local.band());
    // An earlier stamp of the same kind, perhaps forged, must not be taken for ours.
    let dialect = explanation
        .local
        .profile
        .dialect
        .as_deref()
        .unwrap_or("whyspam");
    let earlier = explanation
        .upstream
        .iter()
        .filter(|verdict| verdict.system == dialect)
        .flat_map(|verdict| verdict.headers.iter().copied());
    let ours = (0..message.headers.len()).filter(|&index| {
        message.headers[index]
            .name
            .to_lowercase()
            .starts_with("x-whyspam-")
    });
    let starts: std::collections::BTreeSet<_> = earlier
        .chain(ours)
        .map(|index| message.headers[index].span.start)
        .collect();
    let mut edits: Vec<Edit> = starts
        .into_iter()
        .map(|start| (start..start, b"Old-".into()))
        .collect();
    let text = band.text.as_deref().unwrap_or(&band.name);
    if band.actions.contains(&BandAction::Subject) && !message.subject().starts_with(text) {
        let line = text.replace(['\r', '\n'], " ");
        let tag = if line.is_ascii() {
            line
        } else {
            format!("=?utf-8?b?{}?=", STANDARD.encode(line + " "))
        };
        edits.push(match message.header("Subject") {
            Some((_, header)) => {
                let (start, spaced) = (
                    header.value_span.start,
                    message.raw[header.value_span.clone()]
                        .first()
                        .is_some_and(u8::is_ascii_whitespace),
                );
                (
                    start..start,
                    format!(" {tag}{}", if spaced { "" } else { " " }).into(),
                )
            }
            None => (0..0, format!("Subject: {tag}\n").into()),
        });
    }
    let wanted = |action| band.actions.contains(&action).then_some(text);
    edits.extend(body::edits(
        message,
        wanted(BandAction::Header),
        wanted(BandAction::Footer),
    ));
    edits
}

fn apply(raw: &[u8], mut edits: Vec<Edit>) -> Vec<u8> {
    let uses_crlf = raw
        .split_inclusive(|&byte| byte == b'\n')
        .find(|line| !line.starts_with(b"From "))
        .is_some_and(|line| line.ends_with(b"\r\n"));
    // Whole headers that go on top come before a change to the first header's name.
    edits.sort_by_key(|(range, text)| (range.start, !text.ends_with(b"\n")));
    let (mut stamped, mut done) = (Vec::with_capacity(raw.len() + 1_024), 0);
    for (range, text) in edits {
        stamped.extend_from_slice(&raw[done..range.start]);
        for byte in text {
            if byte == b'\n' && uses_crlf && stamped.last() != Some(&b'\r') {
                stamped.push(b'\r');
            }
            stamped.push(byte);
        }
        done = range.end;
    }
    stamped.extend_from_slice(&raw[done..]);
    stamped
}

/// A header in plain ASCII, so that nothing quoted from the mail can break out of it.
fn folded(name: &str, value: &str) -> String {
    let plain: String = value
        .chars()
        .map(|c| {
            if c.is_ascii_graphic() {
                c
            } else if c.is_whitespace() {
                ' '
            } else {
                '?'
            }
        })
        .collect();
    let (mut field, mut column) = (format!("{name}:"), name.len() + 1);
    for word in plain
        .split_whitespace()
        .map(|word| &word[..word.len().min(900)])
    {
        if column + word.len() >= LINE_LENGTH && column > name.len() + 1 {
            (field, column) = (field + "\n", 0);
        }
        (field, column) = (field + " " + word, column + 1 + word.len());
    }
    field + "\n"
}
