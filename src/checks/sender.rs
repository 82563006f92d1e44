//! Senders who are not who they seem, or who steer the answer elsewhere.

use super::{Input, domains::main_label, looks_random, proof_of_sender};
use crate::message::{
    Address, Evidence, Message, WordKind, public_suffix, registered_domain, split_words,
};

checks! {
    "NO_REAL_NAME" => no_real_name,
    "FROM_INVALID" => from_invalid,
    "FROM_RANDOM" => from_random,
    "FROM_IS_RECIPIENT" => from_is_recipient,
    "FROM_NAME_DISGUISED" => name_disguised,
    "FROM_NAME_OTHER_ADDRESS" => name_is_other_address,
    "FROM_NAME_YOUR_DOMAIN" => name_is_recipients_domain,
    "__ENVELOPE_ELSEWHERE" => envelope_elsewhere,
    "__BY_MAILING_SERVICE" => by_mailing_service,
    "FROM_WEBMAIL_FORGED" => webmail_forged,
    "ENVELOPE_SUSPICIOUS" => envelope_suspicious,
    "__NULL_SENDER" => null_sender,
    "REPLY_TO_FREE_MAIL" => reply_to_free_mail,
    "__REPLY_TO_ELSEWHERE" => reply_to_elsewhere,
    "CONTACT_FREE_MAIL" => contact_is_free_mail,
}

/// The sender, unless a discussion list may have rewritten or relayed it.
fn direct_sender(message: &Message) -> Option<&Address> {
    message.from.as_ref().filter(|_| !message.is_list_post())
}

fn no_real_name(message: &Message) -> Option<Evidence> {
    message
        .from
        .as_ref()
        .filter(|from| from.name.is_empty())
        .map(|from| message.cite_address(from))
}

fn is_valid(address: &Address) -> bool {
    let domain = address.domain();
    !address.local_part().is_empty()
        && domain.contains('.')
        && domain.split('.').all(|label| {
            !label.is_empty() && label.chars().all(|c| c.is_alphanumeric() || c == '-')
        })
        && (domain.ends_with(".example")
            || public_suffix(domain).is_some_and(|suffix| suffix.is_known()))
}

fn from_invalid(message: &Message) -> Option<Evidence> {
    let (index, _) = message.header("From")?;
    (!message.from.as_ref().is_some_and(is_valid)).then(|| message.cite_header(index))
}

fn from_random(message: &Message) -> Option<Evidence> {
    let from = message.author()?;
    // Ticket and bounce addresses carry their codes after a plus, a dash or an equals sign.
    let local = from.local_part().split(['+', '-', '=', '_']).next()?;
    let mut labels = from
        .domain()
        .split('.')
        .filter(|label| !label.starts_with("xn--"));
    (looks_random(local) && !from.is_exchange_notifier() || labels.any(looks_random))
        .then(|| message.cite_address(from))
}

fn from_is_recipient(message: &Message) -> Option<Evidence> {
    let from = direct_sender(message)?;
    message.route.origin().filter(|hop| !hop.authenticated)?;
    let same = matches!(message.recipients.as_slice(), [only] if only.address.eq_ignore_ascii_case(&from.address));
    same.then(|| {
        message
            .cite_address(from)
            .saying(format!("It is both from and to {}", from.address))
    })
}

fn name_disguised(message: &Message) -> Option<Evidence> {
    let from = message.author()?;
    let words = split_words(&from.name);
    let disguised = words.iter().filter(|word| word.kind == WordKind::Disguised);
    // A name may honestly hold a digit, as long as the address holds it too.
    let address = from.address.to_lowercase();
    disguised
        .take(20)
        .any(|word| !address.contains(&from.name[word.span()].to_lowercase()))
        .then(|| message.cite_address(from))
}

