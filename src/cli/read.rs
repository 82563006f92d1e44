//! `explain` and `scan`.

use super::{
    Context,
    args::{ExplainArguments, Messages},
    ask,
    context::OpenFolder,
    output::{self, Printer},
};
use crate::{
    actions::Selection,
    cache::{ScanLines, Scores},
    engine::{Engine, Row, row::Columns},
    explain::{
        Explanation, Offer, html, json,
        page::{Line, Tone},
        printout, uses_spamassassin,
    },
    mailbox::{Entry, Id, batches},
    store::{Earlier, Shown},
    text,
};
use anyhow::{Result, ensure};
use serde::Serialize;

/// Where a message is, as the first fields of its JSON.
#[derive(Serialize)]
struct Located<'a, T> {
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    folder: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    uid: Option<u32>,
    #[serde(flatten)]
    rest: T,
}

/// Names the messages of one source.
struct Locations {
    /// `None` for files.
    folder: Option<String>,
    /// A Maildir's files, which `move` and `release` take.
    paths: foldhash::HashMap<Id, String>,
}

impl Locations {
    fn new(
        messages: &Messages,
        OpenFolder {
            session,
            folder,
            listing,
            ..
        }: &OpenFolder,
    ) -> Self {
        let path = |entry: &Entry| {
            Some((
                entry.id.clone(),
                session
                    .mailbox
                    .path_of(&folder.name, &entry.id)?
                    .display()
                    .to_string(),
            ))
        };
        Self {
            folder: messages.folder.as_ref().map(|_| folder.name.clone()),
            paths: listing.entries.iter().filter_map(path).collect(),
        }
    }

    /// The command for the first of the offers that has one. Only an account's mail can be named in it.
    fn command(&self, offers: &[Offer], id: &Id, context: &Context) -> Line {
        let verb = offers.iter().find_map(|offer| match offer {
            Offer::Release => Some("release"),
            Offer::Review => Some("move"),
            Offer::ReportSpam => Some("report spam"),
            Offer::ReportPhishing => Some("report phishing"),
            Offer::WriteToSender => Some("report sender"),
            Offer::ReleaseAndAllow | Offer::Trash | Offer::OpenEnclosed => None,
        });
        let (Some(verb), Some(folder)) = (verb, &self.folder) else {
            return Line::default();
        };
        let account = context.options.account.as_deref();
        let options = [
            account.map(|name| text::shell_option("--account", name)),
            Some(text::shell_option("--folder", folder)),
            Some(id.as_option()),
        ];
        let options = Vec::from_iter(options.into_iter().flatten()).join(" ");
        Line::new(Tone::Accent, format!("whyspam {verb} {options}"))
    }

    fn json_line(&self, id: &Id, rest: impl Serialize) -> String {
        let (path, uid) = match id {
            Id::Name(name) => (Some(self.paths.get(id).unwrap_or(name).as_str()), None),
            Id::Uid(uid) => (None, Some(*uid)),
        };
        json::line(&Located {
            path,
            folder: self.folder.as_deref(),
            uid,
            rest,
        }) + "\n"
    }
}

pub fn explain(context: &Context, mut arguments: ExplainArguments) -> Result<()> {
    let messages = &mut arguments.messages;
    if messages.paths.is_empty() && messages.folder.is_none() {
        invite_paste();
        messages.paths.push("-".into());
    }
    let ExplainArguments {
        messages, unfold, ..
    } = &arguments;
    if arguments.html {
        return explain_as_html(context, messages, *unfold, arguments.redact);
    }
    let (source, printer) = (context.source(messages)?, Printer::new());
    let locations = Locations::new(messages, &source);
    let is_brief = arguments.brief || !arguments.full && !unfold && printer.columns.is_some();
    let render = |id: &Id, explanation: &Explanation| {
        if context.options.json {
            return locations.json_line(id, explanation.to_json());
        }
        let (title, width) = (id.to_string(), printer.prose_width());
        let commands = |offers: &[Offer]| locations.command(offers, id, context);
        printer.page(&match is_brief {
            true => printout::brief(&title, explanation, width, &commands),
            false => printout::whole(&title, explanation, width),
        }) + "\n"
    };
    explain_each(context, source, *unfold, render, output::write)
}

