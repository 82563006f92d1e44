//! MIMEDefang and CanIt. Each site's script lays out SpamAssassin's findings in its own way.

use super::arithmetic::{self, show};
use super::{Effect, Field, Fields, Rule, Verdict, text};

/// The parts of `1.7 (*) A,B` or of `* (8.3)`.
struct Score<'t> {
    value: f64,
    stars: usize,
    rest: &'t str,
}

pub fn read(fields: &mut Fields) -> Vec<Verdict> {
    let openers: [fn(&Field) -> bool; 3] = [
        |field| field.name == "x-spam-score" && score(field.value).is_some(),
        |field| field.name == "x-spam-tests",
        |field| field.name == "x-scanned-by" && is_stamp(field.value),
    ];
    let mut verdicts = Vec::new();
    for opener in openers {
        for field in fields.take(opener) {
            verdicts.push(verdict(fields, &field));
        }
    }
    verdicts
}

fn is_stamp(value: &str) -> bool {
    ["MIMEDefang", "CanIt"]
        .iter()
        .any(|name| text::after(value, name).is_some())
}

fn score(text: &str) -> Option<Score<'_>> {
    let (before, rest) = text.split_once('(')?;
    let (inside, rest) = rest.split_once(')')?;
    let (value, bar) = match text::number(before) {
        Some(value) => (value, inside.trim()),
        None => (text::number(inside)?, before.trim()),
    };
    // Exim writes `6.3 (++++++)` and nothing after it.
    let is_ours = bar.chars().all(|c| c == '*') || arithmetic::is_bar(bar) && !rest.is_empty();
    is_ours.then(|| Score {
        value,
        stars: bar.matches('*').count(),
        rest: rest.trim(),
    })
}

fn verdict(fields: &mut Fields, field: &Field) -> Verdict {
    let mut verdict = Verdict::new("mimedefang", "MIMEDefang", [field]);
    if let Some(score) = score(field.value).filter(|_| field.name == "x-spam-score") {
        verdict.score = Some(score.value);
        note_stars(&mut verdict, &score);
        read_tail(&mut verdict, score.rest);
    } else if let Some(plain) =
        fields.beside(&mut verdict, "x-spam-score", |v| text::number(v).is_some())
    {
        verdict.score = text::number(plain.value);
    }
    let tests = match field.name.as_str() {
        "x-spam-tests" => Some(field.value),
        _ => fields
            .beside(&mut verdict, "x-spam-tests", |_| true)
            .map(|f| f.value),
    };
    verdict.merge_rules(text::rule_list(tests.unwrap_or_default()));
    if field.name != "x-scanned-by" {
        fields.beside(&mut verdict, "x-scanned-by", is_stamp);
    }
    for (status, meaning) in [
        (
            "Scanned",
            "says only that the message was checked. It is no verdict",
        ),
        (
            "Not scanned",
            "means that it was not checked for spam, as with an allowed sender",
        ),
    ] {
        let fits = |value: &str| value.eq_ignore_ascii_case(status);
        if fields.beside(&mut verdict, "x-spam-status", fits).is_some() {
            verdict.note(format!("\"{status}\" {meaning}."));
        }
    }
    if verdict.score.is_some() {
        take_siblings(fields, &mut verdict);
    }
    arithmetic::note_sum(&mut verdict);
    verdict.note_if_bare();
    verdict
}

fn take_siblings(fields: &mut Fields, verdict: &mut Verdict) {
    fields.beside(verdict, "x-spam-level", arithmetic::is_bar);
    let flag = fields.beside(verdict, "x-spam-flag", |v| text::yes_or_no(v).is_some());
    verdict.spam = flag.and_then(|field| text::yes_or_no(field.value));
    let bayes = fields.beside(verdict, "x-bayes-prob", |_| true);
    if let Some(chance) = bayes
        .and_then(|f| text::leading_number(f.value))
        .and_then(text::fraction)
    {
        verdict.note(format!(
            "The word statistics alone put the chance of spam at {}%.",
            show(chance * 100.0)
        ));
    }
}

fn note_stars(verdict: &mut Verdict, score: &Score) {
    let stars = score.stars as f64;
    let step = match score.value {
        _ if score.stars == 0 => return,
        value if value.floor() == stars => "each whole point",
        value if (value / 5.0).floor() == stars => "every five points",
        _ => return,
    };
    verdict.note(format!(
        "There is one star for {step}, so a score of {} gets {stars}.",
        show(score.value)
    ));
}

/// Reads what follows the score: CanIt's `[Hold at 5.20]`, then the rules.
fn read_tail(verdict: &mut Verdict, mut rest: &str) {
    let mut is_canit = false;
    while let Some((level, tail)) = rest.strip_prefix('[').and_then(|r| r.split_once(']')) {
        if let Some(score) = text::number_past(level, "at ") {
            let name = text::first_word(level);
            let effect = match name.to_ascii_lowercase().as_str() {
                "hold" => Effect::Hold,
                "reject" => Effect::Block,
                _ => Effect::Mark,
            };
            verdict.add_limit(name, score, effect);
            verdict.threshold.get_or_insert(score);
        }
        (rest, is_canit) = (tail.trim_start(), true);
    }
    if !is_canit {
        verdict.rules = text::rule_list(rest);
        return;
    }
    verdict.title = "CanIt (MIMEDefang)".into();
    verdict.rules = rest.split(',').filter_map(canit_rule).collect();
}

/// `NAME`, `NAME:1.2`, `6947(-1.2)`, `SPF(pass:0)` or `Bayes(0.0001:-1.0)`.
fn canit_rule(entry: &str) -> Option<Rule> {
    let (name, inside) = entry.split_once(['(', ':']).unwrap_or((entry, ""));
    let inside = inside.trim().trim_end_matches(')');
    let (detail, weight) = match inside.rsplit_once(':') {
        Some(parts) => parts,
        None if text::number(inside).is_some() => ("", inside),
        None => (inside, ""),
    };
    let rule = Rule::new(text::filled(name)?, text::number(weight));
    Some(Rule {
        detail: text::filled(detail),
        ..rule
    })
}

#[cfg(test)]
mod tests {
    use crate::upstream::tests::{noted, one, rules};

    #[test]
    fn each_layout_gives_score_and_rules() {
        for (headers, score) in [
            ("X-Spam-Score: 2.5 (**) A,B", 2.5),
            ("X-Spam-Score: -2.5 () A,\n B", -2.5),
            (
                "X-Spam-Status: Scanned\nX-Spam-Score: (-2.5)\nX-Spam-Tests: A,B",
                -2.5,
            ),
            (
                "X-Spam-Score: -2.5\nX-Spam-Level: --\nX-Spam-Tests: A, B",
                -2.5,
            ),
        ] {
            let verdict = one(headers);
            assert_eq!(
                (verdict.system.as_str(), verdict.score),
                ("mimedefang", Some(score))
            );
            assert_eq!(rules(&verdict), "A B");
        }
    }

    #[test]
    fn stars_are_counted() {
        assert!(noted(&one("X-Spam-Score: ** (11.2)"), "every five points"));
        assert!(noted(&one("X-Spam-Score: 2.2 (**)"), "each whole point"));
    }

    #[test]
    fn canit_prints_a_threshold_and_numbered_rules() {
        let verdict = one("X-Spam-Score: 0.30 () [Hold at 4.00] A,17(1.3),Bayes(0.0002:-1.0)");
        assert_eq!(rules(&verdict), "A 17=1.3 Bayes=-1");
        assert_eq!(verdict.threshold, Some(4.0));
    }
}
