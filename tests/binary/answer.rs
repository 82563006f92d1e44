//! `explain` at a terminal, and taking an answer away from the screen.

use crate::support::{OFFLINE, Whyspam, mail, terminal::Terminal};
use base64::{Engine, prelude::BASE64_STANDARD};

fn junked() -> String {
    let rules = Vec::from_iter((0..80).map(|number| format!("RULE_{number}=0.{}", number % 9 + 1)));
    let status = format!(
        "X-Spam-Status: Yes, score=41.0 required=5.0 tests={}\n",
        rules.join(",\n ")
    );
    mail(&status, "Invoice for May", "It is attached.")
}

#[test]
fn piped_it_is_whole_unless_asked_to_be_brief() {
    let whyspam = Whyspam::new(OFFLINE);
    let path = whyspam.write("a.eml", junked());
    let explain =
        |flag: &[&str]| whyspam.run(&[&["explain", path.to_str().unwrap()], flag].concat());
    let (whole, brief) = (explain(&[]), explain(&["--brief"]));
    assert!(whole.contains("── Headers") && whole.contains("RULE_72") && whole.contains("Stages"));
    assert_eq!(explain(&["--full"]), whole);
    assert!(
        brief.lines().count() < 48 && !brief.contains("── Headers"),
        "{brief}"
    );
    assert!(
        brief.contains("marked this as spam") && brief.contains("lighter rules"),
        "{brief}"
    );
}

#[test]
fn at_a_terminal_it_invites_a_paste_and_answers_briefly() {
    let whyspam = Whyspam::new(OFFLINE);
    let mut terminal = Terminal::start(&whyspam, &["explain"]);
    let paste = mail("", "Invoice for May", "It is attached.").replace("\r\n", "\n");
    terminal
        .until("Paste a message")
        .press(&paste)
        .press("\n\x04")
        .until("--full adds");
    assert_eq!(terminal.finish(), 0);
    assert!(terminal.everything().contains("\x1b[1m"));
    assert_eq!(
        whyspam
            .command(&["explain"])
            .output()
            .unwrap()
            .status
            .code(),
        Some(2)
    );
}

#[test]
fn the_answer_is_copied_and_files_are_saved_beside_others() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.write("invoice-for-may.eml", junked());
    let mut terminal = Terminal::start(&whyspam, &["open", "invoice-for-may.eml"]);
    terminal
        .until("[y] copy")
        .press("y")
        .until("on the clipboard");
    terminal
        .press("Wm")
        .until("may-2.eml")
        .press("Wp")
        .until("may.html");
    assert_eq!(terminal.press("q").finish(), 0);

    let sent = terminal.everything();
    let encoded = sent
        .split_once("\x1b]52;c;")
        .unwrap()
        .1
        .split('\x07')
        .next()
        .unwrap();
    let copied = String::from_utf8(BASE64_STANDARD.decode(encoded).unwrap()).unwrap();
    assert!(
        copied.contains("Subject: Invoice for May\n") && copied.contains("marked this as spam")
    );
    let saved = |name| std::fs::read_to_string(whyspam.home.path().join(name)).unwrap();
    assert_eq!(saved("invoice-for-may-2.eml"), junked());
    assert!(saved("invoice-for-may.html").contains("RULE_72"));
}
