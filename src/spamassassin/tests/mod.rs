mod reading;

use super::{Conditions, Installed, Rules, Run, Unfolded, regex::Regex};
use crate::{
    checks::{Input, Lists, TrustLists},
    fuzz::Target,
    learn::{Knowledge, Study},
    message::{Message, Place},
};

const MAIL: &str = "Return-Path: <bounce@example.com>\n\
    Received: from localhost (localhost [127.0.0.1]) by mx.example.org with ESMTP id 2; Tue, 14 May 2024 10:00:06 +0000\n\
    Received: from out (unknown [203.0.113.20]) by mx.example.org (Postfix) with ESMTP id 1; Tue, 14 May 2024 10:00:05 +0000\n\
    X-Spam-Flag: YES\nFrom: =?utf-8?q?S=C3=A4m?= <sam7@free.example>\nTo: ada@example.org\nCc: bo@example.org\nSubject: Gnome sale\n\
    Date: Tue, 14 May 2024 18:00:00 +0000\nContent-Type: multipart/mixed; boundary=b\n\n--b\nContent-Type: text/html\n\n\
    <p>Buy a gn0me,\nbuy <b>two</b> gnomes</p><font color=white>hush</font><a href=\"http://shop.example.net/x\">here</a>\n\
    --b\nContent-Type: image/gif; name=a.gif\n\nGIF89a\n--b--\n";

fn rules(files: &[(&str, &str)]) -> Rules {
    let folder = tempfile::tempdir().unwrap();
    files
        .iter()
        .for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    Rules::load(&[folder.path().into()]).unwrap()
}

fn open(rules: &Rules, name: &str) -> Unfolded {
    open_on(MAIL, rules, name)
}

fn open_on(mail: &str, rules: &Rules, name: &str) -> Unfolded {
    let (message, knowledge) = (Message::from_text(mail), Knowledge::default());
    let (lists, dns, trust_lists) = (
        Lists::load(&Default::default()).unwrap(),
        Default::default(),
        TrustLists::default(),
    );
    let input = Input {
        message: &message,
        lists: &lists,
        dns: &dns,
        trust_lists: &trust_lists,
        study: Study::new(&knowledge, &message),
        virus: Ok(None),
    };
    let unfolded = Run::new(&input, rules, Conditions::default()).open(name);
    assert!(
        unfolded
            .all_evidence()
            .iter()
            .all(|evidence| evidence.place.lies_in(&message))
    );
    unfolded
}

/// A rule file whose `R` fires on [`MAIL`], and one that just misses.
const KINDS: &[(&str, &str)] = &[
    (
        "header R Subject =~ /^gnome sale$/i",
        "header R Subject =~ /^gnome sale$/",
    ),
    ("header R Subject !~ /elf/", "header R Subject !~ /Gnome/"),
    (
        r"header R From:addr =~ /^sam7\@free\.example$/",
        "header R From:addr =~ /</",
    ),
    (
        r"header R From:name =~ /^S\xc3\xa4m$/",
        "header R From:name =~ /free/",
    ),
    (r"header R From:raw =~ /=C3/", "header R From =~ /=C3/"),
    ("header R exists:Cc", "header R exists:Bcc"),
    (
        "header R Bcc =~ /^none$/ [if-unset: none]",
        "header R Cc =~ /^none$/ [if-unset: none]",
    ),
    (
        r"header R ALL =~ /^To: .*\nCc:/m",
        "header R ALL =~ /X-Spam-Flag/",
    ),
    (r"header R ToCc =~ /ada.*bo\@/s", r"header R To =~ /bo\@/"),
    (
        "header R EnvelopeFrom =~ /^bounce/",
        "header R EnvelopeFrom =~ /sam/",
    ),
    (
        r"header R X-Spam-Relays-External =~ /^\[ ip=203\S+ rdns= helo=out /",
        "header R X-Spam-Relays-Trusted =~ /203/",
    ),
    ("body R /gn0me, buy two/", "body R /<b>/"),
    (
        "body R /Gnome sale/",
        "body R /Gnome sale/\ntflags R nosubject",
    ),
    ("rawbody R m{<b>two</b>}", "rawbody R /Gnome sale/"),
    (r"full R /boundary=b\n\n--b/", "full R /buy two/"),
    (r"uri R m;^http://shop\.;", "uri R /here/"),
    (
        r"mimeheader R Content-Type =~ /\.gif/",
        "mimeheader R Content-Type =~ /jpeg/",
    ),
    (
        "body __N /buy/i\ntflags __N multiple maxhits=5\nmeta R __N * 2 - 1 == 3",
        "body __N /buy/i\nmeta R __N > 1",
    ),
    (
        "body __A /two/\nmeta R __A && !UNDEFINED && !R",
        "body A /two/\nscore A 0\nmeta R A",
    ),
    (
        "replace_tag O [o0]\nreplace_tag M m\nreplace_inter W \\W?\nbody R /<inter W>a gn<O><M>e/\nreplace_rules R",
        "replace_tag O [o0]\nbody R /gn<O>me/",
    ),
    (
        "if version >= 3.004\nifplugin Mail::SpamAssassin::Plugin::DKIM\nbody R /two/\nelse\nbody R /nine/\nendif\nendif",
        "body R /nine/\nif plugin(Mail::SpamAssassin::Plugin::Elf) || version < 3\nbody R /two/\nendif",
    ),
    (
        "header R eval:check_for_shifted_date('6', '12')",
        "header R eval:check_for_shifted_date('undef', '-3')",
    ),
    (
        "freemail_domains free.*\nheader R eval:check_freemail_header('From', '\\d@')",
        "header R eval:check_freemail_from()",
    ),
    (
        "body R eval:html_test('font_low_contrast')",
        "body R eval:html_tag_balance('p', '!= 0')",
    ),
    (
        "body R eval:check_for_mime_html_only()",
        "body R eval:image_count('gif', 2)",
    ),
    (
        "whitelist_from *@free.example\nheader R eval:check_from_in_whitelist()",
        "header R eval:check_all_trusted()",
    ),
];

