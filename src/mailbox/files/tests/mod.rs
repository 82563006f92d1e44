pub mod exports;
mod mailboxes;

use std::{fs, path::Path};

use super::*;
use crate::mailbox::testing::failure;

const SEPARATOR: &str = "From ada@example.org Tue May 14 10:00:00 2024\n";

fn note(number: usize) -> String {
    format!("From: ada@example.org\nSubject: note {number}\n\nText.\n")
}

fn notes() -> [String; 3] {
    [1, 2, 3].map(note)
}

fn mbox(messages: &[String]) -> String {
    let stored = |message| format!("{SEPARATOR}{message}\n");
    messages.iter().map(stored).collect()
}

struct Opened {
    /// Each entry's relative name, and its text or error.
    entries: Vec<(String, String)>,
    said: String,
}

impl Opened {
    fn of(mut files: Files, root: &Path) -> Self {
        let prefix = format!("{}/", root.display());
        let listing = files.list("Files").unwrap();
        let said = listing.caveat("Files").unwrap_or_default();
        let describe = |entry: Entry| {
            let name = entry.id.to_string().replace(&prefix, "");
            match files.fetch("Files", 1, &[entry.id]).unwrap().remove(0) {
                Ok(bytes) => (name, String::from_utf8_lossy(&bytes).into_owned()),
                error => (name, failure(error)),
            }
        };
        Self {
            entries: listing.entries.into_iter().map(describe).collect(),
            said: said.replace(&prefix, ""),
        }
    }

    fn names(&self) -> Vec<&str> {
        self.entries.iter().map(|(name, _)| &**name).collect()
    }

    fn texts(&self) -> Vec<&str> {
        self.entries.iter().map(|(_, text)| &**text).collect()
    }
}

/// Writes the files, and opens `paths`.
fn open(written: &[(&str, impl AsRef<[u8]>)], paths: &[&str]) -> Opened {
    let root = tempfile::tempdir().unwrap();
    for (name, text) in written {
        let path = root.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    let paths: Vec<_> = paths.iter().map(|path| root.path().join(path)).collect();
    Opened::of(Files::open(&paths), root.path())
}

fn open_one(content: impl AsRef<[u8]>) -> Opened {
    open(&[("box", content)], &["box"])
}

fn read(written: &[(&str, &str)], paths: &[&str]) -> Vec<(String, String)> {
    open(written, paths).entries
}

fn piped(bytes: &[u8]) -> Files {
    let place = find::Place {
        name: "-".into(),
        ..Default::default()
    };
    let mut finder = Finder::default();
    finder.add_pipe(&place, bytes).ok();
    finder.files
}

#[test]
fn paths_keep_their_order_and_a_bad_one_fails_alone() {
    let written = [
        "z.eml",
        "d/b",
        "d/a/x.eml",
        "d/.hidden",
        "d/m/cur/1",
        "d/m/new/2",
        "d/m/tmp/3",
        "d/m/dovecot-uidlist",
    ];
    let found = read(
        &written.map(|name| (name, "A: b\n")),
        &["z.eml", "missing", "d", "z.eml"],
    );
    let names: Vec<&str> = found.iter().map(|(name, _)| name.as_str()).collect();
    assert_eq!(
        names,
        [
            "z.eml",
            "missing",
            "d/a/x.eml",
            "d/b",
            "d/m/cur/1",
            "d/m/new/2"
        ]
    );
    assert!(found[1].1.contains("No such file"));
    assert_eq!(found[2].1, "A: b\n");
}

#[test]
fn an_mbox_is_split_and_unquoted() {
    for end in ["\n", "\r\n"] {
        let mbox =
            format!("{SEPARATOR}A: 1\n\n>From here\n>>From there\n\n{SEPARATOR}A: 2\n\nlast\n")
                .replace('\n', end);
        let expected = [
            ("box#1", "A: 1\n\nFrom here\n>From there\n"),
            ("box#2", "A: 2\n\nlast\n"),
        ];
        let expected = expected.map(|(name, text)| (name.to_owned(), text.replace('\n', end)));
        assert_eq!(read(&[("box", &mbox)], &["box"]), expected);
    }
}

#[test]
fn a_single_message_is_not_split_at_from_in_its_body() {
    let prose = format!("A: 1\n\nFrom now on\nNote: this\n\n{SEPARATOR}was its first line\n");
    let quoting = format!("A: 1\n\n{SEPARATOR}A: 2\n\n>From here\n");
    for (name, written, expected) in [
        ("one", format!("{SEPARATOR}{prose}"), prose.clone()),
        ("bare", quoting.clone(), quoting.clone()),
        (
            "saved.eml",
            format!("{SEPARATOR}{quoting}"),
            format!("{SEPARATOR}{quoting}"),
        ),
        ("empty", String::new(), String::new()),
    ] {
        assert_eq!(
            read(&[(name, &written)], &[name]),
            [(name.to_owned(), expected)]
        );
    }
}

#[test]
fn a_pipe_may_hold_an_mbox() {
    let mbox = format!("{SEPARATOR}A: 1\n\n{SEPARATOR}A: 2\n");
    let mut files = piped(mbox.as_bytes());
    assert_eq!(files.read(&Id::Name("-#2".into())).unwrap(), b"A: 2\n");
    assert!(failure(files.create_folder("Review")).contains("read-only"));
}
