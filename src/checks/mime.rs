//! How the message is packed, and what is attached to it.

use super::{Input, Outcome};
use crate::message::{Encoding, Evidence, Member, Message, Part, Place};

checks! {
    "MIME_BROKEN" => |m| parts(m, broken),
    "MIME_UNCLOSED" => |m| parts(m, unclosed),
    "__BASE64_TEXT" => |m| parts(m, base64_text),
    "BASE64_NEEDLESS" => |m| parts(m, base64_needless),
    "__HTML_ONLY" => html_only,
    "__ATTACHMENT" => |m| parts(m, |part| part.is_attachment().then(String::new)),
    "ATTACHMENT_DANGEROUS" => dangerous_name,
    "ATTACHMENT_DISGUISED" => |m| files(m, disguised_name),
    "ATTACHMENT_PROGRAM" => |m| files(m, holds_program),
    "ARCHIVE_DANGEROUS" => dangerous_member,
    "__ARCHIVE_SMALL" => |m| parts(m, |part| member(part, |_| part.members.len() <= 3)),
    "ARCHIVE_ENCRYPTED" => |m| files(m, |part| member(part, |member| member.encrypted)),
    "ATTACHMENT_MACRO" => |m| files(m, |part| member(part, |member| member.name.ends_with("vbaProject.bin"))),
    "VIRUS" => virus,
    "__MULTIPART_TEXT_ONLY" => multipart_text_only,
    "ATTACHMENT_WEB_PAGE" => |m| files(m, active_web_page),
}

const DOCUMENTS: [&str; 11] = [
    "pdf", "doc", "docx", "xls", "xlsx", "jpg", "jpeg", "png", "gif", "txt", "rtf",
];

/// Tries `fault` on every part. It returns what is wrong, or an empty text if the part speaks for itself.
fn parts(message: &Message, fault: impl Fn(&Part) -> Option<String>) -> Outcome {
    faults(message, message.body.parts.iter().enumerate(), fault)
}

/// The same, and also on the files of attached mail.
fn files(message: &Message, fault: impl Fn(&Part) -> Option<String>) -> Outcome {
    faults(message, message.body.parts_and_files(), fault)
}

fn faults<'m>(
    message: &Message,
    parts: impl Iterator<Item = (usize, &'m Part)>,
    fault: impl Fn(&Part) -> Option<String>,
) -> Outcome {
    let cite = |(index, part)| {
        let (fault, cited) = (fault(part)?, message.cite_file(index, part));
        let text = format!("{} {fault}", cited.text);
        Some(cited.saying(text.trim_end()))
    };
    parts.filter_map(cite).collect()
}

fn broken(part: &Part) -> Option<String> {
    let is_multipart = part.is_multipart();
    Some(match &part.declared_encoding {
        _ if is_multipart && part.boundary.is_none() => "declares no boundary".into(),
        _ if is_multipart && !part.is_container => "never uses its boundary".into(),
        _ if !part.content_type.contains('/') => "is not a valid type".into(),
        Some(encoding) if Encoding::named(encoding).is_none() => {
            format!("has the unknown encoding {encoding}")
        }
        _ => return None,
    })
}

fn unclosed(part: &Part) -> Option<String> {
    part.damaged
        .then(|| "is badly encoded or never closed".into())
}

fn base64_text(part: &Part) -> Option<String> {
    (part.is_body && part.encoding == Encoding::Base64).then(|| "is encoded as base64".into())
}

/// Base64 is an ordinary way to carry UTF-8. Only for plain English does it serve no purpose but hiding.
fn base64_needless(part: &Part) -> Option<String> {
    let western = part
        .charset
        .as_ref()
        .map(|name| name.to_lowercase())
        .is_none_or(|name| name.contains("ascii") || name == "iso-8859-1");
    base64_text(part).filter(|_| western && part.content.is_ascii())
}

fn html_only(message: &Message) -> Option<Evidence> {
    let html = message
        .body
        .html
        .as_ref()
        .filter(|_| message.body.alternative.is_none())?;
    Some(message.cite_part(html.part))
}

fn dangerous_name(input: &Input) -> Outcome {
    files(input, |part| {
        input
            .lists
            .dangerous_files
            .covers(&part.extension()?)
            .then(String::new)
    })
}

fn disguised_name(part: &Part) -> Option<String> {
    let name = part.name.as_ref()?.to_lowercase();
    if name.contains('\u{202e}') {
        return Some("has a character that shows its name backwards".into());
    }
    let mut endings = name.rsplit('.').map(str::trim);
    let (real, shown) = (endings.next()?, endings.next()?);
    let harmless = DOCUMENTS.contains(&real)
        || [
            "gz", "bz2", "xz", "asc", "sig", "gpg", "pgp", "p7s", "p7m", "xml", "patch", "diff",
        ]
        .contains(&real);
    (endings.next().is_some() && DOCUMENTS.contains(&shown) && !harmless)
        .then(|| format!("poses as .{shown} but is .{real}"))
}

fn is_program(content: &[u8]) -> bool {
    const WINDOWS_SHORTCUT: &[u8] = b"L\0\0\0\x01\x14\x02\0";
    infer::app::is_exe(content)
        || infer::app::is_elf(content)
        || infer::app::is_mach(content)
        || content.starts_with(WINDOWS_SHORTCUT)
}

fn holds_program(part: &Part) -> Option<String> {
    (part.is_attachment() && is_program(&part.content))
        .then(|| "is a program, by its content".into())
}

fn active_web_page(part: &Part) -> Option<String> {
    let by_name = part
        .extension()
        .is_some_and(|ending| ["htm", "html", "shtml", "xhtml", "svg"].contains(&ending.as_str()));
    if !part.is_attachment() || !by_name && part.content_type != "text/html" {
        return None;
    }
    let source = part.content.to_ascii_lowercase();
    let active = [
        "<script",
        "<form",
        "<iframe",
        "onload=",
        "onerror=",
        "http-equiv=\"refresh",
    ]
    .into_iter()
    .find(|mark| memchr::memmem::find(&source, mark.as_bytes()).is_some())?;
    Some(format!("is a web page with {active}…"))
}

fn member(part: &Part, test: impl Fn(&Member) -> bool) -> Option<String> {
    let found = part.members.iter().find(|member| test(member))?;
    Some(format!("holds {}", crate::text::shorten(&found.name, 100)))
}

fn dangerous_member(input: &Input) -> Outcome {
    let is_dangerous = |member: &Member| {
        let extension = member
            .name
            .trim_end_matches([' ', '.'])
            .rsplit_once('.')
            .map(|(_, ending)| ending.to_lowercase());
        is_program(&member.opening)
            || extension.is_some_and(|ending| input.lists.dangerous_files.covers(&ending))
    };
    files(input, |part| member(part, is_dangerous))
}

fn virus(input: &Input) -> Outcome {
    let place = || {
        input
            .body
            .parts
            .iter()
            .position(Part::is_attachment)
            .map_or(Place::Raw(0..input.raw.len()), Place::Part)
    };
    input
        .virus
        .clone()
        .map(|found| found.map(|name| Evidence::new(place(), format!("clamd found {name}"))))
        .into()
}

fn multipart_text_only(message: &Message) -> Option<Evidence> {
    let (first, rest) = message.body.parts.split_first()?;
    let only_text = !rest.is_empty() && rest.iter().all(|part| part.content_type == "text/plain");
    (first.content_type == "multipart/mixed" && only_text).then(|| message.cite_part(0))
}
