//! What experience says: the statistical filter, known spam, the user's verdicts and their correspondents.

use super::{Input, Outcome, brands::imitated_label, domains::main_label, proof_of_sender};
use crate::{
    learn::{LabelSource, Match, Opinion, PrintKind},
    message::{Evidence, Part, Place},
    text,
};

checks! {
    "MARKED_SPAM" => |input| marked(input, true),
    "MARKED_WANTED" => |input| marked(input, false),
    "WORDS_LIKE_SPAM" => |input| statistics(input, 1.0),
    "WORDS_LIKE_WANTED" => |input| statistics(input, -1.0),
    "__WORDS_SURELY_SPAM" => surely_spam,
    "STARTER_SPAM" => |input| starter(input, 1.0, 12.0),
    "STARTER_WANTED" => |input| starter(input, -1.0, 8.0),
    "KNOWN_SPAM_TEXT" => |input| known(input, PrintKind::Text),
    "KNOWN_SPAM_PARAGRAPH" => |input| known(input, PrintKind::Paragraph),
    "KNOWN_SPAM_LINK" => |input| known(input, PrintKind::Link),
    "KNOWN_SPAM_FILE" => |input| known(input, PrintKind::File),
    "__KNOWN_PDF" => |input| known_file(input, |part| is_really(part, "pdf")),
    "__KNOWN_GIF" => |input| known_file(input, |part| is_really(part, "gif")),
    "__KNOWN_JPEG" => |input| known_file(input, |part| is_really(part, "jpg")),
    "__KNOWN_PNG" => |input| known_file(input, |part| is_really(part, "png")),
    "__KNOWN_RAR" => |input| known_file(input, |part| is_really(part, "rar")),
    "__KNOWN_ZIP" => |input| known_file(input, |part| is_really(part, "zip")),
    "__KNOWN_NAMED_RAR" => |input| known_file(input, |part| is_named(part, "rar") && !is_really(part, "rar")),
    "__KNOWN_NAMED_ZIP" => |input| known_file(input, |part| is_named(part, "zip") && !is_really(part, "zip")),
    "__KNOWN_SPREADSHEET" => |input| known_file(input, |part| part.extension().is_some_and(|ending| ending.starts_with("xl"))),
    "KNOWN_CORRESPONDENT" => correspondent,
    "ANSWERS_YOUR_MAIL" => answers_own_mail,
    "CORRESPONDENT_LOOKALIKE" => imitates_correspondent,
}

const UNTRAINED: &str =
    "whyspam has not yet learnt from both your spam and your wanted mail (`whyspam learn`)";
const NOTHING_CONFIRMED: &str = "you have not confirmed any spam yet";
const NOTHING_SENT: &str = "your sent mail has not been read yet (`whyspam learn --from-mailbox`)";
/// Beyond this the filter is no more often right, and would only drown the other rules.
const MAX_MARGIN: f64 = 1.0;
const SURE_MARGIN: f64 = 0.12;
/// Doubt goes to the sender, since a lost message costs more than a spam let through. Between these the filter says nothing.
const SPAM_ABOVE: f64 = 0.22;
const WANTED_BELOW: f64 = 0.1;

fn marked(input: &Input, spam: bool) -> Option<Evidence> {
    input
        .study
        .label()
        .filter(|label| label.source == LabelSource::User && label.spam == spam)?;
    Some(Evidence::new(
        Place::Headers,
        format!(
            "You marked this very message as {}",
            if spam { "spam" } else { "wanted" }
        ),
    ))
}

fn graded(input: &Input, opinion: &Opinion, side: f64, strength: f64) -> Outcome {
    if strength >= 0.001 {
        Outcome::Hit {
            evidence: opinion.evidence(input, side),
            strength,
        }
    } else {
        Outcome::Clear
    }
}

fn statistics(input: &Input, side: f64) -> Result<Outcome, &'static str> {
    let opinion = input.study.opinion().ok_or(UNTRAINED)?;
    let lead = (opinion.margin - if side > 0.0 { SPAM_ABOVE } else { WANTED_BELOW }) * side;
    let strength = lead.min(MAX_MARGIN) * input.study.knowledge.confidence();
    Ok(graded(input, opinion, side, strength))
}

