//! Tests of HTML, text and links.

use super::call::{Answer, Eval, Function, has_no_capitals};
use crate::{
    message::{Evidence, Place, registered_domain},
    spamassassin::{
        html::Html,
        view::{Target, View, host_of},
    },
};
use foldhash::HashSet;

pub fn function(name: &str) -> Option<Function> {
    Some(match name {
        "tvd_vertical_words" => |view, eval| {
            let paragraphs = view.pieces(&Target::Body);
            let spacing = |text: &[u8]| {
                let spaces = memchr::memchr_iter(b' ', text).count();
                (100 * spaces / (text.len() - spaces).max(1)).min(100)
            };
            let long = paragraphs.all.iter().filter(|(text, _)| text.len() > 5);
            let widest = long
                .map(|(text, place)| (spacing(text), place))
                .max_by_key(|(share, _)| *share);
            let widest =
                widest.filter(|(share, _)| eval.at_least_under(0, (*share as f64).min(99.9)));
            Ok(widest.map(|(share, place)| {
                Evidence::new(
                    place.clone(),
                    format!("finds at most {share} spaces to 100 characters"),
                )
            }))
        },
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
        "check_https_http_mismatch" => |view, eval| {
            html(
                view,
                "a link that shows another site's https address",
                |html| {
                    let is_named = |uri: &&String| is_web(uri) && !is_number(uri);
                    let links: HashSet<_> = html.anchor_targets.iter().filter(is_named).collect();
                    let owner = |uri: &str| registered_domain(&host_of(uri)).to_owned();
                    eval.at_least_under(0, links.len() as f64)
                        && shown_as_secure(html).any(|(shown, target)| {
                            links.contains(target)
                                && owner(shown).contains('.')
                                && owner(shown) != owner(target)
                        })
                },
            )
        },
        "check_https_ip_mismatch" => |view, _| {
            html(
                view,
                "a link that shows an https address and leads to a number",
                |html| {
                    shown_as_secure(html).any(|(shown, target)| {
                        is_web(target) && is_number(target) && !is_number(shown)
                    })
                },
            )
        },
        "check_uri_host_listed" => {
            |view, eval| link_listed(view, &format!("enlist_uri_host {}", eval.text(0)))
        }
        "check_uri_host_in_blocklist" => |view, _| link_listed(view, "blocklist_uri_host"),
        "check_uri_host_in_welcomelist" => |view, _| link_listed(view, "welcomelist_uri_host"),
        _ => return None,
    })
}

fn html(view: &View, what: &str, test: impl Fn(&Html) -> bool) -> Answer {
    Ok(view.html().find(|(_, html)| test(html)).map(|(part, _)| {
        Evidence::new(
            Place::Part(part),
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
    let is_western = !view
        .parts()
        .filter_map(|part| part.charset.as_deref())
        .any(has_no_capitals);
    let holds = prose().count() >= 200 && is_western && eval.over_up_to(0, share);
    Ok(holds.then(|| {
        Evidence::new(
            Place::Text(0..view.message.body.text.len()),
            format!("finds {share:.0}% capitals"),
        )
    }))
}

fn is_web(uri: &str) -> bool {
    uri.get(..4)
        .is_some_and(|start| start.eq_ignore_ascii_case("http"))
}

fn is_number(uri: &str) -> bool {
    host_of(uri).parse::<std::net::Ipv4Addr>().is_ok()
}

/// Each https address in the text of a link, and where that link leads.
fn shown_as_secure(html: &Html) -> impl Iterator<Item = (&str, &String)> {
    let texts = html.texts.get("anchor").into_iter().flatten();
    texts
        .zip(&html.anchor_targets)
        .filter_map(|(text, target)| {
            let shown = &text[text.to_ascii_lowercase().find("https://")?..];
            Some((shown.split_whitespace().next()?, target))
        })
}

/// The domains that signed the message count as links too.
fn link_listed(view: &View, list: &str) -> Answer {
    let entries = view.settings.words(list);
    if entries.is_empty() {
        return Ok(None);
    }
    let uris = view.pieces(&Target::Uri);
    let links = uris
        .all
        .iter()
        .filter(|(uri, _)| !uri.starts_with(b"mailto:"));
    let links = links.map(|(uri, place)| (host_of(&String::from_utf8_lossy(uri)), place.clone()));
    let signatures = ["DKIM-Signature", "DomainKey-Signature"]
        .into_iter()
        .flat_map(|name| view.message.all(name));
    let signers = signatures.filter_map(|(index, header)| {
        let domain = header
            .value
            .split(';')
            .find_map(|tag| tag.trim().strip_prefix("d="))?;
        Some((domain.to_lowercase(), Place::Header(index, 0..0)))
    });
    let found = links.chain(signers).find(|(host, _)| {
        let mut suffixes =
            std::iter::successors(Some(host.as_str()), |rest| Some(rest.split_once('.')?.1));
        // A relative link such as `top` names no host.
        host.contains('.') && suffixes.any(|suffix| entries.iter().any(|entry| entry == suffix))
    });
    Ok(found.map(|(host, place)| Evidence::quote(place, &host)))
}
