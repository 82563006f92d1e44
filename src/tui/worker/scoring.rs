//! Scoring the open folder's messages: in batches for the list, singly for the detail pane, and again with DNS.

use super::{
    folder::OpenFolder,
    protocol::{Event, Events, sentence},
};
use crate::{
    engine::{Engine, Row},
    explain::Explanation,
    history::Sighting,
    mailbox::{Digest, Entry, Id, batches},
};
use anyhow::{Context, Result};
use rayon::prelude::*;
use std::{
    sync::{
        Arc,
        mpsc::{self, SyncSender},
    },
    thread,
    time::Instant,
};

type Job = Box<dyn FnOnce() -> Event + Send>;

/// The thread that scores one batch while the next is downloaded.
pub struct Scorer(SyncSender<Job>);

impl Scorer {
    pub fn start(events: Events) -> Self {
        let (scorer, jobs) = mpsc::sync_channel::<Job>(1);
        thread::spawn(move || jobs.into_iter().for_each(|job| events.send(job())));
        Self(scorer)
    }

    pub fn next_batch(&self, folder: &mut OpenFolder) -> Result<()> {
        if folder.backlog.is_empty() {
            return Ok(());
        }
        let (visit, scores) = (folder.visit, folder.scores.clone());
        let rows = folder.backlog.recall(scores.as_deref());
        if !rows.is_empty() {
            let shown = rows.iter().map(|row| (row.id.clone(), row.digest));
            folder.note_shown(&Vec::from_iter(shown))?;
            folder.scored.extend(rows.iter().map(|row| row.id.clone()));
            let left = folder.left();
            let _ = (self.0).send(Box::new(move || Event::Rows { visit, rows, left }));
        }
        let (batch, start) = (folder.backlog.next_download(), Instant::now());
        if batch.is_empty() {
            return Ok(());
        }
        let fetched = folder.fetch(batch)?;
        folder.backlog.note_download(fetched.len(), start.elapsed());
        (folder.scored).extend(fetched.iter().map(|(entry, _)| entry.id.clone()));
        folder.fetched += fetched.len();
        let (engine, in_junk, left) = (folder.engine.clone(), folder.is_junk(), folder.left());
        let score = move |(entry, bytes): (Entry, Result<Vec<u8>>)| {
            let (_, digest) = batches::shown(&entry, &bytes);
            let explanation = bytes.and_then(|bytes| engine.explain_at_once(bytes, in_junk));
            let sighting = (explanation.as_ref().ok()).and_then(|it| Sighting::of(&it.message));
            (row(&engine, &entry, digest, explanation.as_ref()), sighting)
        };
        let (record, fate, events) = (folder.record.clone(), folder.fate(), folder.events.clone());
        let _ = self.0.send(Box::new(move || {
            let (rows, seen): (Vec<_>, Vec<_>) = fetched.into_par_iter().map(score).unzip();
            events.or_report(record.add(fate, &Vec::from_iter(seen.into_iter().flatten())));
            scores.inspect(|scores| scores.keep_rows(&rows));
            Event::Rows { visit, rows, left }
        }));
        Ok(())
    }
}

pub fn explain(folder: &mut OpenFolder, id: Id) {
    let explained = folder.fetch(vec![bare_entry(&id)]).and_then(|mut fetched| {
        let (_, bytes) = fetched.pop().context("no folder is open")?;
        let explanation = folder.engine.explain_at_once(bytes?, folder.is_junk())?;
        Ok((folder.engine).with_enclosed(explanation, Engine::explain_at_once))
    });
    if let Ok(explanation) = &explained {
        folder.events.or_report(folder.record.annotate(explanation));
    }
    let visit = folder.visit;
    let content = (folder.start_over_if_changed(explained).map(Arc::new))
        .map_err(|error| sentence(error.context("this message cannot be read")));
    folder.events.send(Event::Explained { visit, id, content });
}

pub fn look_up(folder: &mut OpenFolder, ids: Vec<Id>) {
    let failure = |error: anyhow::Error| sentence(error.context("the DNS checks were not made"));
    let (visit, in_junk) = (folder.visit, folder.is_junk());
    let fetched = folder.fetch(ids.iter().map(bare_entry).collect());
    let fetched = match folder.start_over_if_changed(fetched).map_err(failure) {
        Ok(fetched) => fetched,
        Err(error) => {
            for id in ids {
                let found = Err(error.clone());
                folder.events.send(Event::LookedUp { visit, id, found });
            }
            return;
        }
    };
    for (entry, bytes) in fetched {
        let (engine, events) = (folder.engine.clone(), folder.events.clone());
        let record = folder.record.clone();
        folder.engine.lookups.in_background(move || {
            let (id, digest) = batches::shown(&entry, &bytes);
            let explained = bytes.and_then(|bytes| engine.explain(bytes, in_junk));
            let found = explained.map_err(failure).map(|explanation| {
                events.or_report(record.annotate(&explanation));
                let row = row(&engine, &entry, digest, Ok(&explanation));
                (
                    row.into(),
                    engine.with_enclosed(explanation, Engine::explain).into(),
                )
            });
            events.send(Event::LookedUp { visit, id, found });
        });
    }
}

fn row(
    engine: &Engine,
    entry: &Entry,
    digest: Option<Digest>,
    explanation: Result<&Explanation, &anyhow::Error>,
) -> Row {
    Row {
        claims_known_sender: explanation.is_ok_and(|it| engine.claims_known_sender(it)),
        ..Row::new(entry, digest, explanation)
    }
}

fn bare_entry(id: &Id) -> Entry {
    Entry {
        id: id.clone(),
        size: 0,
        arrived: None,
        flags: Vec::new(),
    }
}