/// For the gateways whose filter gives only a yes or a no.
fn surely_spam(input: &Input) -> Result<Outcome, &'static str> {
    let opinion = input.study.opinion().ok_or(UNTRAINED)?;
    Ok(graded(
        input,
        opinion,
        1.0,
        f64::from(opinion.margin * input.study.knowledge.confidence() >= SURE_MARGIN),
    ))
}

/// `full_points` is the most that its words can say, and is the rule's whole weight.
fn starter(input: &Input, side: f64, full_points: f64) -> Outcome {
    let Some(opinion) = input.study.starter_opinion() else {
        return Outcome::Clear;
    };
    let share = (opinion.margin * side / full_points).min(1.0);
    graded(
        input,
        opinion,
        side,
        share * input.study.knowledge.need_of_starter(),
    )
}

fn matching(input: &Input, is_wanted: impl Fn(&Match) -> bool) -> Result<Outcome, &'static str> {
    let matches = input
        .study
        .matches()
        .ok_or(NOTHING_CONFIRMED)?
        .iter()
        .filter(|found| is_wanted(found));
    Ok(matches
        .take(3)
        .map(|found| {
            Evidence::new(
                found.print.place.clone(),
                format!("Also in the spam {}", found.earlier),
            )
        })
        .collect())
}

fn known(input: &Input, kind: PrintKind) -> Result<Outcome, &'static str> {
    matching(input, |found| found.print.kind == kind)
}

fn known_file(input: &Input, is_wanted: fn(&Part) -> bool) -> Result<Outcome, &'static str> {
    matching(
        input,
        |found| matches!(found.print.place, Place::Part(index) if is_wanted(&input.body.parts[index])),
    )
}

fn is_really(part: &Part, extension: &str) -> bool {
    infer::get(&part.content).is_some_and(|kind| kind.extension() == extension)
}

fn is_named(part: &Part, extension: &str) -> bool {
    part.extension().is_some_and(|ending| ending == extension)
}

fn on_day(time: Option<i64>) -> String {
    time.map(|time| text::local_time(time, " on %-d %b %Y"))
        .unwrap_or_default()
}

fn with_history(
    input: &Input,
    check: impl Fn() -> Option<Evidence>,
) -> Result<Option<Evidence>, &'static str> {
    if input.study.knowledge.history.is_empty() {
        Err(NOTHING_SENT)
    } else {
        Ok(check())
    }
}

/// Anyone can put a friend's address in the From line, so it must be proven.
fn correspondent(input: &Input) -> Result<Option<Evidence>, &'static str> {
    with_history(input, || {
        let from = input.from.as_ref()?;
        let (_, time) = input
            .study
            .knowledge
            .history
            .domains_of(from.local_part())
            .find(|(domain, _)| *domain == from.domain())?;
        proof_of_sender(input).map(|_| {
            input.cite_address(from).saying(format!(
                "You wrote to {}{}",
                from.address,
                on_day(time)
            ))
        })
    })
}

pub fn claims_correspondent(input: &Input) -> bool {
    input.from.as_ref().is_some_and(|from| {
        let mut domains = input.study.knowledge.history.domains_of(from.local_part());
        domains.any(|(domain, _)| domain == from.domain())
    })
}

fn answers_own_mail(input: &Input) -> Result<Option<Evidence>, &'static str> {
    with_history(input, || {
        ["In-Reply-To", "References"].into_iter().find_map(|name| {
            let time = input
                .ids_in(name)
                .find_map(|id| input.study.knowledge.history.sent(id))?;
            Some(input.cite_header(input.header(name)?.0).saying(format!(
                "It answers the message that you sent{}",
                on_day(time)
            )))
        })
    })
}

fn imitates_correspondent(input: &Input) -> Result<Option<Evidence>, &'static str> {
    with_history(input, || {
        let from = input.from.as_ref()?;
        let domains = || {
            input
                .study
                .knowledge
                .history
                .domains_of(from.local_part())
                .map(|(domain, _)| domain)
        };
        let is_imitated = |domain: &&str| {
            imitated_label(input, from.domain(), Some(main_label(domain)))
                == Some(main_label(domain))
        };
        let imitated = domains()
            .take(50)
            .filter(is_imitated)
            .min()
            .filter(|_| !domains().any(|domain| domain == from.domain()))?;
        Some(input.cite_address(from).saying(format!(
            "You write to {}@{imitated}, but this is from {}",
            from.local_part(),
            from.address
        )))
    })
}
