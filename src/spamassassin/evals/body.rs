//! Tests of MIME structure, HTML, text and links.

use super::call::{Answer, Eval, Function};
use crate::{
    message::{Encoding, Evidence, Link, LinkKind, Part, Place},
    spamassassin::{
        html::Html,
        view::{Target, View},
    },
};
use foldhash::HashSet;

pub fn function(name: &str) -> Option<Function> {
    Some(match name {
        "check_for_mime_html" => |view, _| part(view, is_html),
        "check_for_mime_html_only" => |view, _| {
            let has_other_text = view
                .parts()
                .any(|part| part.content_type.starts_with("text") && !is_html(part));
            part(view, |part| is_html(part) && !has_other_text)
        },
        "check_for_mime" => mime_trait,
        "check_for_ascii_text_illegal" => |view, _| {
            part(view, |part| {
                let is_ascii = part
                    .charset
                    .as_deref()
                    .is_none_or(|charset| charset.eq_ignore_ascii_case("us-ascii"));
                part.content_type == "text/plain"
                    && is_ascii
                    && !view.message.raw[part.span.clone()].is_ascii()
            })
        },
        "check_base64_length" => |view, eval| {
            part(view, |part| {
                let longest = || {
                    view.message.raw[part.span.clone()]
                        .split(|&byte| byte == b'\n')
                        .map(|line| line.trim_ascii_end().len())
                        .max()
                };
                part.encoding == Encoding::Base64
                    && eval.at_least_under(0, longest().unwrap_or(0) as f64)
            })
        },
        "check_mime_multipart_ratio" => |view, eval| {
            let size = |kind| {
                alternatives(view)
                    .rfind(|part| part.content_type == kind)
                    .map(|part| part.span.len() as f64)
            };
            let ratio = size("text/plain")
                .zip(size("text/html"))
                .map(|(text, html)| text / html.max(1.0));
            part(view, |part| {
                is_html(part) && ratio.is_some_and(|ratio| eval.at_least_under(0, ratio))
            })
        },
        "multipart_alternative_difference" => alternatives_differ,
        "check_body_length" => |view, eval| {
            let body = view.message.body_start..view.message.raw.len();
            Ok((Some(body.len() as f64) <= eval.number(0)).then(|| {
                Evidence::new(
                    Place::Raw(body.clone()),
                    format!("finds a body of {} bytes", body.len()),
                )
            }))
        },
        "check_for_uppercase" => capitals,
        "image_count" => |view, eval| {
            let is_counted = |part: &Part| {
                part.content_type
                    .strip_prefix("image/")
                    .is_some_and(|kind| eval.text(0) == "all" || eval.text(0) == kind)
            };
            let count = view.parts().filter(|part| is_counted(part)).count() as f64;
            part(view, |part| {
                is_counted(part)
                    && Some(count) >= eval.number(1)
                    && eval.number(2).is_none_or(|max| count <= max)
            })
        },
        "html_test" => |view, eval| {
            html(view, eval.text(0), |html| {
                html.figure(eval.text(0)).is_some_and(|figure| figure > 0.0)
            })
        },
        "html_tag_exists" => |view, eval| {
            html(view, eval.text(0), |html| {
                html.open.contains_key(eval.text(0))
            })
        },
        "html_tag_balance" => |view, eval| {
            html(view, eval.text(0), |html| {
                html.open
                    .get(eval.text(0))
                    .is_some_and(|open| compares(*open as f64, eval.text(1)))
            })
        },
        "html_eval" => |view, eval| {
            html(view, eval.text(0), |html| {
                html.figure(eval.text(0))
                    .is_some_and(|figure| compares(figure, eval.text(1)))
            })
        },
        "html_range" => |view, eval| {
            html(view, eval.text(0), |html| {
                html.figure(eval.text(0))
                    .is_some_and(|figure| eval.over_up_to(1, figure))
            })
        },
        "html_image_only" => |view, eval| {
            html(view, "pictures and little text", |html| {
                html.open.contains_key("img")
                    && eval.over_up_to(0, html.figure("length").unwrap_or(0.0))
            })
        },
        "html_image_ratio" => |view, eval| {
            html(view, "more picture than text", |html| {
                html.figure("non_space_len")
                    .zip(html.figure("image_area"))
                    .is_some_and(|(text, area)| eval.over_up_to(0, text / area))
            })
        },
        "html_text_match" => |view, eval| {
            html(view, eval.text(0), |html| {
                html.texts
                    .get(eval.text(0))
                    .into_iter()
                    .flatten()
                    .any(|text| eval.admits(1, text))
            })
        },
        "check_iframe_src" => {
            |view, _| html(view, "iframe", |html| html.open.contains_key("iframe"))
        }
        "html_title_subject_ratio" => |view, eval| {
            html(view, "a long title", |html| {
                let subject = view.message.plain_subject().len() as f64;
                html.texts.get("title").into_iter().flatten().any(|title| {
                    subject > 0.0 && Some(title.len() as f64 / subject) > eval.number(0)
                })
            })
        },
        "check_https_http_mismatch" => |view, _| {
            secure_text(view, |shown, link| {
                link.url.starts_with("http:") && shown.owner() != link.owner()
            })
        },
        "check_https_ip_mismatch" => |view, _| {
            secure_text(view, |shown, link| {
                link.leads_to_number() && !shown.leads_to_number()
            })
        },
        "check_uri_host_listed" => {
            |view, eval| link_listed(view, &format!("enlist_uri_host {}", eval.text(0)))
        }
        "check_uri_host_in_blocklist" => |view, _| link_listed(view, "blocklist_uri_host"),
        "check_uri_host_in_welcomelist" => |view, _| link_listed(view, "welcomelist_uri_host"),
        _ => return None,
    })
}

