use crate::support::{OFFLINE, Whyspam, mail, terminal::Terminal};
use serde_json::{Value, json};

const SIGNED: &str = "dkim=pass header.d=example.net; spf=pass smtp.mailfrom=sam@example.net";
const UNSIGNED: &str = "spf=pass smtp.mailfrom=sam@example.net";
const FORGED: &str = "spf=fail smtp.mailfrom=sam@example.net; dmarc=fail header.from=example.net";

fn file(whyspam: &Whyspam, folder: &str, number: u32, results: &str) {
    let header = format!("Authentication-Results: mx.example.org; {results}\n");
    let text = mail(&header, &format!("Rota {number}"), "https://rota.example/");
    whyspam.write(&format!("mail/{folder}/cur/{number}.test:2,"), text);
}

/// Four delivered messages, and in Junk one like them, an unsigned one and a forgery.
fn mailbox() -> Whyspam {
    let whyspam = Whyspam::new(&format!("{OFFLINE}[accounts.home]\nmaildir = \"mail\"\n"));
    for folder in ["new", "tmp", ".Junk/new", ".Junk/tmp"] {
        std::fs::create_dir_all(whyspam.home.path().join("mail").join(folder)).unwrap();
    }
    (1..5).for_each(|number| file(&whyspam, "", number, SIGNED));
    for (number, results) in [(5, SIGNED), (6, UNSIGNED), (7, FORGED)] {
        file(&whyspam, ".Junk", number, results);
    }
    whyspam
}

fn explain(whyspam: &Whyspam, folder: &str, number: u32) -> Value {
    let mut all = whyspam.json(&["explain", "--folder", folder]).into_iter();
    all.find(|it| it["subject"] == format!("Rota {number}"))
        .unwrap()
}

fn counts(explanation: &Value) -> Value {
    let history = &explanation["history"];
    json!([history["delivered"], history["junked"]])
}

#[test]
fn junked_mail_is_set_beside_its_senders_delivered_mail() {
    let whyspam = mailbox();
    for _ in 0..2 {
        whyspam.run(&["learn", "--from-mailbox"]);
    }
    let says = |it: &Value, words| assert!(it["summary"].to_string().contains(words), "{it}");
    let [same, unsigned, forged] = [5, 6, 7].map(|number| explain(&whyspam, "Junk", number));
    assert_eq!(counts(&same), json!([4, 1]));
    assert_eq!(same["history"]["differences"], json!([]));
    says(&same, "4 messages like it were delivered");
    assert_eq!(unsigned["history"]["differences"][0]["kind"], "signature");
    says(&unsigned, "4 delivered messages, it has no valid digital");
    assert_eq!(counts(&forged), json!([0, 0]));
    says(&forged, "Nothing shows that it is from the same sender");
    assert_eq!(counts(&explain(&whyspam, "INBOX", 1)), json!([3, 2]));
    let page = whyspam.run(&["explain", "mail/.Junk/cur/6.test:2,"]);
    assert!(page.contains("What changed") && page.contains("4 delivered, 1 junked"));
    let html = whyspam.run(&["explain", "mail/.Junk/cur/6.test:2,", "--html"]);
    assert!(html.contains("4 delivered, 1 junked") && html.contains("<li>It has no valid digital"));
}

#[test]
fn a_rescue_is_no_delivery() {
    let whyspam = mailbox();
    whyspam.run(&["release", "mail/.Junk/cur/5.test:2,"]);
    whyspam.run(&["learn", "--from-mailbox"]);
    assert_eq!(counts(&explain(&whyspam, "Junk", 6)), json!([4, 1]));
}

#[test]
fn deleting_the_record_leaves_no_trace_and_changes_no_score() {
    let whyspam = mailbox();
    whyspam.run(&["learn", "--from-mailbox"]);
    let is_stored = || {
        let stored = std::fs::read(whyspam.home.path().join("whyspam.db")).unwrap();
        String::from_utf8_lossy(&stored).contains("rota.example")
    };
    let before = explain(&whyspam, "Junk", 5);
    assert!(is_stored() && before["history"]["advice"].is_null());
    let forgotten = whyspam.json(&["learn", "--forget-history"]);
    assert_eq!(forgotten, [json!({"forgotten": 7})]);
    let after = explain(&whyspam, "Junk", 5);
    assert!(!is_stored());
    assert_eq!(counts(&after), json!([0, 0]));
    let advice = after["history"]["advice"].to_string();
    assert!(advice.contains("learn --from-mailbox"));
    assert_eq!(before["local"], after["local"]);
}

#[test]
fn watch_and_the_screen_keep_the_record_and_scan_does_not() {
    let whyspam = mailbox();
    whyspam.run(&["watch", "--once"]);
    file(&whyspam, "", 8, SIGNED);
    whyspam.run(&["watch", "--once"]);
    whyspam.run(&["scan", "--folder", "Junk"]);
    assert_eq!(counts(&explain(&whyspam, "Junk", 5)), json!([1, 0]));
    let mut terminal = Terminal::start(&whyspam, &[]);
    terminal.until("Rota").until("delivered");
    assert_eq!(terminal.press("q").finish(), 0);
    assert_eq!(counts(&explain(&whyspam, "Junk", 5)), json!([1, 1]));
}
