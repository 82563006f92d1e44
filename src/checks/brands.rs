//! Senders who borrow a well-known name, or a domain that looks like one.

use super::{
    Input,
    domains::{Brand, has_established_ending, main_label, shape},
    proof_of_sender,
    sender::claimed_name,
};
use crate::message::{Address, Evidence, Link, LinkKind, Word, split_words};

checks! {
    "FROM_NAME_BRAND" => name_borrows_brand,
    "__SUBJECT_BRAND" => subject_borrows_brand,
    "__TEXT_BRAND" => text_borrows_brand,
    "__PICTURES_OF_BRAND" => pictures_borrow_brand,
    "__FROM_BRAND" => from_brand,
    "FROM_LOOKALIKE" => lookalike_domain,
}

/// `Sam Norton <sam@…>` is a person, though a company has the same name.
fn is_namesake(from: &Address) -> bool {
    const SURNAMES: [&str; 4] = ["norton", "mcafee", "marriott", "santander"];
    const ROLES: [&str; 8] = [
        "team", "support", "billing", "service", "info", "my", "banco", "the",
    ];
    let (name, local) = (from.name.to_lowercase(), from.local_part().to_lowercase());
    let (given, surname) = match name.split_once(", ") {
        Some((surname, given)) => (given, surname),
        None => name.split_once(' ').unwrap_or_default(),
    };
    let initial = given.get(..1).unwrap_or(given);
    SURNAMES.contains(&surname)
        && !ROLES.contains(&given)
        && (local.starts_with(given) || local.starts_with(initial) && local.contains(surname))
}

/// `PayPal Developers Meetup` says what it is about, not who it is.
fn is_about_brand(name: &str) -> bool {
    const GATHERINGS: [&str; 12] = [
        "blog",
        "weekly",
        "digest",
        "podcast",
        "meetup",
        "forum",
        "fans",
        "alumni",
        "sellers",
        "developers",
        "unofficial",
        "conference",
    ];
    name.to_lowercase()
        .split(|c: char| !c.is_alphanumeric())
        .any(|word| GATHERINGS.contains(&word))
}

/// The list may give a whole domain, where the ending is one under which anyone could have the name.
fn is_domain_of(brand: &Brand, from: &Address) -> bool {
    brand.owns(from.domain())
        || brand
            .labels
            .iter()
            .any(|own| own.contains('.') && own == from.owner())
}

/// No list holds all of a company's domains. Those it misses have the name in them, and sign their mail.
fn may_be_domain_of(input: &Input, brand: &Brand, from: &Address) -> bool {
    let label = main_label(from.domain());
    let has_name = |own: &String| {
        own.len() >= 4 && own != label && (label.starts_with(own) || label.ends_with(own))
    };
    brand.labels.first().is_some_and(has_name)
        && has_established_ending(from.domain())
        && input.body.own_links().iter().any(|link| {
            link.is_clickable()
                && (brand.owns(&link.host)
                    || link.owner() == from.owner()
                    || input.lists.redirectors.covers(&link.host))
        })
        && imitated_label(input, from.domain(), None).is_none()
        && (proof_of_sender(input).is_some()
            || input.auth.results.is_empty() && input.header("DKIM-Signature").is_some())
}

fn from_brand(input: &Input) -> Option<Evidence> {
    let from = input
        .author()
        .filter(|from| !input.lists.free_mail.covers(from.domain()))?;
    let label = main_label(from.domain());
    let brand = input.lists.brands.iter().find(|brand| {
        brand.labels.iter().any(|own| own.starts_with(label)) && is_domain_of(brand, from)
    })?;
    Some(
        input
            .cite_address(from)
            .saying(format!("{} belongs to {}", from.owner(), brand.name)),
    )
}

/// `Apple` and `Ledger` are common words, and so name the company only when they are the whole name.
fn bare_brand<'a>(input: &Input<'a>, from: &Address) -> Option<&'a str> {
    let name = from.name.to_lowercase();
    let is_own_name = name.len() < 5 || from.address.to_lowercase().contains(&name);
    if is_own_name || input.lists.free_mail.covers(from.domain()) {
        return None;
    }
    let mut brands = input.lists.brands.iter();
    let brand = brands.find(|brand| brand.labels.first() == Some(&name))?;
    (!is_domain_of(brand, from)).then_some(brand.labels[0].as_str())
}

/// `Acme Bank for your PayPal card` from `acme.example` is Acme, if Acme is proven and all links lead there.
fn names_partner(input: &Input, from: &Address) -> bool {
    let label = main_label(from.domain());
    let mut words = from.name.split(|c: char| !c.is_alphanumeric());
    let links = input.body.links.iter();
    let mut sites = links
        .filter(|link| link.is_clickable())
        .map(|link| main_label(&link.host));
    label.len() >= 5
        && words.any(|word| word.eq_ignore_ascii_case(label))
        && has_established_ending(from.domain())
        && sites.all(|site| site.starts_with(label))
        && proof_of_sender(input).is_some()
}

