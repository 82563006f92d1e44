use std::io::Write;

use flate2::{Compression, write::GzEncoder};

use crate::support::{OFFLINE, Whyspam, mail, terminal::Terminal};

const LEFT_OUT: &str = "Left out 1 message marked as deleted";

/// A gzipped mbox of two messages, of which Thunderbird has deleted the first.
fn export() -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    for (status, subject) in [("0009", "Gone"), ("0001", "Garden meeting")] {
        let message = mail(&format!("X-Mozilla-Status: {status}\n"), subject, "Hello.");
        write!(encoder, "From - \r\n{message}\r\n").unwrap();
    }
    encoder.finish().unwrap()
}

#[test]
fn every_command_says_what_it_left_out_of_a_piped_export() {
    let whyspam = Whyspam::new(OFFLINE);
    for arguments in [
        &["scan", "-"][..],
        &["explain", "-"],
        &["learn", "--ham", "-"],
    ] {
        let output = whyspam.feed(arguments, export());
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success() && said.contains(LEFT_OUT), "{said}");
        assert!(!String::from_utf8(output.stdout).unwrap().contains("Gone"));
    }
}

#[test]
fn an_export_that_cannot_be_unpacked_is_named_once() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.write("Junk.gz", &export()[..30]);
    let said = whyspam.error(&["scan", "Junk.gz"]);
    assert!(
        said.starts_with("whyspam: cannot read Junk.gz: it is a gzip file"),
        "{said}"
    );
}

#[test]
fn the_screen_says_it_too() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.write("Junk.gz", export());
    let mut terminal = Terminal::start(&whyspam, &["open", "Junk.gz"]);
    terminal.until(LEFT_OUT).until("Garden meeting").press("q");
    assert_eq!(terminal.finish(), 0);
}
