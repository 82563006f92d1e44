//! `compare`.

use super::{
    Context,
    args::{CompareArguments, Messages},
    context::OpenFolder,
    output::{self, Printer},
};
use crate::{explain::SideBySide, mailbox::Id, outbox, text};
use anyhow::{Result, bail, ensure};
use serde_json::json;
use std::path::PathBuf;

const ADVICE: &str = "Name two files, or messages of the account like INBOX:12 Junk:7";

pub fn run(context: &Context, arguments: CompareArguments) -> Result<()> {
    let CompareArguments { names, folder, uid } = arguments;
    let named = names
        .into_iter()
        .map(|name| locate(name, folder.as_deref()));
    let by_uid = (!uid.is_empty()).then(|| Messages {
        folder: folder.clone(),
        uid,
        ..Messages::default()
    });
    let engine = context.engine()?;
    let (mut batches, mut places, mut account) = (Vec::new(), Vec::new(), None);
    for messages in named.chain(by_uid) {
        // One login serves both folders.
        let mut source = match account.take_if(|_| messages.paths.is_empty()) {
            Some(session) => OpenFolder::new(session, &messages)?,
            None => context.source(&messages)?,
        };
        let (selection, in_junk) = (source.selection()?, source.in_junk());
        ensure!(
            places.len() + selection.ids.len() <= 2,
            "that is more than two messages. {ADVICE}"
        );
        let session = &mut source.session;
        batches.push(outbox::cases(session, &engine, &selection, in_junk)?);
        let folder = &source.folder.name;
        places.extend(selection.ids.iter().map(|id| match id {
            Id::Uid(uid) => (
                format!("{folder}:{uid}"),
                vec![("folder", json!(folder)), ("uid", json!(uid))],
            ),
            Id::Name(name) => (name.clone(), vec![("path", json!(name))]),
        }));
        if messages.paths.is_empty() {
            account = Some(source.session);
        }
    }
    let cases: Vec<_> = batches.iter().flat_map(|batch| batch.iter()).collect();
    let ([a, b], [first, second]) = (&cases[..], &places[..]) else {
        bail!("that is {}. {ADVICE}", text::count(cases.len(), "message"));
    };
    let both = SideBySide::new([&a.explanation, &b.explanation]);
    if !context.options.json {
        let printer = Printer::new();
        let page = both.page(printer.prose_width(), [&first.0, &second.0]);
        return output::write(printer.page(&page));
    }
    let mut json = both.to_json();
    for (side, (_, fields)) in [("a", first), ("b", second)] {
        for (name, value) in fields {
            json[side][name] = value.clone();
        }
    }
    output::json(&json)
}

/// A number is a UID if there is a `folder`. `FOLDER:UID` is one unless a file has that name.
fn locate(name: PathBuf, folder: Option<&str>) -> Messages {
    let written = name.to_str().unwrap_or_default();
    let stored = match written.rsplit_once(':') {
        Some(parts) => Some(parts).filter(|_| !name.exists()),
        None => folder.map(|folder| (folder, written)),
    };
    match stored.and_then(|(folder, uid)| Some((folder, uid.parse().ok()?))) {
        Some((folder, uid)) => Messages {
            folder: Some(folder.into()),
            uid: vec![uid..=uid],
            ..Messages::default()
        },
        None => Messages::at(vec![name]),
    }
}
