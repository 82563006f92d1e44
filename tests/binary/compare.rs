use crate::support::{
    OFFLINE, Whyspam,
    dovecot::{Dovecot, Options},
    mail,
};
use serde_json::{Value, json};

fn arrived() -> String {
    let headers = "Authentication-Results: mx.example.org; spf=pass smtp.mailfrom=example.net; dkim=pass header.d=example.net\n\
                   X-Spam-Status: No, score=0.5 required=5.0 tests=[HTML_MESSAGE=0.5]\n";
    mail(headers, "Rota", "See https://www.example.net/1")
}

fn junked() -> String {
    let headers = "Authentication-Results: mx.example.org; spf=pass smtp.mailfrom=example.net\n\
                   X-Spam-Status: Yes, score=5.5 required=5.0 tests=[HTML_MESSAGE=0.5, BAYES_99=5.0]\n";
    let body = "See https://www.example.net/2 and https://click.example.com/2";
    mail(headers, "Rota \x1b[2J", body).replace("203.0.113.20", "198.51.100.9")
}

fn sides(both: &Value, name: &str) -> Option<Value> {
    let mut differences = both["differences"].as_array().unwrap().iter();
    let found = differences.find(|it| it["name"] == name)?;
    Some(json!([found["section"], found["a"], found["b"]]))
}

#[test]
fn only_what_differs_is_shown() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.write("a.eml", arrived());
    whyspam.write("b:1", junked());
    let both = &whyspam.json(&["compare", "a.eml", "b:1"])[0];
    for (name, expected) in [
        (
            "Sending server",
            json!(["route", "203.0.113.20", "198.51.100.9"]),
        ),
        ("DKIM", json!(["authentication", "pass", null])),
        ("BAYES_99", json!(["gateway", null, 5.0])),
        ("click.example.com", json!(["links", null, "link"])),
    ] {
        assert_eq!(sides(both, name), Some(expected));
    }
    for shared in ["HELO", "SPF", "HTML_MESSAGE", "www.example.net"] {
        assert_eq!(sides(both, shared), None);
    }
    assert_eq!(both["b"]["path"], "b:1");
    let text = whyspam.run(&["compare", "a.eml", "b:1"]);
    assert!(text.contains("BAYES_99") && !text.contains("HTML_MESSAGE") && !text.contains('\x1b'));

    let same = &whyspam.json(&["compare", "a.eml", "a.eml"])[0];
    assert_eq!(same["differences"], json!([]));
    assert!(whyspam.error(&["compare", "a.eml"]).contains("1 message"));
}

#[test]
fn the_score_and_its_rules_are_compared() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.write("a.eml", arrived());
    whyspam.write("b.eml", junked());
    whyspam.run(&["block", "add", "198.51.100.9"]);
    let both = &whyspam.json(&["compare", "a.eml", "b.eml"])[0];
    assert!(sides(both, "BLOCKED_SENDER").unwrap()[2].is_number());
    let scores = sides(both, "whyspam score").unwrap();
    assert!(scores[1].as_f64() < scores[2].as_f64());
}

#[test]
fn messages_on_the_server_are_named_by_folder_and_uid() {
    let server = Dovecot::start(Options::default());
    server.append("INBOX", [arrived().into_bytes()]);
    server.append(
        "Junk",
        [junked(), arrived(), junked()].map(String::into_bytes),
    );
    let whyspam = Whyspam::new(&server.config());
    whyspam.write("a.eml", arrived());
    for line in [
        "INBOX:1 Junk:1",
        "a.eml Junk:1",
        "--folder Junk 2 1",
        "--folder Junk INBOX:1 --uid 1",
    ] {
        let line = format!("compare {line}");
        let both = &whyspam.json(&Vec::from_iter(line.split(' ')))[0];
        assert_eq!(sides(both, "BAYES_99"), Some(json!(["gateway", null, 5.0])));
        assert!(
            both["b"]["uid"] == 1 && both["b"]["in_junk"] == true,
            "{line}"
        );
    }
    let error = whyspam.error(&["compare", "--folder", "Junk", "--uid", "1:3"]);
    assert!(error.contains("more than two"));
}
