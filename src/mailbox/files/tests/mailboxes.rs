//! The forms of mbox, and its relatives.

use super::*;

fn with(top: &str, number: usize) -> String {
    format!("{top}{}", note(number))
}

#[test]
fn every_ordinary_form_of_mbox_is_split_without_a_word() {
    let plain = mbox(&notes());
    let marked = format!("\u{feff}{plain}");
    let mut forms: Vec<Vec<u8>> = vec![
        marked.clone().into(),
        format!("\n \n{plain}").into(),
        plain.replace("\nFrom ada", "\n\u{feff}From ada").into(),
        plain.replace("\n\nFrom ada", "\nFrom ada").into(),
        plain.replace('\n', "\r").into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        plain.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        (marked.replace('\n', "\r").chars())
            .flat_map(|letter| u32::from(letter).to_le_bytes())
            .collect(),
    ];
    for separator in [
        "From 17@xxx",
        "From - ",
        "From ",
        "From ???@???",
        "From ???@??? Tue May 14 10:00:00 2024",
        "From MAILER-DAEMON",
        "From Ada Lee",
        "From 123@xxx Tue Sep 01 10:00:00 +0000 2026",
        "From ada at example.org  Tue May 14 10:00:00 2024",
        "From ada@example.org Di Mai 14 10:00:00 2024",
        "From ada@example.org 2024-05-14T10:00:00Z",
    ] {
        forms.push(plain.replace(SEPARATOR.trim_end(), separator).into());
    }
    for form in forms {
        let (opened, form) = (open_one(&form), form.escape_ascii());
        assert_eq!(opened.texts(), notes(), "{form}");
        assert_eq!(opened.said, "", "{form}");
    }
    let twice = |text: &str| text.replace('\n', "\r\r\n");
    let expected = notes().map(|note| twice(&note));
    assert_eq!(open_one(twice(&plain)).texts(), expected);
}

#[test]
fn wide_text_is_converted_across_chunks() {
    for pad in ["", "x"] {
        let messages = [note(1) + pad + &"🌱".repeat(40_000) + "\n", note(2)];
        let text = mbox(&messages);
        let bytes: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert!(open_one(bytes).texts() == messages);
    }
}

#[test]
fn prose_that_starts_with_from_is_text() {
    let body = "\nFrom Mon 10:00 we are closed\nNote: ring\n\nFrom bo@example.net\nwith love\n";
    let messages = [note(1) + body, note(2)];
    for separator in [SEPARATOR, "From 17@xxx\n"] {
        let opened = open_one(mbox(&messages).replace(SEPARATOR, separator));
        assert_eq!(opened.texts(), messages);
        assert_eq!(opened.said, "");
    }
}

#[test]
fn a_line_that_reads_two_ways_is_pointed_out() {
    let opened = open_one(format!("{}From 2@xxx\n{}", mbox(&[note(1)]), note(2)));
    assert_eq!(opened.texts(), [note(1), note(2)]);
    assert_eq!(
        opened.said,
        "Began a new message at 1 line that could also be text (box, line 7)."
    );
    let quoting = format!("{}\nFrom my own records\n{}", note(1), note(2));
    let opened = open_one(mbox(std::slice::from_ref(&quoting)));
    assert_eq!(opened.texts(), [quoting]);
    assert!(opened.said.starts_with("Read as text 1 line"));
    for (name, top) in [("box", "My mail\n\n"), ("box.eml", "")] {
        let opened = open(&[(name, top.to_owned() + &mbox(&notes()))], &[name]);
        assert_eq!(opened.names(), [name]);
        assert!(opened.said.contains("1 file that may hold several"));
    }
}

