//! What holds for any bytes that are offered as mail.

use super::{Engine, Row, row::Columns};
use crate::{
    explain::{Explanation, HeaderView, WhyOptions, json, printout},
    fuzz,
    mailbox::{Entry, Id},
    text,
};
use std::collections::BTreeSet;

const PROFILES: [&str; 5] = ["default", "declude", "imail", "mimedefang", "retarus"];

/// Runs `property` on whatever can be explained, under one of the profiles. The rest must be refused as not mail.
fn check(profiles: &[&str], cases: usize, property: impl Fn(&Engine, &[u8], Explanation)) {
    let (workspace, _folder) = crate::setup::demo::workspace().unwrap();
    let engines: Vec<_> = profiles
        .iter()
        .map(|name| Engine::new(&workspace, Some(name)).unwrap())
        .collect();
    fuzz::check(&fuzz::mail(), cases, |bytes| {
        let engine = &engines[bytes.len() % engines.len()];
        match engine.explain(bytes.into(), true) {
            Ok(explanation) => property(engine, bytes, explanation),
            Err(error) => {
                assert!(!error.to_string().contains("report this as a bug"));
                return false;
            }
        }
        true
    });
}

fn assert_sound(explanation: &Explanation) {
    let Explanation { local, message, .. } = explanation;
    let sum: f64 = local.hits.iter().map(|hit| hit.weight).sum();
    assert!((local.rating.total - sum).abs() < 1e-6);
    for hit in &local.hits {
        let name = &hit.rule.name;
        assert!(
            hit.evidence
                .iter()
                .all(|evidence| evidence.place.lies_in(message)),
            "{name}"
        );
    }
}

#[test]
fn fuzzed_mail_scores_the_sum_of_its_rules_with_evidence_inside_it() {
    check(&PROFILES, 400, |_, _, explanation| {
        assert_sound(&explanation)
    });
}

#[test]
fn fuzzed_mail_does_so_under_spamassassins_rules_too() {
    check(&["spamassassin"], 30, |_, _, explanation| {
        assert_sound(&explanation)
    });
}

#[test]
fn fuzzed_mail_is_shown_within_the_width_and_without_harmful_characters() {
    check(&PROFILES, 150, |engine, bytes, explanation| {
        let pasted = (engine.clone().taking_pastes(true)).explain(bytes.into(), false);
        let explanation = engine.with_enclosed(
            if bytes.len() % 2 == 0 {
                explanation
            } else {
                pasted.unwrap()
            },
            Engine::explain,
        );
        let width = 20 + bytes.len() % 140;
        let evidence = explanation.local.hits.iter().flat_map(|hit| &hit.evidence);
        let marks: Vec<_> = evidence.map(|evidence| evidence.place.clone()).collect();
        let pages = [
            explanation.why_page(width, &WhyOptions::default()),
            explanation.whole_why_page(width),
            printout::brief("a", &explanation, width, &|_| Default::default()),
            explanation.headers_page(width, &marks, HeaderView::Folded),
            explanation.route_page(width, &marks),
            explanation.message_page(width, &marks),
            explanation.links_page(width, &marks),
            explanation.raw_page(width, &marks),
        ];
        for line in pages
            .iter()
            .flat_map(|page| &page.lines)
            .map(|line| line.text())
        {
            assert!(!line.contains(text::is_harmful), "{line:?}");
            assert!(text::width(line.trim_end()) <= width, "{width}: {line:?}");
        }
        let entry = Entry {
            id: Id::Uid(1),
            size: 0,
            arrived: None,
            flags: Vec::new(),
        };
        let row = Row::new(&entry, None, Ok(&explanation));
        let row = Columns::for_terminal(width).line(&row).text();
        assert!(!(row + &json::line(&explanation.to_json())).contains(text::is_harmful));
    });
}

#[test]
fn fuzzed_mail_reads_back_from_its_stamp() {
    let drafts = tempfile::tempdir().unwrap();
    check(&PROFILES, 200, |engine, bytes, before| {
        // Such input is passed through unstamped.
        let Ok(stamped) = crate::delivery::stamp::stamp(engine, bytes, drafts.path()) else {
            let is_wide = bytes.iter().take(4).any(|&byte| byte == 0 || byte >= 0xfe);
            return assert!(is_wide || before.message.is_rebuilt);
        };
        let after = engine.explain(stamped, true).unwrap();
        let system = engine.profile.dialect.as_deref().unwrap_or("whyspam");
        let verdicts = after
            .upstream
            .iter()
            .filter(|verdict| verdict.system == system);
        let read: BTreeSet<_> = verdicts
            .flat_map(|verdict| &verdict.rules)
            .map(|rule| &rule.name)
            .collect();
        // IMail's stamp has this one only as the probability of its statistical test.
        let is_stamped = |name: &str| (system, name) != ("imail", "WORDS_LIKE_SPAM");
        for hit in (before.local.hits.iter()).filter(|hit| is_stamped(&hit.rule.name)) {
            assert!(
                read.contains(&hit.rule.name),
                "{system}: {} is not among {read:?}",
                hit.rule.name
            );
        }
    });
}
