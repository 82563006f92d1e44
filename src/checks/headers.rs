//! Headers that are missing, malformed or shaped as only spam tools shape them.

use super::Outcome;
use crate::{
    message::{Evidence, Message, Place, WordKind, registered_domain},
    text,
};

checks! {
    "DATE_MISSING" => |m| missing(m, "Date"),
    "NO_MESSAGE_ID" => |m| missing(m, "Message-ID"),
    "FROM_MISSING" => |m| missing(m, "From"),
    "TO_MISSING" => to_missing,
    "SUBJECT_MISSING" => subject_missing,
    "DATE_INVALID" => date_invalid,
    "DATE_IN_FUTURE" => |m| date_gap(m, 3 * 3_600..i64::MAX, "after"),
    "DATE_IN_PAST" => |m| date_gap(m, i64::MIN..-4 * 86_400, "before"),
    "MESSAGE_ID_INVALID" => message_id_invalid,
    "MESSAGE_ID_ADDED" => message_id_added,
    "HEADER_REPEATED" => header_repeated,
    "HEADER_NOT_TEXT" => header_not_text,
    "SUSPICIOUS_CHARACTERS" => suspicious_characters,
    "TO_MALFORMED" => to_malformed,
    "TO_MANY_STRANGERS" => to_many_strangers,
    "TO_PERCENT" => to_percent,
    "SUBJECT_SHOUTED" => subject_shouted,
    "SUBJ_1WORD" => subject_one_word,
    "__SUBJECT_CODE" => subject_code,
    "SUBJECT_DISGUISED" => subject_disguised,
    "SUBJECT_NAMES_ADDRESS" => subject_names_address,
    "SUBJECT_FAKE_REPLY" => fake_reply,
    "IN_REP_TO" => |m| refers_back(m, "In-Reply-To"),
    "REFERENCES" => |m| refers_back(m, "References"),
    "DISCUSSION_LIST" => discussion_list,
}

fn missing(message: &Message, name: &str) -> Option<Evidence> {
    message
        .header(name)
        .is_none()
        .then(|| Evidence::new(Place::Headers, format!("There is no {name} header")))
}

fn to_missing(message: &Message) -> Option<Evidence> {
    missing(message, "Cc").and_then(|_| missing(message, "To"))
}

fn subject_missing(message: &Message) -> Option<Evidence> {
    message.plain_subject().is_empty().then(|| {
        message
            .cite_subject(0..0)
            .saying("The subject is missing or empty")
    })
}

fn date_invalid(message: &Message) -> Option<Evidence> {
    let (index, header) = message.header("Date")?;
    let impossible_zone = header
        .value
        .split(' ')
        .filter_map(|word| word.strip_prefix(['+', '-']))
        .any(|zone| {
            zone.parse::<u32>()
                .is_ok_and(|zone| zone > 1400 || !matches!(zone % 100, 0 | 30 | 45))
        });
    (message.date.is_none() || impossible_zone).then(|| message.cite_header(index))
}

fn date_gap(message: &Message, odd: std::ops::Range<i64>, side: &str) -> Option<Evidence> {
    // A moderator, or someone who redirects it, may have held it: measure against the first server.
    let first_seen = message
        .route
        .hops
        .iter()
        .rev()
        .find_map(|hop| hop.time)
        .filter(|_| message.is_list_post() || message.header("Resent-Date").is_some());
    let gap = message.date? - first_seen.or(message.arrived())?;
    let (index, _) = message.header("Date").filter(|_| odd.contains(&gap))?;
    Some(message.cite_header(index).saying(format!(
        "It is dated {} {side} it arrived",
        text::duration(gap.abs())
    )))
}

fn message_id_invalid(message: &Message) -> Option<Evidence> {
    let (index, _) = message.header("Message-ID")?;
    let sound = message.ids_in("Message-ID").next().is_some_and(|id| {
        (id.starts_with('"') || !id.contains(' '))
            && id
                .rsplit_once('@')
                .is_some_and(|(left, right)| !left.is_empty() && !right.is_empty())
    });
    (!sound).then(|| message.cite_header(index))
}

