//! What any well-behaved command has: help, a manual, a config to start from, a log, and quiet on a closed pipe.

use crate::support::{
    OFFLINE, Whyspam,
    dovecot::{Dovecot, Options},
    mail,
};
use std::{fs, os::unix::fs::PermissionsExt};

fn commands(whyspam: &Whyspam) -> Vec<String> {
    let help = whyspam.run(&["--help"]);
    let listed = help.lines().take_while(|line| *line != "Global options:");
    let names: Vec<_> = listed
        .filter(|line| line.starts_with("  ") && !line.starts_with("   "))
        .map(|line| line.split_whitespace().next().unwrap().to_owned())
        .collect();
    assert!(help.lines().all(|line| line.len() <= 80), "{help}");
    assert!(names.len() > 20, "{help}");
    names
}

#[test]
fn every_command_has_examples_a_manual_section_and_completions() {
    let whyspam = Whyspam::new(OFFLINE);
    let (manual, script) = (whyspam.run(&["man"]), whyspam.run(&["completions", "fish"]));
    for name in commands(&whyspam) {
        let help = whyspam.run(&[&name, "--help"]);
        assert!(help.lines().all(|line| line.len() <= 80), "{help}");
        let (_, examples) = help.split_once("Examples:").expect(&name);
        assert!(examples.contains(&format!("whyspam {name}")), "{help}");
        assert!(
            manual.contains(&format!(".SS \"whyspam {name}\"")),
            "{name}"
        );
        assert!(script.contains(&format!("-a \"{name}\"")), "{name}");
    }
}

#[test]
fn the_printed_config_works_and_changes_nothing() {
    let (plain, message) = (Whyspam::new(""), mail("", "Hello", "Free money!"));
    let configured = Whyspam::new(&plain.run(&["config"]));
    let explain = |whyspam: &Whyspam| {
        whyspam
            .feed(&["explain", "-", "--offline"], &message)
            .stdout
    };
    assert!(!explain(&plain).is_empty() && explain(&plain) == explain(&configured));
    assert_eq!(
        plain.run(&["config", "--path"]).trim(),
        plain.home.path().join("config.toml").to_str().unwrap()
    );
}

#[test]
fn a_closed_pipe_is_no_error() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.write("a.eml", mail("", "Hello", "Hello."));
    whyspam.run(&["allow", "add", "sam@example.net"]);
    for command in [
        "--help",
        "demo",
        "explain a.eml",
        "scan a.eml --json",
        "rule BAYES_99",
        "allow list",
        "sieve",
        "config",
        "man",
        "completions bash",
        "doctor",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = whyspam
            .command(&command.split(' ').collect::<Vec<_>>())
            .stdout(writer)
            .output()
            .unwrap();
        assert_eq!(
            (
                output.status.code(),
                String::from_utf8(output.stderr).unwrap()
            ),
            (Some(0), String::new()),
            "{command}"
        );
    }
}

#[test]
fn the_debug_log_names_nothing_and_the_data_is_private() {
    let server = Dovecot::start(Options::default());
    let message = mail("", "Quince harvest", "Hello.");
    server
        .client()
        .append("Junk", message.as_bytes())
        .finish()
        .unwrap();
    let starttls = format!("port = {}\nsecurity = 'starttls'", server.starttls_port);
    let whyspam = Whyspam::new(
        &server
            .config()
            .replace(&format!("port = {}", server.port), &starttls),
    );
    for command in [
        &["scan", "--folder", "Junk"][..],
        &["move", "--folder", "Junk", "--to", "Medlars"],
    ] {
        whyspam.run(&[command, &["--debug-log", "log.txt"]].concat());
    }
    let log = fs::read_to_string(whyspam.home.path().join("log.txt")).unwrap();
    assert!(
        log.contains("imap MOVE ok") && log.contains("UIDPLUS") && log.contains("exit 0"),
        "{log}"
    );
    for private in [
        "Quince",
        "Medlars",
        "Junk",
        "example",
        "localhost",
        "ada",
        "horse",
        "/",
    ] {
        assert!(!log.contains(private), "{private} in {log}");
    }
    for file in ["whyspam.db", "cache.db"] {
        let mode = fs::metadata(whyspam.home.path().join(file))
            .unwrap()
            .permissions()
            .mode();
        assert_eq!(mode & 0o077, 0, "{file}");
    }
}
