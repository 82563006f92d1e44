use crate::support::{OFFLINE, Whyspam};

const EXPORT: [&str; 4] = ["allow", "list", "--format", "gmail"];

#[test]
fn filters_hold_only_what_a_search_can_mean() {
    let whyspam = Whyspam::new(OFFLINE);
    let kept = [
        "salt&pepper@example.net",
        "example.com",
        "list:seeds.example.org",
    ];
    let left_out = ["o'hara@example.net", "-all@example.net", "192.0.2.0/24"];
    whyspam.run(&[&["allow", "add", "--"], &kept[..], &left_out].concat());
    whyspam.run(&["block", "add", "ads@example.com", "ads@notexample.com"]);
    let filters = whyspam.run(&EXPORT);
    for term in [
        "salt&amp;pepper@example.net",
        "@example.com",
        r#""hasTheWord" value="list:seeds.example.org""#,
    ] {
        assert!(filters.contains(term), "{term} in {filters}");
    }
    assert_eq!(filters.matches("shouldNeverSpam").count(), 2);
    assert!(!filters.contains("ads@"));
    let cautions = whyspam.json(&EXPORT)[0]["cautions"].to_string();
    for entry in left_out {
        assert!(
            !filters.contains(entry) && cautions.contains(entry),
            "{entry}"
        );
    }
    for caution in [
        "forger",
        "Spam: example.com.",
        "filter: ads@example.com.",
        "duplicates",
    ] {
        assert!(cautions.contains(caution), "{caution} in {cautions}");
    }
    let refusal = whyspam.error(&["block", "list", "--format", "gmail"]);
    assert!(refusal.contains("only the allow list"));
}

#[test]
fn a_long_list_is_split_into_filters_that_gmail_takes() {
    let whyspam = Whyspam::new(OFFLINE);
    let senders: Vec<_> = (0..40).map(|n| format!("{n:a>50}@example.net")).collect();
    let senders: Vec<_> = senders.iter().map(String::as_str).collect();
    whyspam.run(&[&["allow", "add"], &senders[..]].concat());
    let filters = whyspam.run(&EXPORT);
    assert!(senders.iter().all(|sender| filters.contains(sender)));
    assert!(filters.lines().all(|line| line.len() < 1500));
}
