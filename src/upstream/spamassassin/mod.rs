//! SpamAssassin, and the forms that amavisd, Exim, cPanel, Fastmail, Kerio and Proxmox give it.

mod fastmail;
mod kerio;
mod proxmox;
mod report;
mod status;
pub mod table;

use super::arithmetic::{self, same_score, show};
use super::{Field, Fields, Verdict, text};
use report::Report;
use status::Status;
use std::collections::HashSet;

pub const SYSTEM: &str = "spamassassin";
pub const TITLE: &str = "SpamAssassin";

pub fn read(fields: &mut Fields) -> Vec<Verdict> {
    let mut verdicts = fastmail::read(fields);
    verdicts.extend(kerio::read(fields));
    verdicts.extend(proxmox::read(fields));
    let is_status = |field: &Field| {
        let named = field.name.ends_with("spam-status") && !field.name.starts_with("x-barracuda");
        named && Status::parse(field.value).is_some()
    };
    for field in fields.take(is_status) {
        verdicts.extend(from_status(fields, &field));
    }
    // Some sites put the status line where the report belongs.
    for field in fields.take(|field| is_report(field) && Status::parse(field.value).is_some()) {
        verdicts.extend(from_status(fields, &field));
    }
    for field in fields.take(|field| is_report(field) && Report::is_one(field.value)) {
        verdicts.push(from_report(fields, &field));
    }
    verdicts
}

fn is_report(field: &Field) -> bool {
    matches!(field.name.as_str(), "x-spam-report" | "x-ham-report")
}

fn from_status(fields: &mut Fields, field: &Field) -> Option<Verdict> {
    let status = Status::parse(field.value)?;
    let mut verdict = Verdict::new(SYSTEM, TITLE, [field]);
    status.fill(&mut verdict);
    // The headers of an older or renamed run, such as X-Old-Spam-Status, have no siblings here.
    if field.name == "x-spam-status" || is_report(field) {
        attach_report(fields, &mut verdict);
        take_siblings(fields, &mut verdict);
    }
    arithmetic::note_sum(&mut verdict);
    arithmetic::note_threshold(&mut verdict);
    Some(verdict)
}

/// Takes the report that tells of the same run as the status line, for its weights and texts.
fn attach_report(fields: &mut Fields, verdict: &mut Verdict) {
    let listed: HashSet<String> = verdict.rules.iter().map(|r| r.name.clone()).collect();
    let score = verdict.score;
    let message = fields.message;
    let same_run = |field: &Field| {
        if !is_report(field) || !Report::is_one(field.value) {
            return false;
        }
        let report = Report::parse(field.value, &message.folded(&message.headers[field.index]));
        let known = report.rules.iter().filter(|r| listed.contains(&r.name));
        match report.score.zip(score) {
            Some((a, b)) => same_score(a, b),
            None => listed.is_empty() || known.count() * 5 >= report.rules.len() * 4,
        }
    };
    if let Some(field) = fields.nearest(verdict, same_run) {
        Report::parse(field.value, &fields.folded(&field)).fill(verdict);
    }
}

fn from_report(fields: &mut Fields, field: &Field) -> Verdict {
    let mut verdict = Verdict::new(SYSTEM, TITLE, [field]);
    Report::parse(field.value, &fields.folded(field)).fill(&mut verdict);
    let printed = verdict.score;
    let agrees = |(_, score): (bool, f64)| printed.is_none_or(|p| same_score(p, score));
    let status = fields.beside(&mut verdict, "x-spam-status", |value| {
        text::short_status(value).is_some_and(agrees)
    });
    if let Some((spam, score)) = status.and_then(|field| text::short_status(field.value)) {
        (verdict.spam, verdict.score) = (Some(spam), Some(score));
    }
    take_siblings(fields, &mut verdict);
    if let (None, Some(score), Some(threshold)) = (verdict.spam, verdict.score, verdict.threshold) {
        verdict.spam = Some(score >= threshold);
    }
    if verdict.spam.is_none() && field.value.contains("has NOT identified") {
        verdict.spam = Some(false);
    }
    if verdict.spam == Some(false) && field.value.contains("as possible spam") {
        verdict
            .note("The report opens with \"possible spam\" on every message. That is no verdict.");
    }
    arithmetic::note_sum(&mut verdict);
    arithmetic::note_threshold(&mut verdict);
    verdict
}

/// Takes the short headers that repeat a verdict, where they agree with it.
pub fn take_siblings(fields: &mut Fields, verdict: &mut Verdict) {
    let spam = verdict.spam;
    let agrees = |value: &str| text::yes_or_no(value).is_some_and(|f| spam.is_none_or(|s| s == f));
    if let Some(flag) = fields.beside(verdict, "x-spam-flag", agrees) {
        verdict.spam = text::yes_or_no(flag.value);
    }
    take_score(fields, verdict);
    for name in ["x-spam-level", "x-spam-bar"] {
        if let Some(bar) = fields.beside(verdict, name, arithmetic::is_bar) {
            arithmetic::note_bar(verdict, bar.value);
        }
    }
    fields.beside(verdict, "x-spam-score-int", |_| true);
    fields.beside(verdict, "x-spam-checker-version", |value| {
        value.contains(TITLE)
    });
    if fields
        .beside(verdict, "x-virus-scanned", |v| v.contains("amavis"))
        .is_some()
    {
        verdict.title = status::AMAVISD.into();
    }
}