fn message_id_added(message: &Message) -> Option<Evidence> {
    let (index, header) = message.header("Message-ID")?;
    let handover = message.route.origin().filter(|hop| !hop.authenticated)?;
    let host = header
        .value
        .trim_end_matches('>')
        .rsplit_once('@')?
        .1
        .to_lowercase();
    let own_mail = message
        .from
        .as_ref()
        .is_some_and(|from| from.owner() == registered_domain(&host));
    let added = header.value.contains("SMTPIN_ADDED_MISSING")
        || !own_mail
            && handover
                .by
                .as_ref()
                .is_some_and(|by| by.eq_ignore_ascii_case(&host));
    added.then(|| message.cite_header(index))
}

fn header_repeated(message: &Message) -> Outcome {
    let once_only = [
        "From",
        "To",
        "Subject",
        "Date",
        "Message-ID",
        "Reply-To",
        "Content-Type",
    ];
    let repeats = once_only
        .into_iter()
        .filter_map(|name| Some((name, message.all(name).nth(1)?.0)));
    repeats
        .map(|(name, index)| {
            message
                .cite_header(index)
                .saying(format!("There is a second {name} header"))
        })
        .collect()
}

fn header_not_text(message: &Message) -> Option<Evidence> {
    let (index, header) = ["Subject", "From", "To"]
        .into_iter()
        .filter_map(|name| message.header(name))
        .find(|(_, header)| {
            let bytes = &message.raw[header.value_span.clone()];
            // A stray accent is as often the work of the editor that saved the file.
            std::str::from_utf8(bytes).is_err()
                && bytes.iter().filter(|byte| !byte.is_ascii()).count() * 4 > bytes.len()
        })?;
    Some(message.cite_header(index).saying(format!(
        "{} holds raw bytes in no declared character set",
        header.name
    )))
}

fn suspicious_characters(message: &Message) -> Option<Evidence> {
    let head = &message.raw[..message.body_start];
    let stray = memchr::memchr2_iter(0, b'\r', head)
        .find(|&at| head[at] == 0 || head.get(at + 1).is_some_and(|&next| next != b'\n'));
    if let Some(at) = stray {
        return Some(Evidence::new(
            Place::Raw(at..at + 1),
            "A header holds a null byte or a lone carriage return",
        ));
    }
    // Not the left-to-right override, which address books put around telephone numbers.
    let is_trick = |c: char| matches!(c, '\0' | '\r' | '\n' | '\u{202e}');
    let mut shown = ["Subject", "From"]
        .into_iter()
        .filter_map(|name| message.header(name));
    let (index, header) = shown.find(|(_, header)| header.value.trim_end().contains(is_trick))?;
    Some(message.cite_header(index).saying(format!(
        "{} holds a character that breaks or reverses the line",
        header.name
    )))
}

fn to_malformed(message: &Message) -> Option<Evidence> {
    let (index, header) = message.header("To")?;
    let is_empty_group = header.value.contains(':') && header.value.contains(';');
    (!header.value.contains('@') && !is_empty_group).then(|| message.cite_header(index))
}

/// Many recipients who are alike in the way that neighbours on a bought list are.
fn to_many_strangers(message: &Message) -> Option<Evidence> {
    let recipients = &message.recipients;
    let opening = |at: usize| recipients[at].local_part().get(..2).map(str::to_lowercase);
    let alike = (1..recipients.len())
        .filter(|&at| opening(at).is_some() && opening(at) == opening(at - 1))
        .count();
    let nameless = recipients.iter().all(|recipient| recipient.name.is_empty());
    let colleagues = message
        .from
        .as_ref()
        .is_some_and(|from| recipients.iter().all(|to| to.domain() == from.domain()));
    (nameless
        && !colleagues
        && alike >= 3
        && alike * 2 >= recipients.len()
        && message.header("In-Reply-To").is_none())
    .then(|| {
        message.cite_address(&recipients[0]).saying(format!(
            "{} recipients, most with similar names",
            recipients.len()
        ))
    })
}

fn to_percent(message: &Message) -> Option<Evidence> {
    let routed = message
        .recipients
        .iter()
        .find(|recipient| recipient.local_part().contains('%'))?;
    Some(message.cite_address(routed))
}

fn whole_subject(message: &Message) -> Evidence {
    message.cite_subject(0..message.plain_subject().len())
}