#[test]
fn each_kind_of_rule_fires_and_has_a_near_miss() {
    for (fires, spares) in KINDS {
        assert!(open(&rules(&[("a.cf", fires)]), "R").fired, "{fires}");
        assert!(!open(&rules(&[("a.cf", spares)]), "R").fired, "{spares}");
    }
}

#[test]
fn later_files_and_includes_override_and_scores_come_in_sets() {
    let rules = rules(&[
        ("10.cf", "body R /a/ # note\nscore R 1 2 3 4\nbody T_R /a/"),
        ("local.cf", "include more.txt\nrequired_score 7"),
        ("more.txt", "score R (0.5)\ndescribe R Rule \\#1"),
    ]);
    let [rule, trial] = ["R", "T_R"].map(|name| &rules.all[rules.index_of(name).unwrap()]);
    assert_eq!(
        [
            rule.score(Conditions::default()),
            rule.score(Conditions {
                online: true,
                trained: true
            }),
            trial.score(Conditions::default())
        ],
        [1.5, 4.5, 0.01]
    );
    assert_eq!(
        (rule.description.as_deref(), rules.required_score()),
        (Some("Rule #1"), Some(7.0))
    );
}

#[test]
fn a_meta_rule_unfolds_into_what_fired_and_names_what_was_not_run() {
    let rules = rules(&[(
        "a.cf",
        "body __A /buy two/\nbody __B /elf/\nheader __C eval:check_razor2()\nmeta R (__A + __B + __C) > 0\nmeta S __A && __B",
    )]);
    let opened = open(&rules, "R");
    assert_eq!(
        (opened.parts.len(), opened.note.as_deref()),
        (1, Some("A part was not run and adds nothing: __C."))
    );
    let Place::Text(span) = opened.parts[0].evidence[0].place.clone() else {
        panic!("{opened:?}")
    };
    assert_eq!(&Message::from_text(MAIL).body.text[span], "buy two");
    assert!(open(&rules, "S").note.unwrap().contains("does not fire"));
    assert_eq!(rules.unusable().len(), 1);
}

#[test]
fn a_meta_rule_never_fires_on_a_guess() {
    let parts = "body __YES /two/\nbody __NO /elf/\nbody __LACKING eval:no_such_test()\nmeta __INNER __LACKING\n\
        header __DNS eval:no_such_test()\ntflags __DNS net\nfull __DKIM eval:check_dkim_dependable()";
    for (expression, fires, is_checked) in [
        ("__YES && !__LACKING", false, false),
        ("__YES && !__INNER", false, false),
        ("__YES + __LACKING > 1", false, false),
        ("__NO && !__LACKING", false, true),
        ("__LACKING || __YES", true, true),
        ("__YES && !__DNS && !__DKIM", true, true),
    ] {
        let opened = open(
            &rules(&[("a.cf", &format!("{parts}\nmeta R {expression}"))]),
            "R",
        );
        let is_excused = opened
            .note
            .is_some_and(|note| note.contains("its part __LACKING was not run"));
        assert_eq!(
            (opened.fired, !is_excused),
            (fires, is_checked),
            "{expression}"
        );
    }
}

