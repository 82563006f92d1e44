//! Ipswitch IMail: one header for each failed check, with no weights or score.

use super::{Field, Fields, Rule, Verdict, fields::Run, text};

pub fn read(fields: &mut Fields) -> Vec<Verdict> {
    let runs = fields.runs(|field| field.name.starts_with("x-imail-"), |_| false);
    runs.iter().map(verdict).collect()
}

fn verdict(run: &Run) -> Verdict {
    let mut verdict = run.verdict("imail", "Ipswitch IMail");
    for field in &run.0 {
        let Some(rule) = rule(field) else {
            continue;
        };
        if rule.name.starts_with("STATISTIC") {
            let last = rule
                .detail
                .as_deref()
                .and_then(|detail| detail.rsplit(',').next());
            verdict.probability = last.and_then(probability);
        }
        verdict.rules.push(rule);
    }
    if !verdict.rules.is_empty() {
        verdict.note(
            "IMail adds a header for each check that fails and keeps no score. \
             The site's delivery rules decide which failures send mail to Junk.",
        );
    }
    verdict.note_if_bare();
    verdict
}

fn rule(field: &Field) -> Option<Rule> {
    let name = field.name.strip_prefix("x-imail-")?;
    let check = match name.strip_prefix("spam-") {
        Some(check) => check,
        None if name.starts_with("broken-") || name.starts_with("attachment-") => name,
        None => return None,
    };
    // The arguments vary by version, so the message's id is told by its shape.
    let is_id = |word: &str| {
        word.len() > 3
            && word.bytes().all(|byte| byte.is_ascii_hexdigit())
            && word.bytes().any(|byte| byte.is_ascii_digit())
    };
    let arguments = field
        .value
        .trim_matches(['(', ')'])
        .split(',')
        .map(str::trim);
    let arguments: Vec<_> = arguments.filter(|word| !is_id(word)).collect();
    let rule = Rule::new(check.to_ascii_uppercase(), None);
    Some(Rule {
        detail: text::filled(&arguments.join(", ")),
        ..rule
    })
}

fn probability(argument: &str) -> Option<f64> {
    let (value, unit) = text::split_number(argument)?;
    text::fraction(if unit.starts_with('%') || value > 1.0 {
        value / 100.0
    } else {
        value
    })
}

#[cfg(test)]
mod tests {
    use crate::upstream::tests::{one, rules};

    #[test]
    fn each_failed_check_is_a_rule() {
        let verdict = one(
            "X-IMAIL-SPAM-DNSBL: (somelist,00aa00bb00cc00dd,192.0.2.9)\n\
            X-IMail-SPAM-VALHELO:\nX-IMAIL-Attachment-Blocked: (1234567)\n\
            X-IMAIL-SPAM-STATISTICS: (1234567, 0.95)\nX-IMail-ThreadID: (1234567)",
        );
        assert_eq!(
            rules(&verdict),
            "DNSBL VALHELO ATTACHMENT-BLOCKED STATISTICS"
        );
        assert_eq!(
            verdict.rules[0].detail.as_deref(),
            Some("somelist, 192.0.2.9")
        );
        assert_eq!(verdict.probability, Some(0.95));
    }
}