fn subject_shouted(message: &Message) -> Option<Evidence> {
    // Tags in brackets and reference codes are in capitals by custom.
    let letters = message
        .plain_subject()
        .split('[')
        .flat_map(|piece| piece.rsplit(']').next())
        .flat_map(str::split_whitespace)
        .filter(|word| {
            !word.contains(|c: char| c.is_ascii_digit()) || word.contains(char::is_lowercase)
        })
        .flat_map(str::chars)
        .filter(|c| c.is_alphabetic());
    let capitals = letters.clone().filter(|c| c.is_uppercase()).count();
    let others = letters.count() - capitals;
    (capitals >= 10 && others <= 2).then(|| whole_subject(message))
}

fn subject_one_word(message: &Message) -> Option<Evidence> {
    (message.subject_words.len() == 1).then(|| whole_subject(message))
}

/// A jumble of capitals, small letters and digits. Honest reference numbers keep to one case.
fn subject_code(message: &Message) -> Option<Evidence> {
    let subject = message.plain_subject();
    let is_jumble = |word: &[u8]| {
        let kind = |byte: &u8| (byte.is_ascii_digit(), byte.is_ascii_uppercase());
        let turns = word.windows(2).filter(|two| kind(&two[0]) != kind(&two[1]));
        [
            u8::is_ascii_digit,
            u8::is_ascii_uppercase,
            u8::is_ascii_lowercase,
        ]
        .iter()
        .all(|test| word.iter().any(test))
            && turns.count() >= 5
    };
    let mut spans = message.subject_words.iter().map(|word| word.span());
    let span = spans.find(|span| is_jumble(subject[span.clone()].as_bytes()))?;
    Some(message.cite_subject(span))
}

fn subject_disguised(message: &Message) -> Outcome {
    let subject = message.plain_subject();
    let disguised = message
        .subject_words
        .iter()
        .filter(|word| word.kind == WordKind::Disguised);
    // One word with a digit in it is usually a product or a program.
    let beyond_doubt = disguised.clone().any(|word| {
        !subject[word.span()]
            .chars()
            .all(|c| c.is_ascii_alphanumeric())
    });
    let is_hit = beyond_doubt || disguised.clone().count() >= 2 && !message.is_list_post();
    disguised
        .filter(|_| is_hit)
        .map(|word| message.cite_subject(word.span()))
        .collect()
}

fn subject_names_address(message: &Message) -> Option<Evidence> {
    let recipient = message
        .recipients
        .first()
        .filter(|_| !message.is_list_post() || message.header("In-Reply-To").is_none())?;
    let subject = message.plain_subject().to_ascii_lowercase();
    let (address, local) = (
        recipient.address.to_ascii_lowercase(),
        recipient.local_part().to_ascii_lowercase(),
    );
    let by_address = subject
        .find(&address)
        .filter(|_| address.contains('@'))
        .map(|at| at..at + address.len());
    // In lower case, as in the address: a real greeting would use the person's name.
    let by_local = || {
        (local.len() > 2 && message.plain_subject().starts_with(&format!("{local},")))
            .then_some(0..local.len())
    };
    by_address
        .or_else(by_local)
        .map(|range| message.cite_subject(range))
}

fn fake_reply(message: &Message) -> Option<Evidence> {
    let claims_reply = message
        .plain_subject()
        .get(..3)?
        .eq_ignore_ascii_case("re:");
    let threaded = refers_back(message, "In-Reply-To").is_some()
        || refers_back(message, "References").is_some()
        || message.header("Thread-Index").is_some();
    let quotes = || {
        ["\n>", "wrote:", "Original Message", "\nFrom: "]
            .iter()
            .any(|mark| message.body.text.contains(mark))
    };
    (claims_reply && !threaded && !quotes()).then(|| message.cite_subject(0..3))
}

fn refers_back(message: &Message, name: &str) -> Option<Evidence> {
    let (index, _) = message.header(name)?;
    let own = message.ids_in("Message-ID").next();
    message
        .ids_in(name)
        .any(|id| id.contains('@') && Some(id) != own)
        .then(|| message.cite_header(index))
}

fn discussion_list(message: &Message) -> Option<Evidence> {
    let index = message.list_header()?;
    Some(message.cite_header(index))
}
