//! Links that hide or misstate where they lead.

use super::{
    Input, Outcome,
    brands::imitated_label,
    domains::{has_established_ending, main_label},
    looks_random,
};
use crate::message::{Address, Evidence, Link, LinkKind, Message, Place};
use std::net::IpAddr;

checks! {
    "__LINK" => |m: &Message| authored(m).next().map(|(index, _)| m.cite_link(index)),
    "LINK_TEXT_LIES" => text_lies,
    "LINK_TO_NUMBER" => |m| first(m, |link| link.leads_to_number() && !is_local(link)),
    "LINK_DISGUISED" => |m| first(m, disguised),
    "LINK_ODD_PORT" => |m| first(m, odd_port),
    "LINK_RANDOM_DOMAIN" => random_domain,
    "LINK_LOOKALIKE" => lookalike,
    "LINK_CARRIES_ADDRESS" => carries_address,
    "__LINKS_ELSEWHERE" => all_elsewhere,
    "__LINKS_HOME" => mostly_home,
    "__LINKS_VARIED" => varied,
    "__LINKS_MANY" => many_pages,
    "__LINKS_FEW" => few_pages,
    "__LINKS_UNENCRYPTED" => unencrypted,
}

/// Enough to judge a message by, and a bound on the slower tests.
const LINKS_JUDGED: usize = 200;

const HOSTS_COMPARED: usize = 24;

const MANY: usize = 6;

fn clickable(message: &Message) -> impl Iterator<Item = (usize, &Link)> + Clone {
    message
        .body
        .links
        .iter()
        .enumerate()
        .filter(|(_, link)| link.is_clickable())
        .take(LINKS_JUDGED)
}

/// Without those of a list's footer or of attached mail. The checks for deceit still see them, since anyone can add either.
pub fn authored(message: &Message) -> impl Iterator<Item = (usize, &Link)> + Clone {
    let (footer, end) = (message.footer_start(), message.body.text.len());
    let own = clickable(message).filter(|(_, link)| link.enclosed.is_none());
    own.filter(move |(_, link)| footer == end || link.span.start < footer)
}

fn first(message: &Message, test: impl Fn(&Link) -> bool) -> Option<Evidence> {
    clickable(message)
        .find(|(_, link)| test(link))
        .map(|(index, _)| message.cite_link(index))
}

fn is_local(link: &Link) -> bool {
    match link.host.parse() {
        Ok(IpAddr::V4(ip)) => {
            ip.is_private() || ip.is_loopback() || ip.is_unspecified() || ip.is_link_local()
        }
        Ok(IpAddr::V6(ip)) => ip.is_loopback() || ip.is_unique_local(),
        Err(_) => {
            !link.host.contains('.') && !link.leads_to_number()
                || [".local", ".internal", ".lan"]
                    .iter()
                    .any(|ending| link.host.ends_with(ending))
        }
    }
}

fn random_domain(input: &Input) -> Option<Evidence> {
    first(input, |link| {
        looks_random(main_label(&link.host))
            && !link.host.contains("xn--")
            && !link.host.ends_with(".cloudfront.net")
            && !input.lists.redirectors.covers(&link.host)
    })
}

fn disguised(link: &Link) -> bool {
    let authority = link.authority();
    // Written out, `user@host` is how people quote a login; `bank.com@host` is not.
    let poses_as_site = authority
        .split_once('@')
        .is_some_and(|(user, _)| user.ends_with(".com") || user.starts_with("www."));
    poses_as_site
        || link.kind == LinkKind::Anchor && (authority.contains(['@', '%']) || link.hides_number())
}

fn odd_port(link: &Link) -> bool {
    let port = link
        .authority()
        .rsplit_once(':')
        .and_then(|(_, port)| port.parse::<u16>().ok());
    !is_local(link)
        && link.kind == LinkKind::Anchor
        && port.is_some_and(|port| !matches!(port, 80 | 443))
}

/// The site that a link's text names. A bare name must be one worth faking, as `main.rs` is not.
fn shown_site(input: &Input, text: &str) -> Option<Link> {
    if text.contains([' ', '\n']) || !text.contains('.') {
        return None;
    }
    let written = Link::new(LinkKind::Written, text, 0..0);
    if !written.host.is_empty() {
        return Some(written).filter(|link| link.host.contains('.'));
    }
    let bare = Link::new(LinkKind::Written, &format!("//{text}"), 0..0);
    let is_own = input
        .recipients
        .first()
        .is_some_and(|to| to.owner() == bare.owner());
    let is_brand = || bare.host.ends_with(".com") && input.lists.brand_owning(&bare.host).is_some();
    (!text.contains('@') && (is_own || is_brand())).then_some(bare)
}

fn text_lies(input: &Input) -> Outcome {
    let sender = input
        .from
        .as_ref()
        .map_or("", |from| main_label(from.domain()));
    let lie = |(index, link): (usize, &Link)| {
        let text = input.body.label(link).trim();
        if link.kind != LinkKind::Anchor {
            return None;
        }
        let shown = shown_site(input, text).filter(|shown| shown.owner() != link.owner())?;
        let (claimed, real) = (main_label(&shown.host), main_label(&link.host));
        // Newsletters count clicks through their own domain or their mailing service.
        let counts_clicks = input.lists.redirectors.covers(&link.host)
            || input.header("List-Unsubscribe").is_some() && (real == sender || claimed == sender);
        // So does other honest mail, so there it matters only if the site shown is worth faking.
        let is_harmless = || {
            let tracks = input.header("List-Unsubscribe").is_some() || real == sender;
            let is_own = |to: &Address| to.owner() == shown.owner();
            tracks
                && !input.recipients.first().is_some_and(is_own)
                && input.lists.brand_owning(&shown.host).is_none()
        };
        let same_company = claimed == real && has_established_ending(&link.host);
        (!counts_clicks && !same_company && !is_harmless()).then(|| {
            Evidence::new(
                Place::Link(index),
                format!("It shows {} but leads to {}", shown.host, link.host),
            )
        })
    };
    clickable(input).filter_map(lie).collect()
}

