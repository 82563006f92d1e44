//! Adding a line above or below the text, in each version of it, without harming its encoding.

use super::Edit;
use crate::message::{Encoding, Message, Part};

pub fn edits(message: &Message, header: Option<&str>, footer: Option<&str>) -> Vec<Edit> {
    let parts = &message.body.parts;
    // A signature would no longer verify.
    let is_sealed = parts.iter().any(|part| {
        matches!(
            part.content_type.as_str(),
            "multipart/signed" | "multipart/encrypted"
        )
    });
    let mut edits = Vec::new();
    for kind in ["text/plain", "text/html"] {
        let texts: Vec<_> = parts
            .iter()
            .filter(|part| {
                part.is_body && part.content_type == kind && !is_sealed && can_change(part)
            })
            .collect();
        for (place, part) in texts.iter().enumerate() {
            let (header, footer) = (
                header.filter(|_| place == 0),
                footer.filter(|_| place + 1 == texts.len()),
            );
            if (header.is_some() || footer.is_some())
                && part.span.start >= message.body_start
                && message.has_body()
            {
                edits.push((
                    part.span.clone(),
                    part.encoding.encode(&with_notes(part, header, footer)),
                ));
            }
        }
    }
    edits
}

fn can_change(part: &Part) -> bool {
    let charset = part.charset.as_deref().unwrap_or_default().to_lowercase();
    !part.damaged && !charset.contains("utf-16") && !charset.contains("utf-32")
}

fn with_notes(part: &Part, header: Option<&str>, footer: Option<&str>) -> Vec<u8> {
    let content = part.content.as_slice();
    if part.content_type == "text/plain" {
        let is_utf8 = part
            .charset
            .as_ref()
            .is_some_and(|charset| charset.eq_ignore_ascii_case("utf-8"));
        let carries_any = is_utf8 && (part.encoding != Encoding::None || !content.is_ascii());
        let spelt = |note: &str| {
            if carries_any {
                note.to_owned()
            } else {
                note.replace(|c: char| !c.is_ascii(), "?")
            }
        };
        let above = header
            .map(|note| format!("{}\n\n", spelt(note)))
            .unwrap_or_default();
        let below = footer
            .map(|note| {
                format!(
                    "{}\n{}\n",
                    if content.ends_with(b"\n") { "" } else { "\n" },
                    spelt(note)
                )
            })
            .unwrap_or_default();
        return [above.as_bytes(), content, below.as_bytes()].concat();
    }
    let paragraph = |note: Option<&str>| {
        let escape = |c: char| {
            if c.is_ascii() && !"<>&".contains(c) {
                c.to_string()
            } else {
                format!("&#{};", u32::from(c))
            }
        };
        note.map(|note| {
            format!(
                "\n<p>{}</p>\n",
                note.chars().map(escape).collect::<String>()
            )
        })
        .unwrap_or_default()
    };
    let lowered = content.to_ascii_lowercase();
    let start = memchr::memmem::find(&lowered, b"<body")
        .and_then(|tag| Some(tag + memchr::memchr(b'>', &lowered[tag..])? + 1))
        .unwrap_or(0);
    let end = memchr::memmem::rfind(&lowered, b"</body")
        .filter(|&end| end >= start)
        .unwrap_or(content.len());
    [
        &content[..start],
        paragraph(header).as_bytes(),
        &content[start..end],
        paragraph(footer).as_bytes(),
        &content[end..],
    ]
    .concat()
}