#[test]
fn a_gateways_bayes_rule_is_not_judged_by_our_filter() {
    let rules = rules(&[(
        "a.cf",
        "body R eval:check_bayes('0.6', '0.8')\ntflags R learn",
    )]);
    assert!(
        open(&rules, "R")
            .note
            .unwrap()
            .contains("gateway's own filter")
    );
}

#[test]
fn patterns_match_as_in_perl_and_the_prefilter_never_hides_a_match() {
    for (pattern, flags, matches, misses) in [
        (r"\bfree(?! software)", "i", "FREE gift", "free software"),
        (r"(?<![a-z])cash$", "", "x cash\n", "xcash\n"),
        (r"(\w+) and \1", "", "up and up", "up and at"),
        (r"^(a+)(?:[^\n]+\n)*b?\1;", "", "aaxy\nz\na;", "aaxy\nz\nc;"),
        (r"^(?:[ab]+b?){2}(?!x);", "", "ab;", "a;"),
        (r"a (?i:BC) d{2,}", "x", "abcdd", "a bc dd"),
        (r"caf\xc3\xa9 [^\W\d]", "", "café x", "café 1"),
        (r"(?:one|two)s?[\d.-]+\x{20ac}", "", "twos1.5€", "two€"),
        (r"x{a}[]][[:upper:]]\100", "", "x{a}]Q@", "x{a}]q@"),
        (r"é(?=b)|colou?r", "", "ü color", "colr"),
    ] {
        let regex =
            Regex::new(&encoding_rs::mem::decode_latin1(pattern.as_bytes()), flags).unwrap();
        assert!(
            regex.may_match(matches.as_bytes()) && regex.is_match(matches.as_bytes()),
            "{pattern}"
        );
        assert!(!regex.is_match(misses.as_bytes()), "{pattern}");
    }
    assert!(
        !Regex::new("one.*(?:two|three)", "")
            .unwrap()
            .may_match(b"one or four")
    );
}

#[test]
fn endless_backtracking_is_cut_short() {
    assert!(
        Regex::new(r"^(a|aa)+\1(?!b)b", "")
            .unwrap()
            .find(("a".repeat(60) + "b").as_bytes(), 1)
            .is_err()
    );
}

#[test]
fn nearly_all_of_the_installed_rules_can_be_run() {
    let installed = Installed::default();
    let rules = installed.rules().expect("tests/run installs spamassassin");
    let unusable = rules.unusable();
    let patterns: Vec<_> = unusable
        .iter()
        .filter(|reason| reason.contains("pattern") || reason.contains("understood"))
        .collect();
    assert!(
        rules.all.len() > 1_000 && patterns.len() * 100 < rules.all.len(),
        "{patterns:?}"
    );
}

#[test]
fn a_file_that_includes_itself_comes_to_an_end() {
    let text = "include a.cf\n".repeat(10) + "body R /gnome/";
    assert!(open(&rules(&[("a.cf", &text)]), "R").fired);
}

pub fn fuzz_target() -> Target {
    let samples: Vec<_> = KINDS
        .iter()
        .map(|(fires, spares)| format!("{spares}\n{fires}\nscore R 1 2 3 4\ndescribe R A rule"))
        .collect();
    let folder = tempfile::tempdir().unwrap();
    Target::new(&samples, move |bytes| {
        // It could name any file on this machine.
        let leaves = |line: &str| line.contains("include") && line.contains('/');
        if String::from_utf8_lossy(bytes)
            .to_lowercase()
            .lines()
            .any(leaves)
        {
            return false;
        }
        let file = folder.path().join("a.cf");
        std::fs::write(&file, bytes).unwrap();
        let Ok(rules) = Rules::load(&[file]) else {
            return false;
        };
        for rule in &rules.all {
            open(&rules, &rule.name);
            assert!(rule.score(Conditions::ALL).is_finite());
        }
        rules.unusable().len() < rules.all.len()
    })
}

#[test]
fn fuzzed_rule_files_load_and_run() {
    fuzz_target().check(500);
}