fn lookalike(input: &Input) -> Option<Evidence> {
    let mut seen = Vec::new();
    clickable(input).find_map(|(index, link)| {
        if seen.len() >= HOSTS_COMPARED || seen.contains(&&link.host) {
            return None;
        }
        seen.push(&link.host);
        // `bank.com.example.net` reads as the bank until the eye reaches the end.
        let in_front = || {
            let (front, _) = link.host.strip_suffix(link.owner())?.split_once(".com.")?;
            let label = front.rsplit('.').next()?;
            let known = input
                .lists
                .brands
                .iter()
                .any(|brand| brand.labels.first().is_some_and(|own| own == label));
            (known && !input.lists.redirectors.covers(&link.host)).then_some(label)
        };
        let imitated = imitated_label(input, &link.host, None).or_else(in_front)?;
        Some(Evidence::new(
            Place::Link(index),
            format!("{} imitates {imitated}", link.host),
        ))
    })
}

/// A false login page fills in the victim's address, which it gets from the end of the link.
fn carries_address(input: &Input) -> Option<Evidence> {
    const LEAVING: [&str; 8] = [
        "subscri", "unsub", "remove", "opt", "pref", "list", "manage", "abmeld",
    ];
    use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
    let address = &input
        .recipients
        .first()
        .filter(|to| to.address.contains('@'))?
        .address;
    let (sender, encoded) = (
        input.from.as_ref()?.owner(),
        STANDARD_NO_PAD.encode(address),
    );
    let spellings = [address.clone(), address.replace('@', "%40"), encoded];
    first(input, |link| {
        let path = link.path().trim_end_matches('=');
        let Some(rest) = spellings.iter().find_map(|end| path.strip_suffix(end)) else {
            return false;
        };
        let label = (link.kind == LinkKind::Anchor).then(|| input.body.label(link));
        let wording = format!("{rest} {}", label.unwrap_or_default()).to_lowercase();
        !LEAVING.iter().any(|word| wording.contains(word))
            && link.owner() != sender
            && !input.lists.redirectors.covers(&link.host)
    })
}

fn all_elsewhere(input: &Input) -> Option<Evidence> {
    let (index, link) = authored(input).next()?;
    let domain = input.author()?.domain();
    let sender = main_label(domain);
    // A company may send from one of its domains and link to another.
    let at_sister_site = || {
        let mut owners = input
            .lists
            .brands
            .iter()
            .filter(|brand| brand.labels.iter().any(|own| own == sender));
        owners.any(|brand| authored(input).all(|(_, link)| brand.owns(&link.host)))
    };
    let none_home =
        authored(input).all(|(_, link)| main_label(&link.host) != sender) && !at_sister_site();
    none_home.then(|| {
        Evidence::new(
            Place::Link(index),
            format!(
                "No link leads to the sender's own site; one leads to {}",
                link.host
            ),
        )
    })
}

fn mostly_home(message: &Message) -> Option<Evidence> {
    let sender = message.author()?.owner();
    let mut home = authored(message).filter(|(_, link)| link.owner() == sender);
    let mostly = home.clone().count() * 2 > authored(message).count();
    let (index, _) = home.next().filter(|_| mostly)?;
    Some(Evidence::new(
        Place::Link(index),
        format!("Most links lead to {sender}, the sender's own site"),
    ))
}

/// Spam leads to its one site. An article cites many, and a few of those will look odd.
fn varied(message: &Message) -> Option<Evidence> {
    let index = nth_different(message, MANY, Link::owner)?;
    Some(Evidence::new(
        Place::Link(index),
        format!("Its links lead to {MANY} or more different sites"),
    ))
}

fn many_pages(message: &Message) -> Option<Evidence> {
    let index = nth_different(message, MANY, |link| &link.url)?;
    Some(Evidence::new(
        Place::Link(index),
        format!("Its links lead to {MANY} or more different pages"),
    ))
}

fn few_pages(message: &Message) -> Option<Evidence> {
    let (index, link) = authored(message).next()?;
    let text = || {
        format!(
            "Its links lead to three pages at most, the first at {}",
            link.host
        )
    };
    let are_more = nth_different(message, 4, |link| &link.url).is_some();
    (!are_more).then(|| Evidence::new(Place::Link(index), text()))
}

fn unencrypted(message: &Message) -> Option<Evidence> {
    let is_plain = |link: &Link| {
        link.url
            .get(..5)
            .is_some_and(|scheme| scheme.eq_ignore_ascii_case("http:"))
    };
    let (index, _) = authored(message).next()?;
    authored(message)
        .all(|(_, link)| is_plain(link) && !is_local(link))
        .then(|| message.cite_link(index))
}

/// The link at which `count` different ones have been seen.
fn nth_different(message: &Message, count: usize, key: fn(&Link) -> &str) -> Option<usize> {
    let mut seen = Vec::new();
    let (index, _) = authored(message).find(|(_, link)| {
        if !seen.contains(&key(link)) {
            seen.push(key(link));
        }
        seen.len() == count
    })?;
    Some(index)
}
