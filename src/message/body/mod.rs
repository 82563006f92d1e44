//! What a message holds for its reader: text, links and files, those of attached mail included.

#[cfg(test)]
pub mod tests;

use super::{
    archive,
    header::{self, decode_charset},
    html::{self, Html},
    input,
    link::{self, Link},
    mime::{self, Encoding, Part},
    outlook,
    words::{Word, split_words},
};
use std::{borrow::Cow, ops::Range};

const MAX_PARTS: usize = 1_000;
const MAX_TEXT_BYTES: usize = 10 << 20;
const MAX_DEPTH: usize = 3;

#[derive(Default)]
pub struct Body {
    pub parts: Vec<Part>,
    /// What the reader sees: the HTML version as text where there is one, else the plain text.
    pub text: String,
    pub words: Vec<Word>,
    /// The plain-text version that stands beside an HTML one.
    pub alternative: Option<String>,
    pub html: Option<Html>,
    /// Its own, in reading order, and then those of attached mail.
    pub links: Vec<Link>,
}

impl Body {
    /// With `is_wrapped`, it is the body of the original that a filter attached to its report.
    pub fn read(raw: &[u8], is_wrapped: bool, limits: &mut Vec<String>) -> Self {
        let original = is_wrapped.then(|| wrapped_original(raw)).flatten();
        let span = original.unwrap_or(0..raw.len());
        let mut reader = Reader {
            parts: MAX_PARTS,
            text_bytes: MAX_TEXT_BYTES,
            archives: archive::Budget::new(),
            limits: Vec::new(),
        };
        let mut body = reader.body(&raw[..span.end], span.start, MAX_DEPTH);
        body.words = split_words(&body.text);
        for limit in reader.limits.into_iter().chain(reader.archives.limit()) {
            if !limits.contains(&limit) {
                limits.push(limit);
            }
        }
        body
    }

    /// Every part and every file inside one, with the index of that part.
    pub fn parts_and_files(&self) -> impl Iterator<Item = (usize, &Part)> {
        let parts = self.parts.iter().enumerate();
        parts.flat_map(|(index, part)| {
            [part]
                .into_iter()
                .chain(&part.files)
                .map(move |it| (index, it))
        })
    }

    /// Whether one of [`Self::parts_and_files`] belongs to attached mail.
    pub fn is_enclosed(&self, index: usize, file: &Part) -> bool {
        let holder = &self.parts[index];
        holder.holds_mail() && !std::ptr::eq(holder, file)
    }

    /// Without those of attached mail.
    pub fn own_links(&self) -> &[Link] {
        &self.links[..self.links.partition_point(|link| link.enclosed.is_none())]
    }

    /// The text that a link is shown as.
    pub fn label<'b>(&'b self, link: &'b Link) -> &'b str {
        match &link.enclosed {
            Some(label) => label,
            None => self.text.get(link.span.clone()).unwrap_or_default(),
        }
    }
}

/// What a message, with all that it encloses, may still spend.
struct Reader {
    parts: usize,
    text_bytes: usize,
    archives: archive::Budget,
    limits: Vec<String>,
}

impl Reader {
    fn body(&mut self, raw: &[u8], start: usize, depth: usize) -> Body {
        let (mut parts, is_cut) = mime::split(raw, start, self.parts);
        self.parts -= parts.len();
        if is_cut {
            self.limits
                .push(format!("Only the first {MAX_PARTS} MIME parts were read."));
        }
        for index in 0..parts.len() {
            parts[index].is_body = is_text_to_read(&parts, index);
        }
        let (mut body, mut enclosed_links) = (Body::default(), Vec::new());
        for (index, is_shown) in shown(&parts).into_iter().enumerate() {
            let part = &mut parts[index];
            part.members = self.archives.list(&part.content);
            if part.is_body {
                self.add_text(&mut body, part, index, is_shown);
            } else if part.holds_mail() {
                enclosed_links.extend(self.open(part, depth));
            }
        }
        body.text.truncate(body.text.trim_end().len());
        body.links.append(&mut enclosed_links);
        link::finish(&mut body.links, body.text.len(), &mut self.limits);
        Body { parts, ..body }
    }

