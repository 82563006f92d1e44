//! What HTML shows, hides and does.

use crate::message::{Evidence, Feature, Message, Place, split_words};
use foldhash::HashSet;
use std::ops::RangeInclusive;

checks! {
    "__HTML" => |m: &Message| m.body.html.as_ref().map(|html| m.cite_part(html.part)),
    "HTML_SCRIPT" => |m| feature(m, Feature::Script, 1),
    "HTML_EMBEDDED" => |m| feature(m, Feature::Embedded, 1),
    "HTML_FORM" => |m| feature(m, Feature::Form, 1),
    "HTML_PASSWORD_FIELD" => |m| feature(m, Feature::PasswordField, 1),
    "HTML_SPLIT_WORDS" => |m| feature(m, Feature::SplitWord, 3),
    "HTML_MADE_UP_TAGS" => |m| feature(m, Feature::UnknownTag, 12),
    "HTML_REDIRECT" => |m| feature(m, Feature::Redirect, 1),
    "HTML_BASE_ADDRESS" => |m| feature(m, Feature::BaseAddress, 1),
    "HTML_LARGE_FONT" => |m| feature(m, Feature::LargeFont, 1),
    "__HTML_NESTED_TABLE" => |m| feature(m, Feature::NestedTable, 1),
    "HTML_HIDDEN_TEXT" => hidden_text,
    "__HIDDEN_PROSE" => |m| hidden_words(m, 25).map(|(_, evidence)| evidence),
    "HTML_IMAGE_ONLY" => |m| image_only(m, 25),
    "PICTURE_WITHOUT_TEXT" => |m| image_only(m, 4),
    "__PICTURES_MANY" => many_pictures,
    "HTML_ALTERNATIVE_DIFFERS" => alternative_differs,
    "HTML_FRAGMENT" => fragment,
    "__HTML_SHARE_00_10" => |m| markup_share(m, 0..=9),
    "__HTML_SHARE_10_30" => |m| markup_share(m, 10..=29),
    "__HTML_SHARE_30_50" => |m| markup_share(m, 30..=49),
    "__HTML_SHARE_50_70" => |m| markup_share(m, 50..=69),
    "__HTML_SHARE_70_90" => |m| markup_share(m, 70..=89),
    "__HTML_SHARE_90_100" => |m| markup_share(m, 90..=100),
    "__IMAGE_TABLE_1" => |m| image_table(m, 1..=1),
    "__IMAGE_TABLE_2_3" => |m| image_table(m, 2..=3),
    "__IMAGE_TABLE_4_6" => |m| image_table(m, 4..=6),
    "__IMAGE_TABLE_7_10" => |m| image_table(m, 7..=10),
    "__IMAGE_TABLE_11" => |m| image_table(m, 11..=usize::MAX),
}

fn feature(message: &Message, feature: Feature, at_least: usize) -> Option<Evidence> {
    let html = message.body.html.as_ref()?;
    let (count, sample) = html
        .feature(feature)
        .filter(|(count, _)| *count >= at_least)?;
    let mut evidence = Evidence::quote(Place::Part(html.part), sample);
    if count > 1 {
        evidence.text += &format!(" and {} more", count - 1);
    }
    Some(evidence)
}

/// How many words are hidden and nowhere shown, if there are `at_least` so many.
fn hidden_words(message: &Message, at_least: usize) -> Option<(usize, Evidence)> {
    let hidden = &message.body.html.as_ref()?.hidden;
    let mut unseen: HashSet<u64> = split_words(hidden).iter().map(|word| word.key).collect();
    if unseen.len() < at_least {
        return None;
    }
    for word in &message.body.words {
        unseen.remove(&word.key);
    }
    (unseen.len() >= at_least).then(|| (unseen.len(), Evidence::quote(Place::Hidden, hidden)))
}

/// Newsletters hide a line of preview, or a second layout of the same words. Spam hides other words.
fn hidden_text(message: &Message) -> Option<Evidence> {
    const MORE_THAN_A_PREVIEW: usize = 40;
    let (count, evidence) = hidden_words(message, MORE_THAN_A_PREVIEW)?;
    (count * 5 > message.body.words.len()).then_some(evidence)
}

fn many_pictures(message: &Message) -> Option<Evidence> {
    let html = message.body.html.as_ref().filter(|html| html.images >= 5)?;
    let text = format!("It has {} pictures", html.images);
    Some(Evidence::new(Place::Part(html.part), text))
}

fn image_only(message: &Message, under_words: usize) -> Option<Evidence> {
    let (html, words) = (message.body.html.as_ref()?, message.body.words.len());
    let linked = message
        .body
        .own_links()
        .iter()
        .any(|link| link.is_clickable());
    let text = || {
        format!(
            "{} and {}",
            crate::text::count(html.images, "picture"),
            crate::text::count(words, "word")
        )
    };
    (html.images > html.icons && linked && words < under_words)
        .then(|| Evidence::new(Place::Part(html.part), text()))
}

fn alternative_differs(message: &Message) -> Option<Evidence> {
    const SAMPLE_BYTES: usize = 2_000;
    let (html, plain) = (
        message.body.html.as_ref()?,
        message.body.alternative.as_ref()?,
    );
    let prose: Vec<_> = plain[..plain.floor_char_boundary(SAMPLE_BYTES)]
        .split_whitespace()
        .filter(|token| !token.contains('/'))
        .collect();
    let mut unseen: HashSet<u64> = split_words(&prose.join(" "))
        .iter()
        .map(|word| word.key)
        .collect();
    let sampled = unseen.len();
    for word in &message.body.words {
        unseen.remove(&word.key);
    }
    // A short "view this in your browser" is a stand-in, not a decoy.
    (sampled >= 60 && unseen.len() * 4 > sampled * 3)
        .then(|| Evidence::quote(Place::Part(html.part), plain))
}

fn fragment(message: &Message) -> Option<Evidence> {
    let html = message
        .body
        .html
        .as_ref()
        .filter(|html| !html.has_html_tag && message.body.alternative.is_none())?;
    Some(
        message
            .cite_part(html.part)
            .saying("The only version is HTML, and it has no <html> tag"),
    )
}

fn markup_share(message: &Message, band: RangeInclusive<usize>) -> Option<Evidence> {
    let (share, part) = match &message.body.html {
        Some(html) => (
            100 * html.source_bytes.saturating_sub(html.visible_bytes) / html.source_bytes.max(1),
            html.part,
        ),
        None => (0, message.body.parts.iter().position(|part| part.is_body)?),
    };
    band.contains(&share).then(|| {
        Evidence::new(
            Place::Part(part),
            format!("{share}% of the text is HTML code"),
        )
    })
}

fn image_table(message: &Message, band: RangeInclusive<usize>) -> Option<Evidence> {
    let html = message
        .body
        .html
        .as_ref()
        .filter(|html| band.contains(&html.linked_table_images))?;
    let pictures = crate::text::count(html.linked_table_images, "linked picture");
    Some(Evidence::new(
        Place::Part(html.part),
        format!("{pictures} in table cells"),
    ))
}
