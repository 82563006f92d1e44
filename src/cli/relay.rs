//! `relay`, and the offer to look past one.

use super::{Context, args::RelayCommand, ask, output};
use crate::{
    engine::relays::Survey,
    workspace::{
        Workspace,
        relays::{self, Answer},
    },
};
use anyhow::{Result, ensure};
use serde_json::json;

pub fn run(context: &Context, command: RelayCommand) -> Result<()> {
    let (workspace, store) = (&context.workspace, context.workspace.store()?);
    let named = match command {
        RelayCommand::Add { addresses } => {
            workspace.record_relay(&addresses, Answer::Accepted, None)?;
            Some(addresses)
        }
        RelayCommand::Remove { addresses } => {
            let known = relays::known(&store)?;
            for ip in &addresses {
                ensure!(
                    known.contains_key(ip),
                    "{ip} is no known relay. `whyspam relay list` shows those that are"
                );
            }
            workspace.record_relay(&addresses, Answer::Declined, None)?;
            Some(addresses)
        }
        RelayCommand::List => None,
    };
    let mut known = relays::known(&store)?;
    known.retain(|ip, _| named.as_ref().is_none_or(|named| named.contains(ip)));
    known.into_iter().try_for_each(|(ip, relay)| {
        if context.options.json {
            return output::json(
                &json!({"address": ip, "answer": relay.answer, "evidence": relay.evidence}),
            );
        }
        output::say(match relay.answer {
            Answer::Accepted => format!("{ip} is your relay, and whyspam looks past it."),
            Answer::Declined => format!("{ip} is declined, and will not be offered again."),
            Answer::Unasked => format!(
                "{ip} may be your relay. {}",
                relay.evidence.unwrap_or_default()
            ),
        })
    })
}

/// Asks about the relay that the mail shows, if any. Without a terminal, tells of it once.
pub fn offer(workspace: &Workspace, survey: &Survey) -> Result<()> {
    let Some(relay) = survey.relay(&workspace.settled_relays()?) else {
        return Ok(());
    };
    let record = |answer| workspace.record_relay(&relay.addresses, answer, Some(&relay.evidence));
    let (offer, add) = (relay.offer(), relay.command("add"));
    if !ask::is_possible() {
        if record(Answer::Unasked)? {
            output::warn(format!("{offer} To accept that, run {add}."));
        }
        return Ok(());
    }
    ask::tell(offer);
    if ask::yes("Look past it?", false)? {
        record(Answer::Accepted)?;
        ask::tell(format!("{} takes that back.", relay.command("remove")));
    } else {
        record(Answer::Declined)?;
        ask::tell(format!("You will not be asked again. {add} accepts it."));
    }
    Ok(())
}
