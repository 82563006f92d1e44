//! Helpers for each dialect's tests, and the tests that span dialects.

use super::{Verdict, read};
use crate::{
    fuzz::{self, Target},
    message::{Message, Trust},
};
use std::collections::HashSet;

pub fn all(headers: &str) -> Vec<Verdict> {
    read(
        &Message::from_text(&format!(
            "{headers}\nFrom: a@example.org\nSubject: a\n\nb\n"
        )),
        &[],
    )
}

#[track_caller]
pub fn one(headers: &str) -> Verdict {
    let mut found = all(headers);
    assert_eq!(found.len(), 1, "{found:#?}");
    found.remove(0)
}

/// As `A=1.5 B`.
pub fn rules(verdict: &Verdict) -> String {
    let rules = verdict.rules.iter().map(|rule| match rule.weight {
        Some(weight) => format!("{}={weight}", rule.name),
        None => rule.name.clone(),
    });
    rules.collect::<Vec<_>>().join(" ")
}

pub fn noted(verdict: &Verdict, phrase: &str) -> bool {
    verdict.notes.iter().any(|note| note.contains(phrase))
}

pub const SAMPLES: &[&str] = &[
    "X-Spam-Status: Yes, score=6.0 required=5.0 tests=[A_B=6] autolearn=no\nX-Spam-Flag: YES",
    "X-Ham-Report: details: (1.0 points, 5.0 required)\n * 1.0 C_D Text [x]\nX-Spam-Score: 10",
    "X-Spam-Report: =?ISO-8859-1?Q?\n * -1.0 E_F gr=fcn?=",
    "X-Spam-hits: A_B -2, LANGUAGES en\nX-Spam-Level: Spam detection results: 1\n A_B 1.5 Text",
    "X-Spamd-Result: default: False [7.00 / 15.00]; A(7.00)[x]\nX-Rspamd-Pre-Result: action=reject;",
    "X-Spam-Result: A_B (1.00)\nX-Spam-Score: ham, score=1.00",
    "X-Spam-Score: 1.30 (*) [Hold at 4.00] A,17(1.3),Bayes(0.1:-1.0)",
    "X-RMX-Spam: Gauge=XII, Probability=12%, Report='A! 1, __B'",
    "X-Forefront-Antispam-Report: SCL:5;SFV:SPM;\nX-Microsoft-Antispam: BCL:3;",
    "X-RBL-Warning: SPAM-LOW: between 10 and 14.\nX-Declude-Scan: Incoming Score [3]",
    "X-IMAIL-SPAM-STATISTICS: (1234567, 0.95)",
    "X-Proofpoint-Spam-Details: rule=spam score=90 bulkscore=3",
    "X-Barracuda-Spam-Status: No, SCORE=1.0 TAG_LEVEL=3.0 tests=A",
    "X-MailScanner-SpamCheck: spam, BL, SpamAssassin (score=7, required 5, A_B 7)",
    "X-Bogosity: Ham, spamicity=0.1\nX-DSPAM-Result: Spam\nX-DSPAM-Factors: 1, a, 0.9",
    "X-VR-SPAMSCORE: 0\nX-VR-SPAMCAUSE: gggruggvucftvghtrhho",
    "X-GMX-Antispam: 5 (why); Detail=V3;\nX-SBRS: 1.0\nX-Mimecast-Spam-Score: 1\nX-Gm-Spam: 1",
    "X-Spam-Status: Yes, hits=4.5 required=4.0 tests=BAYES_99: 4.5,TOTAL_SCORE: 4.500",
    "X-TM-AS-Result: Yes-6.1-5.0-31-1\nX-SpamInfo: helo-dns\nX-ESET-AS: R=SPAM;S=100",
    "X-hMailServer-Reason-1: Blocked by SPF. - (Score: 3)\nX-hMailServer-Reason-Score: 3",
    "X-SmarterMail-Spam: SPF_Pass, GBUDB\nX-SmarterMail-TotalSpamWeight: 12",
    "X-KLMS-AntiSpam-Status: spam\nX-KLMS-AntiSpam-Rate: 90\nX-SpamExperts-Class: unsure",
    "X-Yandex-Spam: 4\nX-SES-Spam-Verdict: GRAY\nX-Pm-Spamscore: 2\nX-Apple-MoveToFolder: Junk",
    "X-Whyspam-Status: No, score=1 threshold=5 probability=0.1\nX-Whyspam-Rules: A=1",
];

#[test]
fn ordinary_headers_hold_no_verdict() {
    assert_eq!(all("X-Mailer: Yes, score=9 required=5\nX-Priority: 3"), []);
}

#[test]
fn spam_comes_before_a_score_and_a_score_before_a_stamp() {
    let found = all("X-PMX-Version: 6\nX-Mimecast-Spam-Score: 1\nX-Bogosity: Spam");
    let systems: Vec<_> = found
        .iter()
        .map(|verdict| verdict.system.as_str())
        .collect();
    assert_eq!(systems, ["bogofilter", "mimecast", "puremessage"]);
}

pub fn assert_sound(verdicts: &[Verdict]) {
    let mut claimed = HashSet::new();
    for v in verdicts {
        assert!(!v.headers.is_empty() && v.headers.iter().all(|&at| claimed.insert(at)));
        let weights = v.rules.iter().map(|rule| rule.weight);
        assert!(
            weights
                .chain([v.score, v.threshold])
                .flatten()
                .all(f64::is_finite)
        );
        assert!(v.probability.is_none_or(|p| (0.0..=1.0).contains(&p)));
    }
}

pub fn fuzz_target() -> Target {
    let demo = fuzz::mail().into_iter().filter_map(|raw| {
        let message = Message::parse(raw, &Trust::default()).ok()?;
        let claimed = read(&message, &[])
            .into_iter()
            .flat_map(|verdict| verdict.headers);
        let fields: Vec<_> = claimed
            .map(|index| &message.raw[message.headers[index].span.clone()])
            .collect();
        (!fields.is_empty()).then(|| fields.concat())
    });
    let pairs = SAMPLES.windows(2).map(|pair| pair.join("\n").into_bytes());
    let examples = super::examples::headers().map(String::into_bytes);
    let seeds: Vec<_> = demo.chain(pairs).chain(examples).collect();
    Target::new(&seeds, move |bytes| {
        let raw = [b"From: a@example.org\nSubject: a\n", bytes, b"\n\nb"].concat();
        let Ok(message) = Message::parse(raw, &Trust::default()) else {
            return false;
        };
        let verdicts = read(&message, &[]);
        assert_sound(&verdicts);
        !verdicts.is_empty()
    })
}

#[test]
fn fuzzed_headers_give_sound_verdicts() {
    fuzz_target().check(8_000);
}
