//! `watch`: the delivery rules on new mail, with a thread for each account.

use super::{Context, args::WatchArguments, output};
use crate::{
    config::DeliveryAction,
    delivery::watch::{Delivery, Step, WatchEvent, WatchOptions, Watcher},
    mailbox::{Id, Stop},
    text,
};
use anyhow::{Context as _, Result, ensure};
use serde_json::{Value, json};
use std::{
    sync::atomic::{AtomicBool, Ordering},
    thread,
};

pub fn run(context: &Context, arguments: &WatchArguments) -> Result<()> {
    let (config, chosen) = (
        &context.workspace.config,
        context.options.account.as_deref(),
    );
    let (default, _) = config.account(chosen)?;
    let names = config
        .account_names()
        .filter(|name| chosen.is_none() || *name == default);
    let options = WatchOptions {
        folder: &arguments.folder,
        apply: arguments.apply,
        once: arguments.once,
    };
    let (engine, has_failed) = (context.engine()?, AtomicBool::new(false));
    let fail = |name: &str, trouble: String| {
        output::warn(format!("{name}: {trouble}"));
        has_failed.store(true, Ordering::Relaxed);
    };
    let (mut watchers, mut stops) = (Vec::new(), Vec::new());
    for name in names {
        let stop = Stop::default();
        stops.push(stop.clone());
        match context.session_for(config.account(Some(name))?.1) {
            Ok(session) => watchers.push((
                name,
                Watcher::new(&context.workspace, session, engine.clone(), options, stop)?,
            )),
            Err(error) => fail(name, format!("{error:#}")),
        }
    }
    #[cfg(unix)]
    stop_on_signal(stops.clone()).context("cannot listen for signals")?;
    if !options.apply {
        output::warn("Only reporting. Add --apply to move and flag mail.");
    }
    let tell = |name: &str, event| match event {
        WatchEvent::Note(note) => output::warn(format!("{name}: {note}")),
        WatchEvent::Trouble(trouble) if options.once => fail(name, trouble),
        WatchEvent::Trouble(trouble) => output::warn(format!("{name}: {trouble}")),
        WatchEvent::Delivered(delivery) => {
            if let Err(error) = print(context, name, &delivery, options.apply) {
                stops.iter().for_each(Stop::raise);
                if !error.is::<output::Closed>() {
                    fail(name, format!("{error:#}"));
                }
            }
        }
    };
    thread::scope(|scope| {
        for (name, watcher) in watchers {
            let (tell, fail) = (&tell, &fail);
            scope.spawn(move || {
                if let Err(error) = watcher.run(&|event| tell(name, event)) {
                    fail(name, format!("{error:#}"));
                }
            });
        }
    });
    ensure!(!has_failed.into_inner(), "not all new mail was dealt with");
    Ok(())
}

/// The message in hand is finished first. If a server holds that up, the journal covers what is cut short.
#[cfg(unix)]
fn stop_on_signal(stops: Vec<Stop>) -> std::io::Result<()> {
    use signal_hook::consts::{SIGINT, SIGTERM};
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM])?;
    thread::spawn(move || {
        signals.forever().next();
        stops.iter().for_each(Stop::raise);
        thread::sleep(std::time::Duration::from_secs(3));
        crate::cache::database::AnswerCache::close_all();
        std::process::exit(0);
    });
    Ok(())
}

fn print(context: &Context, account: &str, delivery: &Delivery, applied: bool) -> Result<()> {
    let now = jiff::Timestamp::now();
    if context.options.json {
        let uid = match delivery.id {
            Id::Uid(uid) => Some(uid),
            Id::Name(_) => None,
        };
        return output::json(&json!({
            "time": format!("{now:.0}"), "account": account, "folder": delivery.folder,
            "uid": uid, "name": uid.is_none().then(|| delivery.id.to_string()),
            "from": delivery.from, "subject": delivery.subject, "score": delivery.score, "band": delivery.band,
            "actions": delivery.steps.iter().map(step_as_json).collect::<Value>(),
            "applied": applied, "spared": delivery.spared, "notes": delivery.notes,
        }));
    }
    let steps: Vec<_> = delivery
        .steps
        .iter()
        .map(|step| step_in_words(step, applied))
        .collect();
    let outcome = match delivery.spared {
        Some(reason) => format!("left alone, as {reason}"),
        None if steps.is_empty() => "kept".into(),
        None => steps.join("; "),
    };
    for note in &delivery.notes {
        output::warn(format!("{account}: {note}"));
    }
    output::say(text::clean(&format!(
        "{}  {account}  {} {:.1}  {}  “{}”: {outcome}",
        text::local_time(now.as_second(), "%Y-%m-%d %H:%M:%S"),
        delivery.band,
        delivery.score,
        text::shorten(
            &text::clean(delivery.from.as_deref().unwrap_or("no sender")),
            60
        ),
        text::shorten(&text::clean(&delivery.subject), 60),
    )))
}

fn step_as_json(Step { matched, to }: &Step) -> Value {
    let (action, flag) = match &matched.action {
        DeliveryAction::Move(_) => ("move", None),
        DeliveryAction::Flag(flag) => ("flag", Some(flag)),
        DeliveryAction::Junk => ("junk", None),
        DeliveryAction::Trash => ("trash", None),
        DeliveryAction::Keep => ("keep", None),
    };
    json!({"action": action, "to": to, "flag": flag, "reason": matched.reason})
}

fn step_in_words(Step { matched, to }: &Step, applied: bool) -> String {
    let done = match (&matched.action, to, applied) {
        (DeliveryAction::Flag(flag), _, true) => format!("flagged {flag}"),
        (DeliveryAction::Flag(flag), _, false) => format!("would be flagged {flag}"),
        (_, Some(to), true) => format!("moved to {to}"),
        (_, Some(to), false) => format!("would be moved to {to}"),
        (_, None, _) => "kept".into(),
    };
    format!("{done} by {}", matched.reason)
}
