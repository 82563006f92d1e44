use super::*;
use crate::fuzz::Target;

const SAMPLES: [&str; 5] = [
    "Your message could not be delivered to one or more recipients.\n\n<ada@example.com>: host mx.example.com[203.0.113.5] said:\n 550-5.7.1 Client host [192.0.2.9] blocked\n 550 5.7.1 using zen.spamhaus.org (in reply to RCPT TO command)\n",
    "Final-Recipient: rfc822; ada@example.com\nAction: failed\nStatus: 5.2.2\nDiagnostic-Code: smtp; 552 5.2.2 Mailbox full\n",
    "smtplib.SMTPDataError: (554, b'5.7.1 Spam message rejected')\n",
    "May  1 10:00:00 mx postfix/smtpd[1]: NOQUEUE: reject: RCPT from a.example[192.0.2.9]: 450 4.2.0 Greylisted; from=<a@a.example> to=<b@example.com>\n",
    "220 mx.example.com ESMTP\nMAIL FROM:<a@a.example>\n250 Ok\nRCPT TO:<b@example.com>\n550-No such\n550 user\nQUIT\n",
];

pub fn fuzz_target() -> Target {
    let codes = Codes::default();
    Target::new(&SAMPLES, move |bytes| {
        let Some(bounce) = Bounce::of_text(&String::from_utf8_lossy(bytes), &codes) else {
            return false;
        };
        for Failure { reply, diagnosis } in &bounce.failures {
            assert!(reply.text.len() <= reply::MAX_REPLY_BYTES && !reply.text.contains('\n'));
            assert!(!diagnosis.remedies.is_empty());
        }
        true
    })
}

#[test]
fn fuzzed_replies_are_bounded_and_have_a_remedy() {
    fuzz_target().check(1_500);
}

#[test]
fn a_long_log_is_read_as_far_as_the_limits() {
    let line = |number| {
        format!(
            "postfix/smtp[1]: A1: to=<u{number}@example.com>, relay=none, status=bounced (550 5.1.1 User unknown)\n"
        )
    };
    let log: String = (0..12_000).map(line).collect();
    let bounce = Bounce::of_text(&log, &Codes::default()).unwrap();
    assert_eq!(
        (bounce.failures.len(), bounce.limits.len()),
        (MAX_FAILURES, 2)
    );
}
