//! Tests of MIME structure and encodings.

use super::call::{Answer, Eval, Function, part_if};
use crate::{
    message::{Encoding, Part},
    spamassassin::view::View,
};
use foldhash::HashMap;

pub fn function(name: &str) -> Option<Function> {
    Some(match name {
        "check_for_mime_html" => |view, _| part_if(view, is_html),
        "check_for_mime_html_only" => |view, _| {
            let has_other_text = view
                .parts()
                .any(|part| part.content_type.starts_with("text") && !is_html(part));
            part_if(view, |part| is_html(part) && !has_other_text)
        },
        "check_for_mime" => mime_trait,
        "check_for_ascii_text_illegal" => |view, _| {
            part_if(view, |part| {
                let is_ascii = part
                    .charset
                    .as_deref()
                    .is_none_or(|charset| charset.eq_ignore_ascii_case("us-ascii"));
                part.content_type == "text/plain"
                    && is_ascii
                    && !view.message.raw[part.span.clone()].is_ascii()
            })
        },
        "check_abundant_unicode_ratio" => |view, eval| {
            part_if(view, |part| {
                let is_entity = |at: &usize| part.content.get(at + 7) == Some(&b';');
                let entities = || {
                    memchr::memmem::find_iter(&part.content, "&#x")
                        .filter(is_entity)
                        .count()
                };
                let share = |count: usize| {
                    count as f64 / part.content.len().saturating_sub(8 * count).max(1) as f64
                };
                part.content_type == "text/plain"
                    && part.encoding == Encoding::None
                    && eval.at_least_under(0, share(entities()))
            })
        },
        "check_base64_length" => |view, eval| {
            // The line end counts.
            let longest = |part: &Part| {
                let is_counted =
                    part.encoding == Encoding::Base64 && part.content_type != "application/ics";
                let lines = is_counted.then(|| {
                    view.message.raw[part.span.clone()].split_inclusive(|&byte| byte == b'\n')
                })?;
                lines
                    .map(|line| line.len() - usize::from(line.ends_with(b"\r\n")))
                    .max()
            };
            let of_all = view
                .parts()
                .filter_map(longest)
                .max()
                .filter(|&length| eval.within(0, length as f64));
            part_if(view, |part| of_all.is_some() && longest(part) == of_all)
        },
        "check_mime_multipart_ratio" => |view, eval| {
            let size = |kind| {
                let last = view
                    .parts()
                    .rfind(|part| part.is_body && part.content_type == kind);
                last.map(|part| part.span.len() as f64)
            };
            let ratio = size("text/plain")
                .zip(size("text/html"))
                .map(|(text, html)| text / html.max(1.0));
            part_if(view, |part| {
                is_alternative(part) && ratio.is_some_and(|ratio| eval.at_least_under(0, ratio))
            })
        },
        "multipart_alternative_difference" => |view, eval| {
            versions(view, |html, plain| {
                let is_extra = |(word, count): &(&&str, &usize)| {
                    plain.get(*word).is_none_or(|plain| plain < count)
                };
                eval.over_up_to(
                    0,
                    100.0 * html.iter().filter(is_extra).count() as f64 / html.len() as f64,
                )
            })
        },
        "multipart_alternative_difference_count" => |view, eval| {
            versions(view, |html, plain| {
                Some(html.len() as f64) > eval.number(1)
                    && Some(plain.len() as f64 / html.len() as f64) > eval.number(0)
            })
        },
        _ => return None,
    })
}

fn is_html(part: &Part) -> bool {
    part.content_type == "text/html"
}

fn is_alternative(part: &Part) -> bool {
    part.content_type == "multipart/alternative"
}

