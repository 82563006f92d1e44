use crate::{
    profiles::fired,
    support::{OFFLINE, Whyspam, mail},
};

const RULES: &str = "body __GNOME /\\bgnomes?\\b/\nheader __SALE Subject =~ /sale/i\nmeta GNOME_SALE __GNOME && __SALE\n\
    describe GNOME_SALE Sells garden gnomes\nscore GNOME_SALE 3.5\nrequired_score 3\n\
    header ON_A_LIST eval:check_rbl_txt('spamcop', 'bl.spamcop.net.')\ntflags ON_A_LIST net\nscore ON_A_LIST 0 2 0 2\n";

fn with_rules() -> Whyspam {
    let whyspam = Whyspam::new(&format!("{OFFLINE}[spamassassin]\nrules = ['sa']"));
    whyspam.write("sa/local.cf", RULES);
    whyspam
}

#[test]
fn the_profile_runs_the_installed_rules() {
    let explanation =
        with_rules().explain("spamassassin", mail("", "Big sale", "Two gnomes for one."));
    let local = &explanation["local"];
    assert_eq!(
        (
            fired(&explanation),
            local["score"].as_f64(),
            local["spam"].as_bool()
        ),
        (vec!["GNOME_SALE"], Some(3.5), Some(true))
    );
    assert_eq!(local["rules"][0]["meaning"], "Sells garden gnomes");
    assert_eq!(
        local["rules"][0]["evidence"],
        serde_json::json!(["__GNOME “gnomes”", "__SALE “sale”"])
    );
    assert_eq!(local["not_checked"][0]["name"], "ON_A_LIST");
}

#[test]
fn a_rule_without_a_score_line_has_no_usual_weight() {
    let whyspam = with_rules();
    whyspam.write(
        "sa/more.cf",
        "body UNSCORED /elves/\ndescribe UNSCORED Nobody weighed it\n",
    );
    let found = whyspam.json(&["rule", "UNSCORED"]);
    assert_eq!(found[0]["meaning"], "Nobody weighed it");
    assert!(found[0]["usual_weight"].is_null(), "{}", found[0]);
}

#[test]
fn a_gateways_rule_is_described_and_opened_up_in_any_profile() {
    let whyspam = with_rules();
    let stamp = "X-Spam-Status: Yes, score=6 required=5 tests=GNOME_SALE\n";
    let rule = |text| {
        whyspam.write("a.eml", mail(stamp, "Big sale", text));
        whyspam.json(&["explain", "a.eml", "--unfold", "--profile", "declude"])[0]["upstream"][0]["rules"][0].clone()
    };
    let opened = rule("Two gnomes for one.");
    assert_eq!(
        (opened["meaning"].as_str(), opened["usual_weight"].as_f64()),
        (Some("Sells garden gnomes"), Some(3.5))
    );
    assert_eq!(opened["unfolded"]["parts"][0]["evidence"][0], "“gnomes”");
    assert!(
        rule("Two elves for one.")["unfolded"]["note"]
            .as_str()
            .unwrap()
            .contains("does not fire")
    );
}

#[test]
fn without_rules_it_says_how_to_get_them_and_other_profiles_carry_on() {
    let whyspam = Whyspam::new(&format!("{OFFLINE}[spamassassin]\nrules = []"));
    assert_eq!(
        whyspam.explain("default", mail("", "Hi", "Hello."))["local"]["spam"],
        false
    );
    assert!(
        whyspam
            .error(&["scan", "explained.eml", "--profile", "spamassassin"])
            .contains("Install the spamassassin package")
    );
}