/// Phishing copies the name, but needs a link, a file or an answer that leads somewhere else.
fn is_exchange_notice(input: &Input, from: &Address) -> bool {
    let is_harmless =
        |link: &Link| !link.is_clickable() || ["microsoft.com", "aka.ms"].contains(&link.owner());
    from.is_exchange_notifier()
        && input.body.own_links().iter().all(is_harmless)
        && (input.body.parts.iter()).all(|part| part.name.is_none() || part.holds_mail())
        && (input.reply_to.iter()).all(|to| to.owner() == from.owner())
}

fn name_borrows_brand(input: &Input) -> Option<Evidence> {
    let from = input.author()?;
    if is_namesake(from) || is_exchange_notice(input, from) {
        return None;
    }
    let brand = borrowed_brand(input, from, &split_words(claimed_name(from)))
        .filter(|_| !is_about_brand(&from.name) && !names_partner(input, from))
        .or_else(|| bare_brand(input, from))?;
    Some(input.cite_address(from).saying(format!(
        "The name says {brand}, but the address is {}",
        from.address
    )))
}

fn subject_borrows_brand(input: &Input) -> Option<Evidence> {
    let from = input.author()?;
    let brand = borrowed_brand(input, from, &input.subject_words)?;
    let subject = input.cite_subject(0..input.plain_subject().len());
    Some(subject.saying(format!(
        "The subject names {brand}, but it is from {}",
        from.address
    )))
}

/// A letterhead is in the first words, and a copyright line follows its sign.
fn text_borrows_brand(input: &Input) -> Option<Evidence> {
    const WORDS_OF_A_LINE: usize = 10;
    let (from, body) = (input.author()?, &input.body);
    let after = |at| body.words.partition_point(|word| word.span().start < at);
    let mut starts = [Some(0), body.text.rfind('©').map(after)]
        .into_iter()
        .flatten();
    starts.find_map(|start| {
        let words = &body.words[start..body.words.len().min(start + WORDS_OF_A_LINE)];
        borrowed_brand(input, from, words)?;
        Some(input.cite_text(words.first()?.span().start..words.last()?.span().end))
    })
}

fn pictures_borrow_brand(input: &Input) -> Option<Evidence> {
    /// These host everybody's pictures, or hand out their icons.
    const HOSTS: [&str; 9] = [
        "amazon",
        "google",
        "microsoft",
        "adobe",
        "dropbox",
        "facebook",
        "linkedin",
        "apple",
        "godaddy",
    ];
    let from = input.author()?;
    let links = input.body.links.iter().enumerate();
    let mut pictures = links
        .filter(|(_, link)| link.kind == LinkKind::Image)
        .take(8);
    pictures.find_map(|(index, link)| {
        let brand = input.lists.brand_owning(&link.host)?;
        let is_host = brand
            .labels
            .iter()
            .any(|label| HOSTS.contains(&label.as_str()));
        (!is_host && !is_domain_of(brand, from)).then(|| {
            let text = format!(
                "A picture comes from {}, but the message from {}",
                link.owner(),
                from.owner()
            );
            input.cite_link(index).saying(text)
        })
    })
}

fn borrowed_brand<'a>(input: &Input<'a>, from: &Address, words: &[Word]) -> Option<&'a str> {
    let named = input.lists.brands_named_in(words);
    // Anyone can have an address at a brand's free webmail.
    let genuine = named
        .iter()
        .any(|brand| is_domain_of(brand, from) || may_be_domain_of(input, brand, from))
        && !input.lists.free_mail.covers(from.domain());
    named
        .first()
        .filter(|_| !genuine)
        .map(|brand| brand.name.as_str())
}

fn lookalike_domain(input: &Input) -> Option<Evidence> {
    let from = input.author()?;
    let own = input.recipients.first().map(|to| main_label(to.domain()));
    let imitated = imitated_label(input, from.domain(), own)?;
    Some(
        input
            .cite_address(from)
            .saying(format!("{} imitates {imitated}", from.owner())),
    )
}

/// The well-known label, or the user's `own`, that `host` is made to be mistaken for.
pub fn imitated_label<'a>(input: &Input<'a>, host: &str, own: Option<&'a str>) -> Option<&'a str> {
    const BAIT: [&str; 10] = [
        "secure",
        "security",
        "login",
        "signin",
        "verify",
        "verification",
        "account",
        "billing",
        "support",
        "alert",
    ];
    let label = main_label(host);
    let has_bait = label.split('-').any(|piece| BAIT.contains(&piece));
    let unicode = label
        .starts_with("xn--")
        .then(|| idna::domain_to_unicode(label).0);
    let written = unicode.as_deref().unwrap_or(label);
    let brands = || {
        input
            .lists
            .brands
            .iter()
            .filter_map(|brand| Some((brand.labels.first()?.as_str(), brand.shape.as_str())))
    };
    let shapes: Vec<_> = written
        .split('-')
        .chain([written])
        .map(|piece| (piece, shape(piece)))
        .collect();
    let own_shape = own.map(shape);
    let imitated = brands()
        .chain(own.zip(own_shape.as_deref()))
        .filter(|(known, _)| known.len() >= 5 && *known != label)
        .find(|(known, known_shape)| {
            shapes.iter().any(|(piece, seen)| {
                seen == known_shape && (piece != known || has_bait && Some(*known) != own)
            })
        });
    imitated
        .map(|(known, _)| known)
        .filter(|_| input.lists.brand_owning(host).is_none())
}