/// The mail addresses written in a text, with where each starts.
fn addresses_in(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let is_part = |byte: &&u8| byte.is_ascii_alphanumeric() || b"._-+".contains(byte);
    memchr::memchr_iter(b'@', text.as_bytes()).filter_map(move |at| {
        let (before, after) = (&text.as_bytes()[..at], &text.as_bytes()[at + 1..]);
        let start = at - before.iter().rev().take_while(is_part).count();
        let address =
            text[start..at + 1 + after.iter().take_while(is_part).count()].trim_end_matches('.');
        (start < at && address[at - start..].contains('.')).then_some((start, address))
    })
}

fn domain_of(address: &str) -> String {
    address
        .rsplit('@')
        .next()
        .unwrap_or_default()
        .to_lowercase()
}

/// The part of the name that speaks for the address: the service, in an honest `Sam via Service`.
pub fn claimed_name(from: &Address) -> &str {
    let Some((_, service)) = from
        .name
        .rsplit_once(" via ")
        .or_else(|| from.name.rsplit_once("(via "))
    else {
        return &from.name;
    };
    let address = from.address.to_lowercase();
    let mut words = service.split(|c: char| !c.is_alphanumeric()).take(8);
    if words.any(|word| word.len() >= 3 && address.contains(&word.to_lowercase())) {
        service
    } else {
        &from.name
    }
}

fn name_is_other_address(message: &Input) -> Option<Evidence> {
    let from = message.author()?;
    // A billing service honestly names the client to whom answers go.
    let is_client = |shown: &str| {
        let mut reply_to = message.reply_to.iter();
        reply_to.any(|to| to.address.eq_ignore_ascii_case(shown))
            && proof_of_sender(message).is_some()
    };
    let (_, shown) = addresses_in(claimed_name(from)).find(|(_, shown)| {
        registered_domain(&domain_of(shown)) != from.owner() && !is_client(shown)
    })?;
    Some(message.cite_address(from).saying(format!(
        "The name shows {shown}, but the address is {}",
        from.address
    )))
}

fn name_is_recipients_domain(input: &Input) -> Option<Evidence> {
    let (from, own) = (input.author()?, input.recipients.first()?.owner());
    let borrowed = own.contains('.')
        && from.owner() != own
        && !from.name.contains('@')
        && claimed_name(from).to_lowercase().contains(own);
    borrowed.then(|| {
        input.cite_address(from).saying(format!(
            "The name says {own}, but the address is {}",
            from.address
        ))
    })
}

fn envelope_elsewhere(message: &Message) -> Option<Evidence> {
    let (from, sender) = (direct_sender(message)?, message.envelope_from.as_ref()?);
    (main_label(sender.domain()) != main_label(from.domain())).then(|| message.cite_address(sender))
}

/// It offers a way to leave, and a known service runs that or takes the bounces. Links in the text
/// would not do, since scanners rewrite them and spam pads itself with other people's newsletters.
pub fn by_mailing_service(input: &Input) -> Option<Evidence> {
    let (index, header) = input
        .header("List-Unsubscribe")
        .filter(|_| !input.is_list_post())?;
    let named = header.value.split(['<', '>', '/', '@', '?', ':']).take(20);
    let mut hosts = named.chain(input.envelope_from.as_ref().map(Address::domain));
    hosts
        .any(|host| input.lists.redirectors.covers(host))
        .then(|| {
            input
                .cite_header(index)
                .saying("A known mailing service sent it, and offers a way to unsubscribe")
        })
}

