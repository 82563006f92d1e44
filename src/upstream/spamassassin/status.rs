//! The status line: `Yes, score=6.8 required=5.0 tests=A,B autolearn=no`, or `No/-4.2/5.0`.

use crate::upstream::{Effect, Verdict, text};

pub const AMAVISD: &str = "SpamAssassin (amavisd)";

pub struct Status<'t> {
    line: &'t str,
    spam: Option<bool>,
    score: Option<f64>,
    threshold: Option<f64>,
}

impl<'t> Status<'t> {
    pub fn parse(line: &'t str) -> Option<Self> {
        let word = text::first_word(line);
        let (spam, rest) = match text::yes_or_no(word) {
            Some(spam) => (Some(spam), &line[word.len()..]),
            None => (None, line),
        };
        let (score, threshold) = if let Some(figures) = rest.strip_prefix('/') {
            let (score, threshold) = figures.split_once('/')?;
            (Some(text::number(score)?), text::leading_number(threshold))
        } else {
            // A report's preview is the sender's text, so the line must open with a key.
            let rest = rest.trim_start_matches([',', ' ']);
            rest.split(' ').next().filter(|word| word.contains('='))?;
            let score = ["score=", "hits="]
                .iter()
                .find_map(|key| text::past(rest, key));
            let threshold = ["required=", "tag2=", "kill="]
                .iter()
                .find_map(|key| text::number_past(rest, key));
            let has_more = text::past(rest, "tests=")
                .or(text::past(rest, "hits="))
                .is_some();
            if threshold.is_none() && !(has_more && score.is_some()) {
                return None;
            }
            (score.and_then(text::leading_number), threshold)
        };
        Some(Self {
            line,
            spam,
            score,
            threshold,
        })
    }

    pub fn fill(&self, verdict: &mut Verdict) {
        (verdict.spam, verdict.score, verdict.threshold) = (self.spam, self.score, self.threshold);
        let tests = text::past(self.line, "tests=").unwrap_or_default();
        verdict.rules = text::rule_list(up_to_next_key(tests));
        if tests.starts_with('[') || self.line.contains("tagged_above=") {
            verdict.title = AMAVISD.into();
        }
        let head = &self.line[..self.line.len() - tests.len()];
        self.fill_limits(head, verdict);
        for (word, list) in [("WHITELISTED", "an allow"), ("BLACKLISTED", "a block")] {
            if head.contains(word) {
                verdict.label = Some(word.into());
                verdict.note(format!(
                    "The sender is on {list} list, which settles the verdict."
                ));
            }
        }
        if text::word_past(self.line, "score=") == Some("x") {
            verdict.note("The message was not scored, even if another header shows 0.");
        }
        if let Some("ham" | "spam" | "default") = text::word_past(self.line, "shortcircuit=") {
            verdict.note("One decisive rule ended the scan early, so the other rules never ran.");
        }
        match text::word_past(self.line, "autolearn=") {
            Some("spam") => verdict.note("The filter trained itself on this message as spam."),
            Some("ham") => {
                verdict.note("The filter trained itself on this message as wanted mail.")
            }
            _ => {}
        }
    }

    /// amavisd's levels. `tag` is none: from there it only adds these headers.
    fn fill_limits(&self, head: &str, verdict: &mut Verdict) {
        for (name, effect) in [("tag2", Effect::Mark), ("kill", Effect::Block)] {
            if let Some(score) = text::number_past(head, &format!("{name}=")) {
                verdict.title = AMAVISD.into();
                verdict.add_limit(name, score, effect);
            }
        }
    }
}

/// The list of tests ends at its closing bracket, or else at the next lower-case `key=`.
fn up_to_next_key(tests: &str) -> &str {
    if let Some((list, _)) = tests
        .trim_start()
        .strip_prefix('[')
        .and_then(|t| t.split_once(']'))
    {
        return list;
    }
    let mut end = 0;
    for word in tests.split_inclusive([' ', '\t']) {
        let key = word.split_once('=').map(|(key, _)| key);
        let is_key = |key: &str| {
            !key.is_empty()
                && key
                    .bytes()
                    .all(|b| b.is_ascii_lowercase() || b"_-".contains(&b))
        };
        if key.is_some_and(is_key) {
            break;
        }
        end += word.len();
    }
    &tests[..end]
}

#[cfg(test)]
mod tests {
    use crate::upstream::Effect;
    use crate::upstream::tests::{one, rules};

    #[test]
    fn every_form_of_the_list_is_read() {
        for (tests, expected) in [
            ("tests=A,\n\tB version=2.55", "A B"),
            ("tests=none autolearn=no", ""),
            ("tests= version=2.20", ""),
            ("tests=A=-1.9,B=\n 0.7 shortcircuit=no", "A=-1.9 B=0.7"),
            ("tests=[A=-1,\n B\n =2.095] autolearn=no", "A=-1 B=2.095"),
            ("", ""),
        ] {
            let verdict = one(&format!(
                "x-spam_status: No, hits=-1.2 required=5.0 {tests}"
            ));
            assert_eq!(rules(&verdict), expected);
            assert_eq!((verdict.score, verdict.threshold), (Some(-1.2), Some(5.0)));
        }
    }

    #[test]
    fn amavisd_marks_at_tag2_and_blocks_at_kill() {
        let v = one("X-Spam-Status: Yes, score=4.5 tag=-99 tag2=4 kill=9 tests=[A=4.5]");
        let limits: Vec<_> = v.limits.iter().map(|l| (l.score, l.effect)).collect();
        assert_eq!(limits, [(4.0, Effect::Mark), (9.0, Effect::Block)]);
        assert_eq!(v.threshold, Some(4.0));
    }

    #[test]
    fn slashes_part_verdict_score_and_threshold() {
        let v = one("X-Spam-Status: Yes/7.5/4.0");
        assert_eq!(
            (v.spam, v.score, v.threshold),
            (Some(true), Some(7.5), Some(4.0))
        );
    }
}
