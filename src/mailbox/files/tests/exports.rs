//! Folders and archives as programs leave them.

use std::collections::HashSet;
use std::io::{Cursor, Write};

use flate2::{Compression, write::GzEncoder};

use super::*;
use crate::fuzz::Target;
use crate::mailbox::files::archive::ALLOWANCE;

fn gzipped(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn zipped(files: &[(&str, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        let options = zip::write::SimpleFileOptions::default();
        writer.start_file(*name, options).unwrap();
        writer.write_all(content.as_ref()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn tarred(files: &[(&str, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (name, content) in files {
        let (mut header, content) = (tar::Header::new_gnu(), content.as_ref());
        header.set_size(content.len() as u64);
        builder.append_data(&mut header, name, content).unwrap();
    }
    builder.into_inner().unwrap()
}

/// As a folder, a zip and a `.tgz`, the last two also through a pipe.
fn in_every_wrapping(files: &[(&str, &str)]) -> [Opened; 5] {
    let (zip, tgz) = (zipped(files), gzipped(tarred(files)));
    let through_pipe = |bytes| Opened::of(piped(bytes), Path::new("-"));
    [
        open(files, &["."]),
        open_one(&zip),
        open_one(&tgz),
        through_pipe(&zip),
        through_pipe(&tgz),
    ]
}

#[test]
fn an_export_gives_its_mail_and_nothing_else() {
    let (all, [one, two, three]) = (mbox(&notes()), notes());
    let takeout = [
        ("Takeout/E-Mail/Spam.mbox", &*all),
        ("Takeout/E-Mail/Einstellungen/Filter.json", "{}"),
        ("Takeout/Übersicht.html", "<html>"),
    ];
    let apple_export = [
        ("Empty.mbox/mbox", ""),
        ("Junk.mbox/Info.plist", "<?xml"),
        ("Junk.mbox/mbox", &all),
        ("Junk.mbox/table_of_contents", "\0\r"),
        ("__MACOSX/Junk.mbox/._mbox", "\0\x05"),
    ];
    let apple_store = [
        ("Junk.mbox/Data/Attachments/1/2/forwarded.eml", &*one),
        ("Junk.mbox/Data/Messages/1.emlx", &one),
        ("Junk.mbox/Data/Messages/2.emlx", &two),
        ("Junk.mbox/Data/Messages/3.emlx", &three),
    ];
    let thunderbird = [
        ("p/Mail/pop/Inbox", ""),
        ("p/Mail/pop/Inbox.msf", "// <!-- <mdb:mork"),
        ("p/Mail/pop/Inbox.sbd/Junk", &all),
        ("p/Mail/pop/Inbox.sbd/Junk.mozmsgs/1.wdseml", &one),
        ("p/Mail/pop/filterlog.html", "<html>"),
        ("p/Mail/pop/msgFilterRules.dat", "version=\"9\""),
        ("p/Mail/pop/popstate.dat", "# POP3"),
        ("p/cache2/entries/0A", &one),
        ("p/places.sqlite", "SQLite format 3\0"),
        ("p/prefs.js", "//"),
        ("p/storage/permanent/x", "\0"),
        ("profiles.ini", "[General]"),
    ];
    let maildir = [
        ("m/.Junk/cur/1", &*one),
        ("m/.Junk/new/2", &two),
        ("m/.Junk/tmp/4", &one),
        ("m/cur/3", &three),
        ("m/dovecot-uidlist", "3 V1"),
        ("m/new/.keep", ""),
    ];
    let named_like_a_side_file = [("desktop.ini", "[a]"), ("table_of_contents", &all)];
    for export in [
        &takeout[..],
        &apple_export,
        &apple_store,
        &thunderbird,
        &maildir,
        &named_like_a_side_file,
    ] {
        for opened in in_every_wrapping(export) {
            assert_eq!(opened.texts(), notes(), "{:?}", opened.names());
            assert_eq!(opened.said, "");
        }
    }
}

#[test]
fn other_files_are_listed_and_what_is_missing_is_said() {
    let one = note(1);
    let files = [
        ("#2", &*one),
        (",3", &one),
        ("1.partial.emlx", &one),
        ("empty", ""),
        ("notes.json", "{}"),
    ];
    for opened in in_every_wrapping(&files) {
        assert_eq!(opened.texts(), [&*one, "", "{}"]);
        assert!(opened.said.starts_with("Left out 2 messages"));
        assert!(opened.said.contains("1 message without the attachments"));
    }
}

#[test]
fn members_are_named_by_their_path_and_an_outlook_file_stays_whole() {
    let outlook = [b"\xd0\xcf\x11\xe0\n", mbox(&notes()).as_bytes()].concat();
    let opened = open_one(zipped(&[
        (
            "a\\b.gz",
            [1, 2].map(|n| gzipped(mbox(&[note(n)]))).concat(),
        ),
        ("c.msg", outlook.clone()),
        ("d.tar", tarred(&[("x", note(1)), ("x", note(2))])),
    ]));
    assert_eq!(
        opened.names(),
        [
            "box/a/b.gz#1",
            "box/a/b.gz#2",
            "box/c.msg",
            "box/d.tar/x",
            "box/d.tar/x (5)"
        ]
    );
    assert_eq!(opened.texts()[2], String::from_utf8_lossy(&outlook));
    assert_eq!(open_one(gzipped(note(1))).texts(), [note(1)]);
}

#[test]
fn what_cannot_be_unpacked_is_refused_by_name() {
    let filler = vec![b'a'; 3 * ALLOWANCE as usize];
    let nested = (0..5).fold(note(1).into_bytes(), |inner, _| gzipped(inner));
    let mut twins = zipped(&[("twin1", note(1)), ("twin2", note(2))]);
    for at in memchr::memmem::find_iter(&twins.clone(), b"twin2") {
        twins[at + 4] = b'1';
    }
    for (bytes, cause) in [
        (zipped(&[("[Content_Types].xml", "")]), "Office document"),
        (zipped(&[("Thumbs.db", "x")]), "holds no mail"),
        (b"PK\x03\x04".to_vec(), "zip archive that cannot be read"),
        (gzipped(&filler), "100 times its size"),
        (zipped(&[("a", &filler)]), "100 times its size"),
        (zipped(&[("a", gzipped(&filler))]), "100 times its size"),
        (nested, "inside 4 others"),
        (twins, "hides 1 file"),
    ] {
        let opened = open_one(bytes);
        let last = opened.texts().pop().unwrap();
        assert!(last.contains(cause), "{last:.200}");
    }
}

#[test]
fn an_archive_that_is_cut_short_gives_its_whole_messages_and_an_error() {
    let mut random = fastrand::Rng::with_seed(1);
    let long: String = (0..200_000).map(|_| random.alphabetic()).collect();
    let text = mbox(&[note(1), note(2), note(3) + &long]);
    let tar = tarred(&[("a", &text)]);
    for whole in [gzipped(&text), gzipped(&tar), tar] {
        let opened = open_one(&whole[..whole.len() * 3 / 4]);
        let texts = opened.texts();
        assert_eq!(texts.len(), 3, "{:?}", opened.names());
        assert_eq!(texts[..2], [note(1), note(2)]);
        assert!(texts[2].contains("cannot be read to its end"));
    }
}

pub fn fuzz_target() -> Target {
    let text = mbox(&[format!("Content-Length: 6\n{}", note(1)), note(2)]);
    let files = [("a/b", &text), ("c", &text)];
    let samples = [
        zipped(&files),
        tarred(&files),
        gzipped(&text),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        format!("\x01\x01\x01\x01\n{}\x01\x01\x01\x01\n", note(1)).into(),
        format!(
            "BABYL OPTIONS:\n\x1f\x0c\n1,,\nA: b\n\n*** EOOH ***\n{}\x1f",
            note(1)
        )
        .into(),
        text.into(),
    ];
    Target::new(&samples, |bytes| {
        let opened = Opened::of(piped(bytes), Path::new("-"));
        let names: HashSet<_> = opened.names().into_iter().collect();
        assert_eq!(names.len(), opened.entries.len());
        !names.is_empty()
    })
}

#[test]
fn damaged_mailboxes_and_archives_open() {
    let target = fuzz_target();
    let mut random = fastrand::Rng::with_seed(1);
    for seed in target.samples.iter().cycle().take(3_500) {
        let mut bytes = seed.clone();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..bytes.len());
            bytes[at] = [random.u8(..), b'\n', b'9', 0xff][random.usize(..4)];
        }
        (target.property)(&bytes);
    }
}