fn is_html(part: &Part) -> bool {
    part.content_type == "text/html"
}

fn part(view: &View, test: impl Fn(&Part) -> bool) -> Answer {
    Ok(view
        .parts()
        .position(test)
        .map(|index| view.message.cite_part(index)))
}

fn html(view: &View, what: &str, test: impl Fn(&Html) -> bool) -> Answer {
    Ok(view.html().iter().find(|html| test(html)).map(|html| {
        Evidence::new(
            Place::Part(html.part),
            format!("finds in the HTML: {}", what.replace('_', " ")),
        )
    }))
}

/// `comparison` is like `!= 0` or `< 384`.
fn compares(value: f64, comparison: &str) -> bool {
    let number = comparison.trim_start_matches(['<', '>', '=', '!', ' ']);
    let (signs, order) = (
        &comparison[..comparison.len() - number.len()],
        number
            .trim()
            .parse()
            .ok()
            .and_then(|number: f64| value.partial_cmp(&number)),
    );
    order.is_some_and(|order| {
        signs.contains(['<', '=', '>'][(order as i8 + 1) as usize]) != signs.contains('!')
    })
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
        "mime_attachment" => part(view, |part| disposition(part, "attachment")),
        "mime_base64_count" => part(view, |part| part.encoding == Encoding::Base64),
        "mime_qp_count" => part(view, |part| part.encoding == Encoding::QuotedPrintable),
        "mime_qp_long_line" => part(view, |part| {
            part.encoding == Encoding::QuotedPrintable
                && raw(&part.span)
                    .split(|&byte| byte == b'\n')
                    .any(|line| line.trim_ascii_end().len() > 78)
        }),
        "mime_base64_encoded_text" => part(view, |part| {
            let is_ascii = charset(part).is_empty() || charset(part).contains("ascii");
            part.content_type.starts_with("text")
                && part.encoding == Encoding::Base64
                && is_ascii
                && !disposition(part, "attachment")
                && !disposition(part, "inline")
        }),
        "mime_bad_iso_charset" => part(view, |part| {
            let charset = charset(part);
            let is_real = charset
                .strip_prefix("iso-8859-")
                .is_some_and(|number| number.len() <= 2)
                || charset.starts_with("iso-2022-jp")
                || charset == "iso-2022-kr";
            charset.starts_with("iso-") && charset.matches('-').count() >= 2 && !is_real
        }),
        "mime_faraway_charset" | "mimepart_limit_exceeded" => Ok(None),
        other => Err(format!("whyspam does not measure {other}").into()),
    }
}

