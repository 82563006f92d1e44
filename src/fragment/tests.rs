use super::MAX_VERDICTS;
use crate::{fuzz::Target, message::Trust, upstream};

pub fn fuzz_target() -> Target {
    let samples = [
        "> X-Spam-Status: Yes, score=6.1 required=5.0 tests=BAYES_99,\n> RDNS_NONE autolearn=no",
        "May  1 10:00:00 mx spamd[1]: spamd: result: Y 6 - BAYES_99,RDNS_NONE scantime=0.4,required_score=5.0,mid=<1@example.net>",
        "May  1 10:00:00 mx amavis[1]: (01-1) Blocked SPAM {DiscardedInbound}, [192.0.2.9] <a@example.net> -> <b@example.org>, Hits: 9.1, Tests: [BAYES_99=3.5]",
        "Action: add header\nSpam: true\nScore: 7.40 / 15.00\nSymbol: BAYES_SPAM (5.10)[99%]\nSymbol: R_SPF_FAIL (2.30)",
        "<pre> pts rule name  description\n---- ---------- -----\n 3.5 BAYES_99   BODY: Likely\n 2.6 RDNS_NONE  No name</pre>",
        "spf=fail smtp.mailfrom=example.net; dkim=none\nBAYES_99, RDNS_NONE",
    ];
    Target::new(&samples, |paste| {
        let knows = |_: &str, name: &str| name.contains('_');
        let Ok((message, Some(fragment))) = super::read(paste.into(), &Trust::default(), &knows)
        else {
            return false;
        };
        assert!(fragment.records.len() <= MAX_VERDICTS);
        let mut verdicts = upstream::read(&message, &[]);
        fragment.complete(&mut verdicts);
        upstream::tests::assert_sound(&verdicts);
        true
    })
}

#[test]
fn fuzzed_pastes_give_sound_verdicts() {
    fuzz_target().check(1_000);
}
