//! What `whyspam stamp` writes.

use super::{Fields, Verdict, arithmetic, fields::Run, text};

pub fn read(fields: &mut Fields) -> Vec<Verdict> {
    let runs = fields.runs(
        |f| f.name.starts_with("x-whyspam-"),
        |f| f.name.ends_with("-status"),
    );
    // Beside another gateway's headers, `stamp` writes only the action.
    runs.iter()
        .filter(|run| run.get("-status").is_some())
        .map(verdict)
        .collect()
}

/// Finds the verdicts that `stamp` wrote, by the line with which it signs another gateway's headers.
pub fn mark_stamps(fields: &mut Fields, verdicts: &mut [Verdict]) {
    let is_signature = |value: &str| {
        value.contains(" profile of whyspam ") || value.starts_with("Scanned by whyspam ")
    };
    for verdict in verdicts {
        if matches!(verdict.system.as_str(), "imail" | "retarus") {
            fields.beside(verdict, "x-scanned-by", is_signature);
        }
        let mut headers = verdict
            .headers
            .iter()
            .map(|&at| &fields.message.headers[at]);
        verdict.is_our_stamp =
            verdict.system == "whyspam" || headers.any(|header| is_signature(&header.value));
    }
}

fn verdict(run: &Run) -> Verdict {
    let mut verdict = run.verdict("whyspam", "whyspam");
    let status = run.get("-status").unwrap_or_default();
    verdict.spam = text::yes_or_no(status);
    verdict.score = text::number_past(status, "score=");
    verdict.threshold = text::number_past(status, "threshold=");
    verdict.probability = text::number_past(status, "probability=").and_then(text::fraction);
    verdict.label = text::word_past(status, "band=").map(Into::into);
    verdict.rules = text::rule_list(run.get("-rules").unwrap_or_default());
    arithmetic::note_sum(&mut verdict);
    arithmetic::note_threshold(&mut verdict);
    if let Some(profile) = text::word_past(status, "profile=") {
        verdict.note(format!("It was scored with the {profile} profile."));
    }
    verdict
}

#[cfg(test)]
mod tests {
    use crate::upstream::tests::{one, rules};

    #[test]
    fn our_own_stamp_is_read_back() {
        let v = one(
            "X-Whyspam-Status: Yes, score=6.5 threshold=5 probability=0.68 band=spam \
            profile=default\nX-Whyspam-Rules: A_B=7,\n C=-0.5",
        );
        assert_eq!(
            (v.spam, v.score, v.threshold),
            (Some(true), Some(6.5), Some(5.0))
        );
        assert_eq!(
            (v.probability, v.label.as_deref()),
            (Some(0.68), Some("spam"))
        );
        assert_eq!(rules(&v), "A_B=7 C=-0.5");
    }
}
