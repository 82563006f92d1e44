//! A rule's advice, which is prose for several people, as a remedy for each of them.

use super::{Actor, DATA, Remedy};

/// The catalogs open every warning so.
pub fn is_warning(advice: &str) -> bool {
    advice.starts_with("Do not ")
}

pub fn has_any(text: &str, phrases: &[String]) -> bool {
    let text = text.to_lowercase();
    phrases.iter().any(|phrase| text.contains(phrase))
}

fn actor(sentence: &str) -> Option<Actor> {
    let (sentence, phrases) = (sentence.to_lowercase(), &DATA.phrases);
    let actors = [
        (Actor::You, &phrases.you),
        (Actor::Sender, &phrases.sender),
        (Actor::Postmaster, &phrases.postmaster),
    ];
    let found = actors.into_iter().filter_map(|(actor, phrases)| {
        let first = phrases.iter().filter_map(|it| sentence.find(it)).min()?;
        Some((first, actor))
    });
    Some(found.min_by_key(|(at, _)| *at)?.1)
}

/// A step as far as the sentence that says who is to do what.
pub fn without_details(step: &str) -> &str {
    let mut length = 0;
    for sentence in step.split_inclusive(". ") {
        length += sentence.len();
        if actor(sentence).is_some() {
            break;
        }
    }
    step[..length].trim_end()
}

/// A sentence that names nobody stays with its neighbour.
pub fn split(advice: &str, may_rescue: bool) -> Vec<Remedy> {
    if advice.to_lowercase().contains("nothing to do") {
        return Vec::new();
    }
    let sentences = (advice.split_inclusive(". ").map(str::trim))
        .filter(|it| may_rescue || is_warning(it) || !has_any(it, &DATA.phrases.rescue));
    let mut current = sentences.clone().find_map(actor).unwrap_or(Actor::You);
    let mut all: Vec<Remedy> = Vec::new();
    for sentence in sentences {
        current = actor(sentence).unwrap_or(current);
        match all.last_mut().filter(|last| last.actor == current) {
            Some(last) => last.step += &format!(" {sentence}"),
            None => all.push(Remedy {
                actor: current,
                step: sentence.into(),
            }),
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_details_of_a_step_begin_after_its_instruction() {
        let plain = "A footer changed it. The sender should sign last (DKIM).";
        assert_eq!(without_details(&format!("{plain} Sign as d=x.")), plain);
        assert_eq!(without_details(plain), plain);
    }
}