#[test]
fn content_length_counts_where_it_lands_on_a_separator_or_the_end() {
    let long = "Filler.\n".repeat(10_000);
    let body = format!("As it came:\n\n{SEPARATOR}{}{long}", note(9));
    let counted = |length| format!("Subject: quoting\nContent-Length: {length}\n\n{body}");
    for length in [body.len() - 1, body.len(), body.len() + 1] {
        let messages = [counted(length), counted(length)];
        let opened = open_one(mbox(&messages));
        assert!(opened.texts() == messages);
        assert_eq!(opened.said, "");
    }
    for length in [body.len() - 20, body.len() * 9, usize::MAX / 2] {
        let opened = open_one(mbox(&[counted(length), note(2)]));
        assert_eq!(opened.entries.len(), 3);
        assert!(opened.said.starts_with("Began a new message"));
    }
    // No program set it here, so it may be a sender's way to hide the next message.
    let opened = open_one(mbox(&[counted(body.len()), note(2)]));
    assert_eq!(opened.entries.len(), 2);
    assert!(opened.said.starts_with("Read as text 1 line"));
}

#[test]
fn deleted_messages_are_left_out_and_counted() {
    for top in [
        "X-Mozilla-Status: 0009\n",
        "X-Account-Key: account1\nX-UIDL: 7\nX-Mozilla-Status: 0008\n",
        "X-Mozilla-Status: 0001\nX-Mozilla-Status2: 00200000\n",
        "Status: RO\nX-Status: AD\n",
    ] {
        let kept = with("X-Mozilla-Status: 0001\nX-Status: DELIVERED\n", 3);
        let opened = open_one(mbox(&[note(1), with(top, 2), kept]));
        assert_eq!(opened.names(), ["box#1", "box#3"]);
        assert_eq!(opened.said, "Left out 1 message marked as deleted (box#2).");
    }
    let status = |flags, number| with(&format!("Received: by mx\nX-Status: {flags}\n"), number);
    let opened = open_one(mbox(&[status("", 1), status("D", 2)]));
    assert_eq!(opened.names(), ["box#1"]);
    let own = "Subject: DON'T DELETE THIS MESSAGE -- FOLDER INTERNAL DATA\nX-IMAP: 1 2\n\nOurs.\n";
    let opened = open_one(mbox(&[own.into(), note(2), status("D", 3)]));
    assert_eq!(opened.names(), ["box#2"]);
    assert_eq!(opened.said, "Left out 1 message marked as deleted (box#3).");
}

#[test]
fn a_sender_cannot_hide_a_message() {
    for forged in [
        "X-Mozilla-Status: 0008\n",
        "X-Mozilla-Status2: 00200000\n",
        "X-IMAPbase: 1 2\nX-Status: D\n",
        "X-IMAP: 1 2\nSubject: DON'T DELETE THIS MESSAGE -- FOLDER INTERNAL DATA\n",
    ] {
        for own in ["", "X-Mozilla-Status: 0000\nX-Mozilla-Status2: 00000000\n"] {
            let hiding = with(&format!("{own}Received: by mx\n{forged}"), 1);
            let messages = [hiding, with(own, 2)];
            assert_eq!(open_one(mbox(&messages)).texts(), messages);
            assert_eq!(open_one(mbox(&messages[..1])).texts(), messages[..1]);
        }
    }
    let opened = open_one(mbox(&[with("Received: by mx\nX-Status: D\n", 1)]));
    assert!(opened.said.starts_with("Kept 1 message marked as deleted"));
}

#[test]
fn mmdf_and_babyl_are_split() {
    let fenced = notes().map(|note| format!("\x01\x01\x01\x01\n{note}\x01\x01\x01\x01\n"));
    assert_eq!(open_one(fenced.concat()).texts(), notes());
    let shown = note(1).replace("\n\n", "\n\n*** EOOH ***\nSubject: shown\n\n");
    let opened = open_one(format!(
        "BABYL OPTIONS:\nVersion: 5\n\x1f\x0c\n1,, deleted,\n{shown}\x1f\x0c\n\
         0, unseen,,\n*** EOOH ***\n{}\x1f\x0c\n1, deleted,,\n{shown}\x1f",
        note(2)
    ));
    assert_eq!(opened.texts(), [note(1), note(2)]);
    assert_eq!(opened.said, "Left out 1 message marked as deleted (box#3).");
}
