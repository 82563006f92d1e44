//! Rspamd, by its own headers or behind Exim or Haraka.

use super::arithmetic::{self, same_score, show};
use super::spamassassin::plain_or_exim_score;
use super::{Effect, Field, Fields, Verdict, fields::Run, text};

pub fn read(fields: &mut Fields) -> Vec<Verdict> {
    let runs = fields.runs(is_own, |field| {
        field.name.ends_with("d-result") || is_exim(field)
    });
    runs.iter().map(|run| verdict(fields, run)).collect()
}

fn is_own(field: &Field) -> bool {
    field.name.starts_with("x-rspamd-")
        || field.name.starts_with("x-spamd-")
        || field.name == "x-spam" && field.value.eq_ignore_ascii_case("yes")
        || is_exim(field)
}

fn is_exim(field: &Field) -> bool {
    field.name == "x-spam-report"
        && (text::after(field.value, "Action:").or(text::after(field.value, "Symbol:"))).is_some()
}

fn verdict(fields: &mut Fields, run: &Run) -> Verdict {
    let mut verdict = run.verdict("rspamd", "Rspamd");
    let rejected = run
        .get("d-result")
        .and_then(|value| read_result(&mut verdict, value));
    verdict.merge_rules(text::symbols(
        run.get("x-rspamd-report").unwrap_or_default(),
    ));
    let exim = run.get("x-spam-report");
    for line in exim.unwrap_or_default().split("Symbol:").skip(1) {
        let line = line.split(" Message").next().unwrap_or_default();
        verdict
            .rules
            .extend(text::symbols(line).into_iter().take(1));
    }
    let own_status = run.get("x-rspamd-status");
    let own_score = run.get("x-rspamd-score").and_then(text::leading_number);
    verdict.score = (verdict.score.or(own_score))
        .or(own_status.and_then(|status| text::number_past(status, "score=")));
    let said = take_shared(fields, &mut verdict, exim.is_some());

    let forced = run.get("-pre-result");
    let action = (run.get("x-rspamd-action"))
        .or(forced.and_then(|value| text::past(value, "action=")))
        .or(exim.and_then(|value| text::after(value, "Action:")))
        .and_then(action);
    verdict.label = action.map(|(name, ..)| name.into());
    verdict.spam = (action.map(|(_, spam, _)| spam))
        .max(run.get("x-spam").map(|_| true))
        .or(rejected.filter(|&rejected| rejected))
        .or(own_status.and_then(text::yes_or_no))
        .or(said);
    if let Some((name, _, meaning)) = action {
        verdict.note(format!("The action was \"{name}\": {meaning}."));
    }
    if let Some(forced) = forced {
        note_forced(&mut verdict, forced);
    }
    arithmetic::note_sum(&mut verdict);
    if let (Some(limit), Some(false)) = (verdict.threshold, rejected) {
        verdict.note(format!(
            "{} is the score at which mail is refused, and \"False\" means only that this was not. \
             Mail is marked as spam at a lower score, 6 by default.",
            show(limit)
        ));
    }
    arithmetic::note_bar(&mut verdict, run.get("-bar").unwrap_or_default());
    verdict.note_if_bare();
    verdict
}

/// Reads `default: False [2.49 / 15.00]; NAME(weight)[options]; ...` and says if it was rejected.
fn read_result(verdict: &mut Verdict, value: &str) -> Option<bool> {
    let (head, rest) = value.split_once('[')?;
    let (figures, symbols) = rest.split_once(']')?;
    let mut figures = figures.split('/').map(text::number);
    verdict.score = figures.next().flatten();
    verdict.threshold = figures.next().flatten();
    if let Some(score) = verdict.threshold {
        verdict.add_limit("reject", score, Effect::Block);
    }
    verdict.rules = text::symbols(symbols);
    text::yes_or_no(head.rsplit(':').next()?.trim())
}

