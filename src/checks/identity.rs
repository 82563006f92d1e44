//! Whether a message owns up to the domain that sent it. A firm names its own site; spam's domains are bought by the dozen.

use super::{
    Input,
    domains::{has_established_ending, main_label},
    links::authored,
};
use crate::message::{Address, Evidence, Message, public_suffix};

checks! {
    "__NAME_FITS_DOMAIN" => name_fits_domain,
    "__DOMAIN_UNMENTIONED" => domain_unmentioned,
    "__LINKS_TO_OWN_SITE" => links_to_own_site,
    "__NAME_FITS_NO_MAILBOX" => name_fits_no_mailbox,
}

const TEXT_SEARCHED_BYTES: usize = 30_000;

/// Its words in lower case and without accents, as a domain or a mailbox would spell them.
fn plain_words(text: &str) -> Vec<String> {
    use unicode_normalization::UnicodeNormalization;
    let plain = |word: &str| {
        let letters = word.nfkd().filter(char::is_ascii_alphanumeric);
        letters.map(|c| c.to_ascii_lowercase()).collect::<String>()
    };
    let words = text.split(|c: char| !c.is_alphanumeric() && c != '\'');
    words
        .map(plain)
        .filter(|word| !word.is_empty())
        .take(12)
        .collect()
}

/// The author, if the domain is their own to choose.
fn domain_owner<'m>(input: &Input<'m>) -> Option<(&'m Address, String)> {
    let from = input.message.author()?;
    let label = main_label(from.domain()).replace('-', "");
    (!label.is_empty() && !input.lists.free_mail.covers(from.domain())).then_some((from, label))
}

fn is_spelt_from(label: &str, name: &str) -> bool {
    const TOO_COMMON: &str =
        "the and for your mail email team info news service support online group from admin shop";
    let words = plain_words(name.split('@').next().unwrap_or(name));
    let initials: String = words.iter().filter_map(|word| word.get(..1)).collect();
    let is_piece = |word: &String| {
        (word.len() >= 4 && label.contains(word.as_str())
            || word.len() == 3 && label.starts_with(word.as_str()))
            && !TOO_COMMON.split(' ').any(|common| common == word)
    };
    words.iter().any(|word| word == label || is_piece(word))
        || label.len() >= 4 && words.concat().contains(label)
        || initials.len() >= 3 && label.starts_with(&initials)
}

fn name_fits_domain(input: &Input) -> Option<Evidence> {
    let (from, label) = domain_owner(input)?;
    (is_spelt_from(&label, &from.name) && has_established_ending(from.domain())).then(|| {
        let text = format!("“{}” writes from {}", from.name, from.owner());
        input.cite_address(from).saying(text)
    })
}

/// Addresses and URLs do not count: every message has those of its own domain.
fn mentions(message: &Message, label: &str) -> bool {
    let text = &message.body.text;
    let pieces = [
        message.plain_subject(),
        &text[..text.floor_char_boundary(TEXT_SEARCHED_BYTES)],
    ];
    let mut letters = Vec::with_capacity(pieces[1].len());
    for word in pieces.into_iter().flat_map(str::split_ascii_whitespace) {
        if !word.contains('@') && !word.contains("://") {
            letters.extend(
                word.bytes()
                    .filter(u8::is_ascii_alphanumeric)
                    .map(|byte| byte.to_ascii_lowercase()),
            );
        }
    }
    memchr::memmem::find(&letters, label.as_bytes()).is_some()
}

fn domain_unmentioned(input: &Input) -> Option<Evidence> {
    let (from, label) = domain_owner(input)?;
    // People put this in place of a domain that they would rather not show.
    let is_blanked = label == "example";
    let is_service = input.lists.redirectors.covers(from.domain());
    // Only a government can have these, and its offices are named for short.
    let is_official = public_suffix(from.domain()).is_some_and(|suffix| {
        let first = suffix.as_bytes().split(|&byte| byte == b'.').next();
        suffix.is_known() && matches!(first, Some(b"gov" | b"mil"))
    });
    (!is_blanked
        && !is_service
        && !is_official
        && !is_spelt_from(&label, &from.name)
        && !mentions(input, &label))
    .then(|| {
        let text = match from.name.as_str() {
            "" => format!("It comes from {}, which it never mentions", from.owner()),
            name => format!(
                "“{name}” writes from {}, and never mentions it",
                from.owner()
            ),
        };
        input.cite_address(from).saying(text)
    })
}

fn links_to_own_site(input: &Input) -> Option<Evidence> {
    let (from, _) = domain_owner(input)?;
    let (index, link) = authored(input).find(|(_, link)| link.owner() == from.owner())?;
    Some(
        input
            .cite_link(index)
            .saying(format!("It links to {}", link.host)),
    )
}

fn name_fits_no_mailbox(input: &Input) -> Option<Evidence> {
    let from = input.author()?;
    let mailbox = plain_words(from.local_part()).concat();
    let words = plain_words(from.name.split(" via ").next()?);
    let is_in_mailbox = |word: &String| mailbox.contains(&word[..word.len().min(3)]);
    (words.len() >= 2 && from.name.is_ascii() && !words.iter().any(is_in_mailbox)).then(|| {
        let text = format!("“{}” writes from {}", from.name, from.address);
        input.cite_address(from).saying(text)
    })
}
