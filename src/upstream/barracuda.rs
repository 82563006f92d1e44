//! Barracuda: a status line with three levels, and a table in SpamAssassin's style.

use super::arithmetic::{self, show};
use super::{Effect, Fields, Verdict, fields::Run, spamassassin::table, text};

const LEVELS: [(&str, Effect, &str); 3] = [
    ("TAG_LEVEL", Effect::Mark, "tagged"),
    ("QUARANTINE_LEVEL", Effect::Hold, "quarantined"),
    ("KILL_LEVEL", Effect::Block, "refused"),
];
/// A level this high is switched off.
const OUT_OF_REACH: f64 = 1000.0;

pub fn read(fields: &mut Fields) -> Vec<Verdict> {
    let runs = fields.runs(
        |f| f.name.starts_with("x-barracuda-"),
        |f| f.name.ends_with("-spam-status"),
    );
    runs.iter().map(|run| verdict(fields, run)).collect()
}

fn verdict(fields: &Fields, run: &Run) -> Verdict {
    let mut verdict = run.verdict("barracuda", "Barracuda");
    let status = run.get("-spam-status").unwrap_or_default();
    verdict.spam = text::yes_or_no(status).or(run.get("-spam-flag").and_then(text::yes_or_no));
    verdict.score =
        text::number_past(status, "SCORE=").or(run.get("-spam-score").and_then(text::number));
    verdict.rules = text::rule_list(text::past(status, "tests=").unwrap_or_default());
    if let Some(report) = run
        .0
        .iter()
        .find(|field| field.name.ends_with("-spam-report"))
    {
        verdict.merge_rules(table::weight_first(&table::words(&fields.folded(report))));
    }
    arithmetic::note_sum(&mut verdict);
    let (mut actions, mut any_off) = (Vec::new(), false);
    for (name, effect, action) in LEVELS {
        match text::number_past(status, &format!("{name}=")) {
            Some(level) if level < OUT_OF_REACH => {
                verdict.add_limit(name, level, effect);
                actions.push(format!("{action} from {}", show(level)));
            }
            level => any_off |= level.is_some(),
        }
    }
    verdict.threshold = verdict.limits.first().map(|limit| limit.score);
    if !actions.is_empty() {
        verdict.note(format!("At this site mail is {}.", actions.join(", ")));
    }
    if any_off {
        verdict.note("A level of 1000 is out of reach, which switches that action off.");
    }
    arithmetic::note_threshold(&mut verdict);
    verdict.note_if_bare();
    verdict
}

#[cfg(test)]
mod tests {
    use crate::upstream::tests::{one, rules};

    #[test]
    fn the_lowest_level_in_reach_is_the_threshold() {
        let verdict = one(
            "X-Barracuda-Spam-Status: Yes, SCORE=4.50 using per-user scores of \
            TAG_LEVEL=1000.0 QUARANTINE_LEVEL=4.0 KILL_LEVEL=9.0 tests=BSF_A, B_C\n\
            X-Barracuda-Spam-Report: Code version 3.2\n\t4.00 BSF_A One\n\t0.50 B_C Two",
        );
        assert_eq!((verdict.spam, verdict.threshold), (Some(true), Some(4.0)));
        assert_eq!(rules(&verdict), "BSF_A=4 B_C=0.5");
    }
}
