//! `allow` and `block`.

use super::{
    Context,
    args::{ListCommand, ListFormat, Messages},
    danger, output, sieve,
};
use crate::{
    delivery::gmail,
    message::{Identity, Listed},
};
use anyhow::{Context as _, Result, ensure};
use serde_json::json;
use std::{collections::BTreeSet, path::PathBuf};

pub fn run(context: &Context, allowed: bool, command: ListCommand) -> Result<()> {
    let is_change = !matches!(command, ListCommand::List { .. });
    carry_out(context, allowed, command)?;
    match is_change {
        true => sieve::remind(context),
        false => Ok(()),
    }
}

fn carry_out(context: &Context, allowed: bool, command: ListCommand) -> Result<()> {
    let (store, list) = (
        context.workspace.store()?,
        if allowed { "allow list" } else { "block list" },
    );
    let show = |entry: &Listed, sentence: String| match context.options.json {
        true => output::json(
            &json!({"entry": entry.identity.to_string(), "kind": entry.identity.kind(), "allowed": entry.allowed, "needs_authentication": entry.needs_proof}),
        ),
        false => output::say(sentence),
    };
    let condition = |entry: &Listed| {
        if entry.needs_proof {
            ", when authenticated"
        } else {
            ""
        }
    };
    match command {
        ListCommand::Add {
            senders,
            from,
            unauthenticated,
            yes,
        } => [
            senders,
            senders_of(context, from, allowed, unauthenticated, yes)?,
        ]
        .concat()
        .into_iter()
        .try_for_each(|identity| {
            let entry = Listed {
                needs_proof: allowed && !unauthenticated && identity.domain().is_some(),
                identity,
                allowed,
            };
            store.list_sender(&entry)?;
            show(
                &entry,
                format!("{} is on the {list}{}.", entry.identity, condition(&entry)),
            )
        }),
        ListCommand::Remove { senders } => senders.into_iter().try_for_each(|identity| {
            ensure!(
                store.unlist_sender(&identity, allowed)?,
                "{identity} is not on the {list}"
            );
            let sentence = format!("{identity} is off the {list}.");
            show(
                &Listed {
                    identity,
                    allowed,
                    needs_proof: false,
                },
                sentence,
            )
        }),
        ListCommand::List {
            format: ListFormat::Gmail,
        } => {
            ensure!(
                allowed,
                "a Gmail filter cannot send mail to Spam, so only the allow list has this format"
            );
            let filters = gmail::filters(&store.senders()?);
            filters.cautions.iter().for_each(output::warn);
            match context.options.json {
                true => {
                    output::json(&json!({"filters": filters.xml, "cautions": filters.cautions}))
                }
                false => output::write(filters.xml),
            }
        }
        ListCommand::List {
            format: ListFormat::Text,
        } => {
            let entries = store
                .senders()?
                .into_iter()
                .filter(|entry| entry.allowed == allowed);
            entries.into_iter().try_for_each(|entry| {
                show(
                    &entry,
                    format!(
                        "{}  ({}{})",
                        entry.identity,
                        entry.identity.kind(),
                        condition(&entry)
                    ),
                )
            })
        }
    }
}

/// The best identity of each message's sender.
fn senders_of(
    context: &Context,
    paths: Vec<PathBuf>,
    allowed: bool,
    unauthenticated: bool,
    yes: bool,
) -> Result<Vec<Identity>> {
    if paths.is_empty() {
        return Ok(Vec::new());
    }
    let mut source = context.source(&Messages::at(paths))?;
    let mut selection = source.selection()?;
    if allowed && !yes {
        danger::confirm(
            context,
            &mut source.session,
            &mut selection,
            "Allow anyway?",
        )?;
    }
    let cases = crate::outbox::cases(&mut source.session, &context.engine()?, &selection, false)?;
    let mut identities = BTreeSet::new();
    for case in cases.iter() {
        let subject = case.explanation.message.subject();
        let best = case
            .sender
            .best(allowed)
            .with_context(|| format!("“{subject}” has no sender that a list can hold"))?;
        if identities.insert(best.identity.clone())
            && allowed
            && !unauthenticated
            && !best.is_proven
        {
            output::warn(format!(
                "{} is not authenticated in this message, so the entry will not hold for mail like it. \
                 With --unauthenticated it would, and for a forger too.",
                best.identity
            ));
        }
    }
    Ok(identities.into_iter().collect())
}