fn take_score(fields: &mut Fields, verdict: &mut Verdict) {
    let known = verdict.score;
    let unscored = known.is_none() && verdict.threshold.is_some();
    let fits = |value: &str| match (plain_or_exim_score(value), known) {
        (Some(printed), Some(score)) => same_score(printed, score) || is_tenfold(value, score),
        (Some(printed), None) => !unscored || printed == 0.0,
        (None, _) => unscored && matches!(value, "-" | "x"),
    };
    let Some(field) = fields.beside(verdict, "x-spam-score", fits) else {
        return;
    };
    let has_bar = fields.any(|field| field.name == "x-spam-bar");
    let tenfold = match known {
        Some(score) => is_tenfold(field.value, score) && (has_bar || score != 0.0),
        None => has_bar && field.value.parse::<i32>().is_ok(),
    };
    if !unscored {
        let scale = if tenfold { 10.0 } else { 1.0 };
        verdict.score = known.or(plain_or_exim_score(field.value).map(|score| score / scale));
    }
    if let (true, Some(score)) = (tenfold, verdict.score) {
        verdict.title = format!("{TITLE} (cPanel)");
        verdict.note(format!(
            "X-Spam-Score shows {} because cPanel prints about ten times the score, which is {}.",
            field.value,
            show(score)
        ));
    } else if field.value.contains('(') {
        verdict.title = format!("{TITLE} (Exim)");
    }
}

/// `-0.309`, or Exim's `-2.9 (--)`.
pub fn plain_or_exim_score(value: &str) -> Option<f64> {
    let (score, rest) = text::split_number(value)?;
    let bar = rest
        .trim()
        .strip_prefix('(')
        .and_then(|bar| bar.strip_suffix(')'));
    let is_exim = bar.is_some_and(|bar| !bar.is_empty() && bar.chars().all(|c| "+-/".contains(c)));
    (rest.is_empty() || is_exim).then_some(score)
}

/// cPanel's figure is off by one for negative scores: -3.8 gives -37.
fn is_tenfold(value: &str, score: f64) -> bool {
    value
        .parse::<i32>()
        .is_ok_and(|printed| (f64::from(printed) - score * 10.0).abs() < 1.01)
}

#[cfg(test)]
mod tests {
    use crate::upstream::tests::{all, noted, one, rules};

    #[test]
    fn a_report_lends_its_weights_to_the_status_line() {
        let verdict = one("X-Spam-Flag: YES\nX-Spam-Level: ******\n\
            X-Spam-Status: Yes, score=6.0 required=5.0 tests=ONE_A,\n\tTWO_B version=4.0.0\n\
            X-Spam-Report:\n\t* 4.0 TWO_B Second\n\t*  2.0 ONE_A First");
        assert_eq!(rules(&verdict), "ONE_A=2 TWO_B=4");
        assert_eq!(verdict.headers, [2, 3, 0, 1]);
    }

    #[test]
    fn two_runs_keep_their_own_siblings() {
        let found = all("X-Spam-Status: No, score=1.0 required=5.0 tests=ONE_A\n\
            X-Spam-Report: * 7.0 TWO_B Second\nX-Spam-Flag: YES\n\
            X-Spam-Status: Yes, score=7.0 required=5.0 tests=TWO_B");
        assert_eq!(found[0].headers, [3, 1, 2]);
        assert_eq!(rules(&found[1]), "ONE_A");
    }

    #[test]
    fn cpanel_prints_ten_times_the_score() {
        let verdict = one(
            "X-Spam-Status: No, score=-0.5\nX-Spam-Score: -4\nX-Spam-Bar: /\n\
            X-Ham-Report: It has identified this as possible spam.\n \
            Content analysis details: (-0.5 points, 5.0 required)\n -0.5 ONE_A First",
        );
        assert_eq!((verdict.score, verdict.spam), (Some(-0.5), Some(false)));
        assert_eq!(verdict.title, "SpamAssassin (cPanel)");
        assert!(noted(&verdict, "ten times") && noted(&verdict, "no verdict"));
    }

    #[test]
    fn an_unscored_message_has_no_score() {
        let verdict = one("X-Spam-Score: 0\n\
            X-Spam-Status: No, score=x tagged_above=-99 required=7 WHITELISTED tests=[]");
        assert_eq!((verdict.score, verdict.threshold), (None, Some(7.0)));
        assert!(verdict.rules.is_empty() && noted(&verdict, "allow list"));
    }
}