/// Takes the headers whose names other filters use too, and returns their verdict.
fn take_shared(fields: &mut Fields, verdict: &mut Verdict, behind_exim: bool) -> Option<bool> {
    let agrees =
        |known: Option<f64>, score: f64| known.is_none_or(|known| same_score(known, score));
    let known = verdict.score;
    let status = fields.nearest(verdict, |field| {
        field.name == "x-spam-status"
            && text::short_status(field.value).is_some_and(|(_, score)| agrees(known, score))
    });
    let status = status.and_then(|field| text::short_status(field.value));
    let known = known.or(status.map(|(_, score)| score));
    let score = fields.beside(verdict, "x-spam-score", |value| {
        plain_or_exim_score(value).is_some_and(|score| agrees(known, score))
    });
    verdict.score = known.or(score.and_then(|field| plain_or_exim_score(field.value)));
    if behind_exim {
        verdict.title = "Rspamd (Exim)".into();
        let tenfold = fields.beside(verdict, "x-spam-score-int", |_| true);
        let tenfold = tenfold.and_then(|field| text::number(field.value));
        verdict.score = verdict.score.or(tenfold.map(|tenfold| tenfold / 10.0));
    }
    for name in ["x-spam-level", "x-spam-bar"] {
        fields.beside(verdict, name, arithmetic::is_bar);
    }
    let flag = fields.beside(verdict, "x-spam-flag", |v| text::yes_or_no(v).is_some());
    (status.map(|(spam, _)| spam)).or(flag.and_then(|field| text::yes_or_no(field.value)))
}

/// The action that opens the text: its name, whether it means spam, and what it does.
fn action(text: &str) -> Option<(&'static str, bool, &'static str)> {
    const ACTIONS: [(&str, bool, &str); 8] = [
        ("no action", false, "deliver it as it is"),
        (
            "greylist",
            false,
            "ask the sending server to try again later",
        ),
        ("add header", true, "deliver it marked as spam"),
        (
            "rewrite subject",
            true,
            "deliver it with a spam tag in the subject",
        ),
        ("soft reject", true, "refuse it for now"),
        ("reject", true, "refuse it"),
        ("quarantine", true, "hold it back"),
        ("discard", true, "drop it"),
    ];
    let text = text.trim_start().replace('_', " ");
    ACTIONS
        .into_iter()
        .find(|(name, ..)| text::after(&text, name).is_some())
}

fn note_forced(verdict: &mut Verdict, value: &str) {
    let module = text::word_past(value, "module=").unwrap_or("unnamed");
    let reason = value.splitn(3, ';').nth(2).and_then(text::filled);
    let reason = reason
        .map(|reason| format!(" Its reason: \"{reason}\"."))
        .unwrap_or_default();
    verdict.note(format!(
        "The {module} module forced the action, so the weights did not decide it.{reason}"
    ));
}

#[cfg(test)]
mod tests {
    use crate::upstream::tests::{noted, one, rules};

    const RESULT: &str = "X-Spamd-Result: default: False [7.00 / 15.00];\n A(7.50)[x]; B(-0.50)[]";

    #[test]
    fn false_is_no_verdict() {
        assert_eq!(one(RESULT).spam, None);
        assert_eq!(rules(&one(RESULT)), "A=7.5 B=-0.5");
        for (sibling, spam) in [
            ("X-Spam: Yes", true),
            ("X-Spam-Status: Yes, score=7.00", true),
            ("X-Rspamd-Action: add header", true),
            ("X-Rspamd-Action: greylist", false),
        ] {
            assert_eq!(
                one(&format!("{RESULT}\n{sibling}")).spam,
                Some(spam),
                "{sibling}"
            );
        }
    }

    #[test]
    fn a_forced_action_is_explained() {
        let forced = "X-Rspamd-Pre-Result: action=no action; module=replies; A reply";
        let verdict = one(&format!("{forced}\n{RESULT}"));
        assert!(verdict.spam == Some(false) && noted(&verdict, "replies module forced"));
    }

    #[test]
    fn exim_and_haraka_have_their_own_layouts() {
        for headers in [
            "X-Spam-Score: 1.5 (+)\nX-Spam-Report: Action: no action\n Symbol: A(1.50)\n Message: B(2)",
            "X-Rspamd-Bar: +\nX-Rspamd-Report: A(1.5)\nX-Rspamd-Score: 1.500000",
        ] {
            let verdict = one(headers);
            assert_eq!(
                (rules(&verdict).as_str(), verdict.score),
                ("A=1.5", Some(1.5))
            );
        }
    }
}