    fn add_text(&mut self, body: &mut Body, part: &mut Part, index: usize, is_shown: bool) {
        let is_html = part.content_type == "text/html";
        let content = match is_html {
            true => Cow::from(&part.content),
            false => self.without_files(&part.content, &mut part.files),
        };
        if content.len() > self.text_bytes {
            self.limits
                .push("Only the first 10 MB of text were read.".into());
        }
        let content = &content[..content.len().min(self.text_bytes)];
        self.text_bytes -= content.len();
        let text = decode_charset(content, part.charset.as_deref().unwrap_or_default());
        if !is_shown {
            return body.alternative.get_or_insert_default().push_str(&text);
        }
        if !body.text.is_empty() {
            body.text.push_str("\n\n");
        }
        let start = body.text.len();
        if is_html {
            let html = body.html.get_or_insert_with(|| Html::new(index));
            html::render(
                &text,
                html,
                &mut body.text,
                &mut body.links,
                &mut self.limits,
            );
        } else {
            for line in text.trim_start_matches(['\r', '\n']).lines() {
                body.text.push_str(line);
                body.text.push('\n');
            }
        }
        link::find_in_text(&body.text, start, &mut body.links);
    }

    /// Takes the uuencoded files out of a text.
    fn without_files<'t>(&mut self, text: &'t [u8], files: &mut Vec<Part>) -> Cow<'t, [u8]> {
        let (mut rest, mut done) = (Vec::new(), 0);
        for file in mime::uuencoded(text).take(self.parts) {
            self.parts -= 1;
            rest.extend(&text[done..file.span.start]);
            done = file.span.end;
            files.push(Part {
                content_type: "application/octet-stream".into(),
                name: Some(header::decode_raw(file.name, String::new).into()),
                encoding: Encoding::Uuencode,
                members: self.archives.list(&file.content),
                content: file.content,
                ..Part::default()
            });
        }
        match done {
            0 => text.into(),
            _ => [&rest, &text[done..]].concat().into(),
        }
    }

    /// Gives an attached message its files, and returns its links.
    fn open(&mut self, part: &mut Part, depth: usize) -> Vec<Link> {
        if depth == 0 {
            self.limits.push(format!(
                "Mail inside mail was read only {MAX_DEPTH} levels deep."
            ));
            return Vec::new();
        }
        let raw = match outlook::is_compound_file(&part.content) {
            true => outlook::rebuild(&part.content, &mut self.limits),
            false => input::as_text(part.content.clone()),
        };
        let Ok(raw) = raw else {
            return Vec::new();
        };
        let inner = self.body(&raw, 0, depth - 1);
        let clickable = inner.links.iter().filter(|link| link.is_clickable());
        let links = clickable.map(|link| Link {
            enclosed: Some(crate::text::shorten(inner.label(link), 500)),
            span: usize::MAX..usize::MAX,
            ..link.clone()
        });
        let links = links.collect();
        for mut file in inner.parts {
            let deeper = std::mem::take(&mut file.files);
            part.files.extend(file.is_attachment().then_some(file));
            part.files.extend(deeper);
        }
        links
    }
}

/// Whether mail programs take the part for the message's text, and not for a file.
fn is_text_to_read(parts: &[Part], index: usize) -> bool {
    let part = &parts[index];
    if !matches!(part.content_type.as_str(), "text/plain" | "text/html") {
        // A multipart that never uses its boundary is shown as it stands.
        return part.is_multipart() && !part.is_container && part.name.is_none();
    }
    let is_first = part.parent.is_none_or(|parent| parent + 1 == index);
    match part
        .parent
        .map(|parent| parts[parent].content_type.as_str())
    {
        Some("multipart/alternative") => true,
        Some("multipart/related") => is_first && !part.is_declared_attachment,
        _ => (is_first || part.name.is_none()) && !part.is_declared_attachment,
    }
}

/// For each part, whether it is seen: among alternatives, those without HTML give way to one with it.
fn shown(parts: &[Part]) -> Vec<bool> {
    let is_html = |part: &Part| part.is_body && part.content_type == "text/html";
    let mut has_html: Vec<_> = parts.iter().map(is_html).collect();
    for (index, part) in parts.iter().enumerate().rev() {
        if let Some(parent) = part.parent {
            has_html[parent] |= has_html[index];
        }
    }
    let mut shown = Vec::with_capacity(parts.len());
    for (index, part) in parts.iter().enumerate() {
        shown.push(part.parent.is_none_or(|parent| {
            let is_choice = parts[parent].content_type == "multipart/alternative";
            shown[parent] && (has_html[index] || !is_choice || !has_html[parent])
        }));
    }
    shown
}

/// SpamAssassin can replace a message by its own report, with the original attached. Anyone can
/// label a part so: only the route shows who did.
fn wrapped_original(raw: &[u8]) -> Option<Range<usize>> {
    let is_original = |part: &Part| {
        part.claims_to_be_original && part.holds_mail() && part.encoding == Encoding::None
    };
    let (parts, _) = mime::split(raw, 0, MAX_PARTS);
    Some(parts.into_iter().find(is_original)?.span)
}