/// Without a terminal it is wrong usage, so that no script waits on its input.
fn invite_paste() {
    if !ask::is_possible() {
        let missing = clap::error::ErrorKind::MissingRequiredArgument;
        let advice = "explain needs a PATH, - for standard input, or --folder NAME\n";
        clap::Error::raw(missing, advice).exit();
    }
    let end = if cfg!(windows) {
        "Ctrl-Z and Enter"
    } else {
        "Ctrl-D"
    };
    ask::tell(format!(
        "Paste a message's source, its headers, a bounce or lines of a log.\nThen press Enter and {end}."
    ));
}

fn explain_as_html(
    context: &Context,
    messages: &Messages,
    unfold: bool,
    redact: bool,
) -> Result<()> {
    let (source, workspace) = (context.source(messages)?, &context.workspace);
    let account = workspace.config.account(context.options.account.as_deref());
    let own = Vec::from_iter(account.ok().and_then(|(_, it)| it.address().parse().ok()));
    let redact = redact.then_some(&own[..]);
    let render = |id: &Id, explanation: &Explanation| {
        // A file's folder is nothing to the reader of a ticket.
        let id = id.to_string();
        let place = id.rsplit(std::path::is_separator).next().unwrap_or(&id);
        json::line(&html::facts(explanation, place, redact)) + "\n"
    };
    let mut lines = String::new();
    let read = explain_each(context, source, unfold, render, |batch| {
        lines += &batch;
        Ok(())
    });
    let all = lines.lines().map(serde_json::from_str);
    let all: Vec<_> = all.collect::<Result<_, _>>()?;
    if read.is_ok() || !all.is_empty() {
        output::write(html::page(&all, &workspace.assets)?)?;
    }
    read
}

/// Explains each message in full: with those that it encloses, and beside its sender's other mail.
fn explain_each(
    context: &Context,
    source: OpenFolder,
    unfold: bool,
    render: impl Fn(&Id, &Explanation) -> String + Sync,
    print: impl FnMut(String) -> Result<()> + Send,
) -> Result<()> {
    let selection = source.selection()?;
    let record = source.session.sender_record(&context.workspace);
    print_each(
        context,
        source,
        Some(&selection),
        |_| None,
        |engine, bytes, in_junk| {
            let explanation =
                engine.with_enclosed(engine.explain(bytes, in_junk)?, Engine::explain);
            if let Err(error) = record.annotate(&explanation) {
                output::warn(format!("{error:#}"));
            }
            if unfold {
                unfold_all(engine, &explanation);
            }
            Ok(explanation)
        },
        |entry, explanation| {
            let explanation = explanation.ok()?;
            Some(render(&entry.id, explanation))
        },
        print,
    )
}

fn unfold_all(engine: &Engine, explanation: &Explanation) {
    let verdicts = explanation
        .upstream
        .iter()
        .filter(|_| explanation.is_rerun());
    for verdict in verdicts.filter(|verdict| uses_spamassassin(&verdict.system)) {
        let names: Vec<_> = verdict.rules.iter().map(|rule| &*rule.name).collect();
        engine.unfold(explanation, &names);
    }
    for enclosed in &explanation.enclosed {
        unfold_all(engine, &enclosed.explanation);
    }
}

pub fn scan(context: &Context, messages: &Messages) -> Result<()> {
    let (source, printer) = (context.source(messages)?, Printer::new());
    let locations = Locations::new(messages, &source);
    let is_numbered = locations.paths.is_empty();
    let id_width = source
        .listing
        .entries
        .iter()
        .filter(|_| is_numbered)
        .map(|entry| text::width(&id_text(&entry.id)) + 1)
        .max()
        .unwrap_or(0);
    let (id_width, columns) = match printer.columns {
        Some(width) => {
            let id_width = id_width.min(width / 4);
            (id_width, Columns::for_terminal(width - id_width))
        }
        None => (id_width, Columns::for_pipe()),
    };
    if !context.options.json {
        output::write(printer.line(&Line::default().padded(id_width).then(columns.headings())))?;
    }
    let layout = (!context.options.json)
        .then(|| format!("{printer:?} {id_width} {}", text::local_time(0, "%Q %z")));
    let cached = |scores: Scores| scores.lines(layout.as_deref());
    print_each(
        context,
        source,
        None,
        cached,
        Engine::explain,
        |entry, explanation| {
            // A stored message that cannot be read is still listed, so that it can be acted on.
            if explanation.is_err() && locations.folder.is_none() {
                return None;
            }
            if context.options.json {
                return Some(locations.json_line(&entry.id, json::Brief::new(explanation)));
            }
            let id = id_text(&entry.id);
            let tail =
                &id[id.ceil_char_boundary(id.len().saturating_sub(id_width.saturating_sub(1)))..];
            Some(printer.line(
                &Line::new(Tone::Dim, text::fit(tail, id_width)).then(columns.line(&Row::new(
                    entry,
                    None,
                    explanation,
                ))),
            ))
        },
        output::write,
    )
}