fn mime_trait(view: &View, eval: &Eval) -> Answer {
    let raw = |span: &std::ops::Range<usize>| &view.message.raw[span.clone()];
    let disposition = |part: &Part, kind: &str| {
        memchr::memmem::find(
            &raw(&part.header_span).to_ascii_lowercase(),
            format!("disposition: {kind}").as_bytes(),
        )
        .is_some()
    };
    let charset = |part: &Part| part.charset.as_deref().unwrap_or_default().to_lowercase();
    match eval.text(0) {
        "mime_attachment" => part_if(view, |part| disposition(part, "attachment")),
        "mime_base64_count" => part_if(view, |part| part.encoding == Encoding::Base64),
        "mime_qp_count" => part_if(view, |part| {
            part.encoding == Encoding::QuotedPrintable
                && raw(&part.span)
                    .split(|&byte| byte == b'\n')
                    .any(has_needless_escape)
        }),
        "mime_qp_long_line" => part_if(view, |part| {
            part.encoding == Encoding::QuotedPrintable
                && raw(&part.span)
                    .split(|&byte| byte == b'\n')
                    .any(|line| line.trim_ascii_end().len() > 78)
        }),
        "mime_base64_encoded_text" => part_if(view, |part| {
            let is_ascii = charset(part).is_empty() || charset(part).contains("ascii");
            part.content_type.starts_with("text")
                && part.encoding == Encoding::Base64
                && is_ascii
                && !disposition(part, "attachment")
                && !disposition(part, "inline")
        }),
        "mime_bad_iso_charset" => part_if(view, |part| {
            let charset = charset(part);
            let is_real = charset
                .strip_prefix("iso-8859-")
                .is_some_and(|number| number.len() <= 2)
                || charset.starts_with("iso-2022-jp")
                || charset == "iso-2022-kr";
            charset.starts_with("iso-") && charset.matches('-').count() >= 2 && !is_real
        }),
        "mime_base64_blanks" | "mime_faraway_charset" | "mimepart_limit_exceeded" => Ok(None),
        other => Err(format!("whyspam does not measure {other}").into()),
    }
}

/// An escape for a character that could have stood for itself.
fn has_needless_escape(line: &[u8]) -> bool {
    let mut line = line.trim_ascii_end();
    while let Some(rest) = line.strip_suffix(b"=20").or(line.strip_suffix(b"=09")) {
        line = rest;
    }
    memchr::memchr_iter(b'=', line).any(|at| match &line[at + 1..] {
        [b'3', b'D', ..] | [b'7', b'F', ..] => false,
        [b'2'..=b'7', b'0'..=b'9' | b'A'..=b'F', ..] | [b'0', b'9', ..] => true,
        _ => false,
    })
}

/// How often each word occurs.
type Words<'t> = HashMap<&'t str, usize>;

/// Finds a text in several versions whose HTML words and plain words pass `test`.
fn versions(view: &View, test: impl Fn(&Words, &Words) -> bool) -> Answer {
    let parts = &view.message.body.parts;
    let is_invitation = parts.iter().map(|part| part.content_type.as_str()).eq([
        "multipart/alternative",
        "text/html",
        "text/calendar",
    ]);
    part_if(view, |whole| {
        if !is_alternative(whole) || is_invitation {
            return false;
        }
        let (mut html, mut plain) = (Words::default(), Words::default());
        let is_inside =
            |part: &Part| whole.span.is_empty() || whole.span.contains(&part.header_span.start);
        for text in view
            .texts()
            .iter()
            .filter(|text| is_inside(&parts[text.part]))
        {
            let words = if text.html.is_some() {
                &mut html
            } else {
                &mut plain
            };
            for word in text
                .rendered
                .split_whitespace()
                .filter(|word| word.contains(|c: char| c.is_alphanumeric() || c == '_'))
            {
                *words.entry(word).or_default() += 1;
            }
            // Pictures alone count as a word that the plain text lacks.
            if words.is_empty()
                && text
                    .html
                    .as_ref()
                    .is_some_and(|html| html.open.contains_key("img"))
            {
                words.insert("", 1);
            }
        }
        !html.is_empty() && test(&html, &plain)
    })
}
