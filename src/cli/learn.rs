//! `learn`.

use super::{Context, args::LearnArguments, output, relay};
use crate::{
    engine::Reader,
    learn::{Label, LabelSource, starter},
    mailbox::{Entry, Mailbox, batches},
    session::{
        Session,
        training::{Learnt, TrainingBatch},
    },
    text,
};
use anyhow::{Result, ensure};
use std::path::PathBuf;

pub fn run(context: &Context, arguments: &LearnArguments) -> Result<()> {
    let sources = [
        (&arguments.ham, false, false),
        (&arguments.sent, false, true),
        (&arguments.spam, true, false),
    ];
    if arguments.list_words {
        return list_words(context, &[&arguments.ham[..], &arguments.spam].concat());
    }
    if arguments.forget_history {
        return forget_history(context);
    }
    let mut learnt = Learnt::default();
    if arguments.from_mailbox {
        learnt = from_mailbox(context, &mut context.session()?)?;
    }
    for (paths, spam, is_sent) in sources.into_iter().filter(|(paths, ..)| !paths.is_empty()) {
        let (mut files, batch) = files(paths, spam, is_sent)?;
        take(context, files.as_mut(), &[batch], &mut learnt)?;
    }
    let labels = context.workspace.store()?.model()?.labels;
    let spam = labels.iter().filter(|(_, label)| label.spam).count();
    learnt.failures.iter().for_each(output::warn);
    if context.options.json {
        output::json(
            &serde_json::json!({"read": learnt, "known": {"wanted": labels.len() - spam, "spam": spam}}),
        )?;
    } else {
        let read = format!(
            "Read {} wanted and {} spam; {} new or relabelled.",
            learnt.wanted, learnt.spam, learnt.changed
        );
        output::say(format!(
            "{read} The filter now knows {} wanted and {spam} spam.",
            labels.len() - spam
        ))?;
    }
    relay::offer(&context.workspace, &learnt.survey)?;
    // A mailbox is taken as it is; a file that the user named should have been mail.
    ensure!(
        learnt.failures.is_empty() || arguments.from_mailbox,
        "{} could not be read",
        text::count(learnt.failures.len(), "message")
    );
    Ok(())
}

pub fn from_mailbox(context: &Context, session: &mut Session) -> Result<Learnt> {
    let (batches, mut learnt) = (session.training_batches()?, Learnt::default());
    take(context, session.mailbox.as_mut(), &batches, &mut learnt)?;
    Ok(learnt)
}

fn forget_history(context: &Context) -> Result<()> {
    let store = context.workspace.existing_store()?;
    let count = store.map_or(Ok(0), |store| store.forget_sightings())?;
    match context.options.json {
        true => output::json(&serde_json::json!({"forgotten": count})),
        false => output::say(format!(
            "Deleted the senders' history, which held {}.",
            text::count(count, "message")
        )),
    }
}

fn files(
    paths: &[PathBuf],
    spam: bool,
    is_sent: bool,
) -> Result<(Box<dyn Mailbox>, TrainingBatch)> {
    let mut session = Session::for_files(paths)?;
    let folders = session.mailbox.folders()?;
    let folder = session.choose_folder(&folders, None)?.name;
    let listing = session.mailbox.list(&folder)?;
    listing.caveat(&folder).iter().for_each(output::warn);
    Ok((
        session.mailbox,
        TrainingBatch {
            folder,
            listing,
            label: Label {
                spam,
                source: LabelSource::User,
            },
            is_sent,
            filed: None,
        },
    ))
}

fn take(
    context: &Context,
    mailbox: &mut dyn Mailbox,
    batches: &[TrainingBatch],
    learnt: &mut Learnt,
) -> Result<()> {
    let (reader, store) = (Reader::new(&context.workspace)?, context.workspace.store()?);
    let progress = output::progress(
        batches
            .iter()
            .map(|batch| batch.listing.entries.len())
            .sum(),
        "Learning",
    );
    batches
        .iter()
        .try_for_each(|batch| batch.learn(&reader, mailbox, &store, learnt, || progress.inc(1)))
}

/// For `benches/calibrate.py`.
fn list_words(context: &Context, paths: &[PathBuf]) -> Result<()> {
    let (reader, (mut files, batch)) = (
        Reader::new(&context.workspace)?,
        files(paths, false, false)?,
    );
    let list = |entry: &Entry, bytes: Result<Vec<u8>>| {
        let message = reader.parse(bytes?)?;
        let author = message
            .author()
            .map(|author| (&author.name, &author.address, author.owner()));
        anyhow::Ok(
            serde_json::json!({"path": entry.id.to_string(), "author": author, "words": starter::words(&message)}),
        )
    };
    batches::each(
        files.as_mut(),
        &batch.folder,
        &batch.listing,
        list,
        |line| output::json(&line?),
    )
}