fn id_text(id: &Id) -> String {
    match id {
        Id::Uid(uid) => uid.to_string(),
        Id::Name(name) => name.clone(),
    }
}

struct Printed {
    shown: Shown,
    text: Option<String>,
    /// Why the message could not be read.
    failure: Option<String>,
}

/// Prints what `render` makes of each message. One that cannot be read fails the command, but only at the end.
fn print_each(
    context: &Context,
    mut source: OpenFolder,
    held_to: Option<&Selection>,
    cached: impl FnOnce(Scores) -> Option<ScanLines>,
    explain: impl Fn(&Engine, Vec<u8>, bool) -> Result<Explanation> + Sync,
    render: impl Fn(&Entry, Result<&Explanation, &anyhow::Error>) -> Option<String> + Sync,
    mut print: impl FnMut(String) -> Result<()> + Send,
) -> Result<()> {
    let (engine, in_junk, total) = (
        (context.engine()?).taking_pastes(source.session.mailbox.is_read_only()),
        source.in_junk(),
        source.listing.entries.len(),
    );
    ensure!(
        total > 0 || !source.session.mailbox.is_read_only(),
        "there is no mail in {}",
        source.session.title
    );
    let to_terminal = Printer::new().columns.is_some();
    let progress = if total > 1 && !to_terminal {
        output::progress(total, "Scoring")
    } else {
        indicatif::ProgressBar::hidden()
    };
    let work = |entry: &Entry, bytes: Result<Vec<u8>>| {
        let shown = batches::shown(entry, &bytes);
        let explanation = bytes.and_then(|bytes| explain(&engine, bytes, in_junk));
        Printed {
            shown,
            text: render(entry, explanation.as_ref()),
            failure: (explanation.err())
                .map(|error| format!("cannot read {}: {error:#}", entry.id)),
        }
    };
    let (session, folder, listing) = (&mut source.session, &source.folder, &source.listing);
    let lines = session
        .scores(&engine, folder, listing.validity)
        .and_then(cached);
    let recall = |entries: &[Entry]| {
        let known = lines.iter().flat_map(|lines| lines.recall(entries));
        let printed = |(entry, known): (&Entry, Option<_>)| {
            known.map(|(digest, line)| Printed {
                shown: (entry.id.clone(), Some(digest)),
                text: Some(line),
                failure: None,
            })
        };
        entries.iter().zip(known).map(printed).collect()
    };
    let keep = |fresh: &[Printed]| {
        if let Some(lines) = &lines {
            let sound = fresh.iter().filter(|printed| printed.failure.is_none());
            lines.keep(sound.filter_map(|Printed { shown, text, .. }| {
                Some((&shown.0, shown.1?, text.as_ref()?))
            }));
        }
    };
    let (mut failures, mut unrecorded) = (Vec::new(), None);
    let (place, store) = (
        (&*session.key, &*folder.name, listing.validity),
        &mut session.store,
    );
    let (failed, fault, bar) = (&mut failures, &mut unrecorded, &progress);
    let emit = move |batch: Vec<Printed>| {
        bar.inc(batch.len() as u64);
        let (mut shown, mut text) = (Vec::new(), String::new());
        for printed in batch {
            if let (Some(selection), (id, digest @ Some(_))) = (held_to, &printed.shown) {
                selection.confirm(id, *digest)?;
            }
            shown.push(printed.shown);
            text.extend(printed.text);
            failed.extend(printed.failure);
        }
        if fault.is_none() {
            *fault = store.record_shown(place, &shown, Earlier::Replace).err();
        }
        print(text)
    };
    let mailbox = session.mailbox.as_mut();
    let scanned = engine.lookups.on_dns_pool(|| {
        batches::each_unless_known(mailbox, &folder.name, listing, recall, work, keep, emit)
    });
    drop(progress);
    if let Some(error) = unrecorded {
        output::warn(format!(
            "cannot record what was shown ({error:#}), so an action on these UIDs cannot be held to it"
        ));
    }
    let last = failures.pop();
    failures.iter().for_each(output::warn);
    source.session.noting_change(&source.folder.name, scanned)?;
    last.map_or(Ok(()), |failure| Err(anyhow::Error::msg(failure)))
}