fn webmail_forged(message: &Message) -> Option<Evidence> {
    const SERVERS: [(&[&str], &[&str]); 3] = [
        (&["gmail", "googlemail"], &["google", "gmail"]),
        (
            &["hotmail", "outlook", "live", "msn"],
            &["outlook", "hotmail", "msn", "microsoft"],
        ),
        (&["yahoo", "ymail", "aol"], &["yahoo", "aol"]),
    ];
    let from = direct_sender(message)?;
    let (_, servers) = SERVERS
        .iter()
        .find(|(labels, _)| labels.contains(&main_label(from.domain())))?;
    message.route.origin()?;
    let mut names = message.route.hops.iter().flat_map(|hop| {
        let own_server = hop.by.as_ref().filter(|_| !hop.trusted);
        [hop.reverse_name.as_ref(), hop.helo.as_ref(), own_server]
    });
    let passed = names
        .any(|name| name.is_some_and(|name| servers.contains(&main_label(&name.to_lowercase()))));
    let signed = message
        .auth
        .results
        .iter()
        .any(|found| found.result == "pass" && found.domain.as_deref() == Some(from.domain()));
    (!passed && !signed).then(|| {
        message.cite_address(from).saying(format!(
            "It never passed through a server of {}",
            from.domain()
        ))
    })
}

fn envelope_suspicious(message: &Message) -> Option<Evidence> {
    let sender = message
        .envelope_from
        .as_ref()
        .filter(|sender| !sender.address.is_empty())?;
    let relayed = message.route.origin().is_some()
        && !sender.local_part().eq_ignore_ascii_case("mailer-daemon");
    (relayed && !is_valid(sender)).then(|| message.cite_address(sender))
}

fn null_sender(message: &Message) -> Option<Evidence> {
    message
        .envelope_from
        .as_ref()
        .filter(|sender| sender.address.is_empty())
        .map(|sender| message.cite_address(sender))
}

/// The same for every alias of one mailbox.
fn mailbox(address: &Address) -> (String, &str) {
    let local = address
        .local_part()
        .split('+')
        .next()
        .unwrap_or_default()
        .to_lowercase();
    match address.domain() {
        "gmail.com" | "googlemail.com" => (local.replace('.', ""), "gmail.com"),
        domain => (local, domain),
    }
}

fn diverted_reply(message: &Message) -> Option<(&Address, Evidence)> {
    let (from, reply_to) = (message.author()?, message.reply_to.as_ref()?);
    let text = || {
        format!(
            "It is from {}, but answers go to {}",
            from.address, reply_to.address
        )
    };
    (mailbox(reply_to) != mailbox(from) && !message.is_list_address(reply_to))
        .then(|| (reply_to, message.cite_address(reply_to).saying(text())))
}

/// A contact form, a shop or a mailing service sends for a person, and rightly names them for answers.
fn writes_for_another(input: &Input) -> bool {
    const MACHINES: [&str; 7] = [
        "noreply",
        "donotreply",
        "notif",
        "form",
        "website",
        "wordpress",
        "invit",
    ];
    let is_machine = |from: &Address| {
        let local = from
            .local_part()
            .to_lowercase()
            .replace(['-', '_', '.'], "");
        MACHINES.iter().any(|word| local.starts_with(word))
            && !input.lists.free_mail.covers(from.domain())
    };
    by_mailing_service(input).is_some()
        || input.from.as_ref().is_some_and(is_machine) && proof_of_sender(input).is_some()
}

fn reply_to_free_mail(input: &Input) -> Option<Evidence> {
    diverted_reply(input)
        .filter(|(to, _)| input.lists.free_mail.covers(to.domain()) && !writes_for_another(input))
        .map(|(_, evidence)| evidence)
}

fn reply_to_elsewhere(message: &Message) -> Option<Evidence> {
    let from = message.author()?;
    diverted_reply(message)
        .filter(|(to, _)| to.owner() != from.owner())
        .map(|(_, evidence)| evidence)
}

fn contact_is_free_mail(input: &Input) -> Option<Evidence> {
    let from = input
        .author()
        .filter(|_| input.header("In-Reply-To").is_none())?;
    let known = |address: &str| {
        input
            .recipients
            .iter()
            .take(50)
            .chain([from])
            .any(|known| known.address.eq_ignore_ascii_case(address))
    };
    let (start, address) = addresses_in(&input.body.text)
        .take(20)
        .find(|(_, address)| {
            input.lists.free_mail.covers(&domain_of(address)) && !known(address)
        })?;
    Some(input.cite_text(start..start + address.len()))
}
