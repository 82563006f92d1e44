//! The page for a ticket: what it says, and how it behaves in Chromium.

use crate::support::{OFFLINE, Whyspam, mail};
use serde_json::{Value, json};
use std::{
    io::{BufRead, BufReader, Write},
    net::TcpListener,
    process::Command,
    sync::{Arc, Mutex},
};

const VERDICT: &str =
    "X-Spam-Status: Yes, score=6.0 required=5.0 tests=[SPF_FAIL=4, MISSING_DATE=3, BAYES_00=-1]\n";
const REFUSAL: &str = "<grace@example.com>: host mx.example.com[192.0.2.25] said: 550 5.1.1 <grace@example.com>: User unknown (in reply to RCPT TO command)\n";

fn page(messages: &[&str], flags: &[&str]) -> String {
    let whyspam = Whyspam::new(OFFLINE);
    for (index, message) in messages.iter().enumerate() {
        whyspam.write(&format!("mail/{index}.eml"), message);
    }
    whyspam.run(&[&["explain", "mail", "--html"], flags].concat())
}

fn forwarded(message: &str) -> String {
    format!(
        "From: Ada <ada@example.org>\nTo: desk@example.org\nSubject: Why?\nMIME-Version: 1.0\n\
         Content-Type: multipart/mixed; boundary=outer\n\n--outer\n\nSee this.\n\
         --outer\nContent-Type: message/rfc822\n\n{message}\n--outer--\n"
    )
}

#[track_caller]
fn assert_in_order(page: &str, parts: &[&str]) {
    let mut rest = page;
    for part in parts {
        rest = (rest.split_once(part))
            .unwrap_or_else(|| panic!("no {part} in {rest}"))
            .1;
    }
}

#[test]
fn the_answer_leads_and_bars_and_delays_are_to_scale() {
    let below = "Received: from desk ([198.51.100.4]) by mail.example.net; Tue, 14 May 2024 09:40:05 +0000\r\nFrom:";
    let message = mail(VERDICT, "Rota", "See https://www.example.net/rota").replace("From:", below);
    let parts = [
        "<title>whyspam: Rota",
        "class=\"lead\"",
        "6.0 of 5.0, spam",
        r#"x="20.0%" width="80.0%""#,
        "SPF_FAIL",
        r#"x="0.0%" width="20.0%""#,
        "BAYES_00",
        "whyspam, rerun",
        "class=\"unverified\"",
        "mail.example.net",
        "mx.example.org",
        "entered the recipient's provider",
        "+20 min",
        "https[://]www[.]example[.]net/rota",
        "<details><summary>Headers",
    ];
    assert_in_order(&page(&[&message], &[]), &parts);
}

#[test]
fn a_broken_rule_is_on_the_checklist_with_a_step_for_the_sender() {
    let results = "Authentication-Results: mx.example.org; spf=fail smtp.mailfrom=sam@example.net; dkim=none\n";
    let message = mail(&format!("{VERDICT}{results}"), "Rota", "Hello");
    let parts = [
        "What to do",
        "<dt>Sender",
        "Published rules",
        "<b>SPF",
        "✗ failed",
        "That breaks",
        "<b>Format",
        "✓ met",
    ];
    assert_in_order(&page(&[&message], &[]), &parts);
}

#[test]
fn fragments_bounces_and_attached_mail_share_one_page() {
    let fragment = page(&[VERDICT], &[]);
    assert!(fragment.contains("SPF_FAIL") && !fragment.contains("whyspam, rerun"));
    let all = page(&[REFUSAL, &forwarded(&mail(VERDICT, "Rota", "Hello"))], &[]);
    let parts = [
        "<h1>2 messages",
        "Message 1 of 2 · 0.eml",
        "Not delivered to grace@example.com",
        "User unknown",
        "Message 2 of 2",
        "Enclosed message 1 (attached)",
        "SPF_FAIL",
    ];
    assert_in_order(&all, &parts);
    assert_eq!(all.matches("<html").count(), 1);
}

#[test]
fn redaction_reaches_every_layer() {
    let body = "https://www.example.net/c0ffee?u=ada%40example.org";
    let message = mail(VERDICT, "Hello", body)
        .replace("To: Ada", "To: Ada Xu Quince")
        .replace("Subject: Hello", "Subject: =?utf-8?q?For_Quince?=");
    let messages = [REFUSAL, &forwarded(&message)];
    let (plain, redacted) = (page(&messages, &[]), page(&messages, &["--redact"]));
    for secret in ["ada@", "ada%40", "Ada ", "Xu", "Quince", "grace", "c0ffee"] {
        assert!(plain.contains(secret), "{secret}");
        assert!(!redacted.contains(secret), "{secret} in {redacted}");
    }
    assert_in_order(
        &redacted,
        &["For redacted", "sam@example.net", "are redacted"],
    );
}

#[test]
fn wrong_usage_and_failure_print_no_page() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.write("a.eml", mail("", "Rota", "Hello"));
    for (flags, code) in [
        ("--redact", 2),
        ("--html --json", 2),
        ("--html --profile none", 1),
    ] {
        let arguments: Vec<_> = "explain a.eml".split(' ').chain(flags.split(' ')).collect();
        let output = whyspam.feed(&arguments, "");
        assert_eq!((output.status.code(), output.stdout.len()), (Some(code), 0));
    }
}

