//! `X-Spam-Flag`, by which mail rules file a message whatever its score says.

use super::{Fields, Verdict, fields::normal_name, text};
use crate::message::Message;

const NAME: &str = "x-spam-flag";

/// A flag further off than this many headers is more likely another filter's.
const REACH: usize = 3;

/// Gives each scored verdict the flag next to it that its dialect left, as one that disagrees.
pub fn attach(fields: &mut Fields, verdicts: &mut [Verdict]) {
    let message = fields.message;
    for verdict in verdicts.iter_mut().filter(|v| v.score.is_some()) {
        let own = verdict.headers.clone();
        let is_near = |at: usize| own.iter().any(|own| own.abs_diff(at) <= REACH);
        let fits = |f: &super::Field| is_near(f.index) && text::yes_or_no(f.value).is_some();
        if said(message, verdict).is_none() {
            fields.beside_where(verdict, |field| field.name == NAME && fits(field));
        }
    }
}

/// Fills in what the verdict's flag said, and points out one that contradicts it.
pub fn read(message: &Message, verdict: &mut Verdict) {
    verdict.flag = said(message, verdict);
    match (verdict.flag, verdict.spam) {
        (Some(true), Some(false)) => verdict.note(
            "The filter passed the message, yet X-Spam-Flag says YES. Another filter or a site \
             rule may have set it, and mail rules usually file by it.",
        ),
        (Some(false), Some(true)) => verdict.note(
            "The filter called it spam, yet X-Spam-Flag says NO. Another filter or a site rule \
             may have set it.",
        ),
        _ => {}
    }
}

fn said(message: &Message, verdict: &Verdict) -> Option<bool> {
    let mut headers = verdict.headers.iter().map(|&at| &message.headers[at]);
    let flag = headers.find(|header| normal_name(&header.name) == NAME)?;
    text::yes_or_no(flag.value.trim())
}

#[cfg(test)]
mod tests {
    use crate::upstream::tests::{all, noted, one};

    const PASSED: &str = "X-Spam-Status: No, score=1 required=5 tests=A";

    #[test]
    fn a_flag_that_disagrees_is_kept() {
        let rspamd = "X-Rspamd-Action: no action\nX-Spamd-Result: default: False [1.00 / 15.00]";
        for passed in [PASSED, rspamd] {
            let verdict = one(&format!("X-Spam-Flag: YES\n{passed}"));
            assert_eq!((verdict.spam, verdict.flag), (Some(false), Some(true)));
            assert!(noted(&verdict, "X-Spam-Flag says YES"));
        }
        let verdict = one("X-Spam-Flag: NO\nX-Spam-Status: Yes, score=9 required=5 tests=A");
        assert_eq!((verdict.spam, verdict.flag), (Some(true), Some(false)));
    }

    #[test]
    fn a_flag_from_another_server_is_its_own_verdict() {
        let found = all(&format!(
            "X-Spam-Flag: YES\nReceived: by a.example.org\n{PASSED}"
        ));
        assert_eq!((found[0].flag, found[1].flag), (Some(true), None));
    }
}
