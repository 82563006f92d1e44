//! Which rules cannot be run on a message that was rebuilt from an Outlook `.msg`.

use super::{rule::Test, view::Target};
use crate::message::Needs;

/// A meta rule needs nothing but its parts.
pub fn needs(test: &Test) -> Option<Needs> {
    match test {
        Test::Pattern { target, .. } => match target {
            Target::Header(request, _) => of_header(request),
            Target::MimeHeader(_) | Target::Full => Some(Needs::Source),
            _ => None,
        },
        Test::Exists(name) => of_header(name),
        Test::Eval(eval) => eval.needs,
        _ => None,
    }
}

fn of_header(request: &str) -> Option<Needs> {
    match request.split_once(':').unwrap_or((request, "")) {
        (name, _) if name.starts_with("ALL") => Some(Needs::Source),
        (name, "raw") => Needs::for_header(name).or(Some(Needs::TransportHeaders)),
        (name, _) => Needs::for_header(name),
    }
}

/// `reads_headers` is for the families of tests that judge headers and relays.
pub fn of_eval(name: &str, reads_headers: bool) -> Option<Needs> {
    match name {
        "check_base64_length"
        | "check_body_length"
        | "check_for_ascii_text_illegal"
        | "check_for_mime"
        | "check_for_mime_html_only"
        | "check_illegal_chars"
        | "check_mime_multipart_ratio"
        | "multipart_alternative_difference"
        | "multipart_alternative_difference_count" => Some(Needs::Source),
        _ if name.contains("subject") || name.ends_with("list") => None,
        _ => reads_headers.then_some(Needs::TransportHeaders),
    }
}