/// The versions of the text, if it comes in several.
fn alternatives<'v>(view: &'v View) -> impl DoubleEndedIterator<Item = &'v Part> {
    let parts = &view.message.body.parts;
    let has_versions = parts
        .iter()
        .any(|part| part.content_type == "multipart/alternative");
    parts
        .iter()
        .filter(move |part| has_versions && part.is_body)
}

fn alternatives_differ(view: &View, eval: &Eval) -> Answer {
    if alternatives(view).next().is_none() {
        return Ok(None);
    }
    let texts: Vec<_> = view.rendered().collect();
    let words = |of_html: bool| -> HashSet<&str> {
        let texts = texts
            .iter()
            .filter(|(index, _)| is_html(&view.message.body.parts[*index]) == of_html);
        texts
            .flat_map(|(_, text)| text.split_whitespace())
            .filter(|word| word.contains(|c: char| c.is_ascii_alphanumeric()))
            .collect()
    };
    let (shown, plain) = (words(true), words(false));
    let only_pictures =
        shown.is_empty() && view.html().iter().any(|html| html.open.contains_key("img"));
    let share = if only_pictures {
        100.0
    } else {
        100.0 * shown.difference(&plain).count() as f64 / shown.len().max(1) as f64
    };
    part(view, |part| {
        is_html(part) && Some(share) >= eval.number(0) && Some(share) <= eval.number(1)
    })
}

fn capitals(view: &View, eval: &Eval) -> Answer {
    let paragraphs = view.pieces(&Target::Body);
    let prose = || {
        paragraphs
            .all
            .iter()
            .filter(|(text, _)| text.trim_ascii().contains(&b' '))
            .flat_map(|(text, _)| text)
    };
    let (capitals, letters) = (
        prose().filter(|byte| byte.is_ascii_uppercase()).count(),
        prose().filter(|byte| byte.is_ascii_alphanumeric()).count(),
    );
    let share = 100.0 * capitals as f64 / letters.max(1) as f64;
    let is_western = prose().filter(|byte| !byte.is_ascii()).count() < letters;
    let holds = prose().count() >= 200 && is_western && eval.over_up_to(0, share);
    Ok(holds.then(|| {
        Evidence::new(
            Place::Text(0..view.message.body.text.len()),
            format!("finds {share:.0}% capitals"),
        )
    }))
}

/// A link whose text is an https address.
fn secure_text(view: &View, misleads: impl Fn(&Link, &Link) -> bool) -> Answer {
    let body = &view.message.body;
    let index = body.links.iter().position(|link| {
        let text = body
            .text
            .get(link.span.clone())
            .filter(|text| link.kind == LinkKind::Anchor && text.starts_with("https://"));
        text.is_some_and(|text| misleads(&Link::new(LinkKind::Written, text, 0..0), link))
    });
    Ok(index.map(|index| view.message.cite_link(index)))
}

fn link_listed(view: &View, list: &str) -> Answer {
    let entries = view.settings.words(list);
    let addresses = view.pieces(&Target::Uri);
    let found = addresses
        .all
        .iter()
        .filter(|_| !entries.is_empty())
        .find_map(|(url, place)| {
            let link = Link::new(LinkKind::Written, &String::from_utf8_lossy(url), 0..0);
            let mut suffixes = std::iter::successors(Some(link.host.as_str()), |rest| {
                Some(rest.split_once('.')?.1)
            });
            suffixes
                .any(|suffix| entries.iter().any(|entry| entry == suffix))
                .then(|| Evidence::quote(place.clone(), &link.url))
        });
    Ok(found)
}