/// Shows each page in a frame as narrow as a phone, unfolds it, and reports on it.
const PROBE: &str = r#"<!DOCTYPE html><link rel="icon" href="data:,">
<iframe width="360" src="/0"></iframe><iframe width="360" src="/1"></iframe><iframe width="360" src="/2"></iframe>
<script>onload = () => {
  const found = [...document.querySelectorAll("iframe")].map(({contentWindow: view, contentDocument: page}) => {
    page.querySelectorAll("details").forEach(fold => fold.open = true);
    const root = page.documentElement;
    return {
      ran: view.ran === 1,
      live: page.querySelector("a, script, img, iframe, form, link, base, [href], [src], [style], [onerror]") !== null,
      overflows: root.scrollWidth > root.clientWidth,
      readable: page.body.innerText.includes("ran=1"),
    };
  });
  document.body.textContent = "FOUND" + JSON.stringify(found) + "FOUND";
}</script>"#;

/// Serves the probe and its pages, and gives what it found and the other paths that were asked for.
fn in_chromium(listener: TcpListener, pages: [String; 3]) -> (Value, Vec<String>) {
    let address = listener.local_addr().unwrap();
    let (pages, strays) = (Arc::new(pages), Arc::new(Mutex::new(Vec::new())));
    let asked = strays.clone();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let (pages, asked) = (pages.clone(), asked.clone());
            // Chromium opens connections in advance, on which it may never ask.
            std::thread::spawn(move || {
                let lines = BufReader::new(&stream).lines().map_while(Result::ok);
                let request: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
                let path = request.first()?.split(' ').nth(1)?;
                let body = match path[1..].parse::<usize>() {
                    Ok(index) => pages[index].as_str(),
                    _ if path == "/" => PROBE,
                    _ => {
                        asked.lock().unwrap().push(path.to_owned());
                        ""
                    }
                };
                write!(
                    stream,
                    "HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n{body}"
                )
                .ok()
            });
        }
    });
    let profile = tempfile::tempdir().unwrap();
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                 --disable-component-update --disable-sync --no-proxy-server --dump-dom";
    let is_root = Command::new("id").arg("-u").output().unwrap().stdout == b"0\n";
    let output = Command::new("timeout")
        .args(["120", "chromium"])
        .args(flags.split(' '))
        .args(is_root.then_some("--no-sandbox"))
        .arg("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
        .arg(format!("--user-data-dir={}", profile.path().display()))
        .arg(format!("http://{address}/"))
        .output()
        .unwrap();
    let dom = String::from_utf8_lossy(&output.stdout);
    let found = dom.split("FOUND").nth(1).unwrap_or_else(|| {
        let complaint = String::from_utf8_lossy(&output.stderr);
        panic!("chromium showed no page; tests/run installs it: {complaint}")
    });
    let strays = strays.lock().unwrap().clone();
    (serde_json::from_str(found).unwrap(), strays)
}

#[test]
fn in_chromium_hostile_mail_runs_nothing_loads_nothing_and_fits_a_phone() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (site, long) = (listener.local_addr().unwrap(), "W".repeat(150));
    let markup = |path: &str| {
        format!(
            "</title></style><script>ran=1</script><img src=http://{site}/{path} onerror=ran=1><a href=/{path}>{long}</a>"
        )
    };
    let bad = markup("mail");
    let headers = format!(
        "X-Spam-Status: Yes, score=9 required=5 tests=[{long}=1e300, SPF_FAIL=-99999999]\n\
         X-Spam-Report: * 2.0 ODD {bad}\nX-{long}: {bad}\n\
         Authentication-Results: mx.example.org; spf={long} ({bad}) smtp.mailfrom={long}.example.net\n\
         Received: from {long} ({bad} [192.0.2.9]) by {long}.example.org with {long}; Tue, 14 May 2024 12:00:00 +0000\n\
         MIME-Version: 1.0\nContent-Type: multipart/mixed; boundary=b\n"
    );
    let body = format!(
        "--b\nContent-Type: text/html\n\n{bad}<a href='javascript:ran=1//{bad}'>x</a>\n\
         --b\nContent-Disposition: attachment; filename=\"{bad}.exe\"\n\nMZ\n--b--"
    );
    let message = mail(&headers, &bad, &body).replace("Sam Sender", &format!("\"{bad}\""));
    let refusal = REFUSAL.replace("User unknown", &format!("User unknown {bad}"));
    let page = page(&[&message, &forwarded(&message), &refusal], &[]);
    // Escaping must hold without the policy, and the control shows that the probe sees each fault.
    let unguarded = page.replace("Content-Security-Policy", "none");
    assert_ne!(page, unguarded);
    let control = format!("<!DOCTYPE html><body>{}", markup("control"));
    let (found, strays) = in_chromium(listener, [page, unguarded, control]);
    let safe = json!({"ran": false, "live": false, "overflows": false, "readable": true});
    let harmed = json!({"ran": true, "live": true, "overflows": true, "readable": false});
    assert_eq!(found, json!([safe, safe, harmed]));
    assert_eq!(strays, ["/control"]);
}
