//! Moving all the sure spam to Trash, as one action, after a question that counts it.

use super::mail;
use crate::{
    actions::{MailAction, Selection},
    mailbox::Id,
    text,
    tui::{
        actions::Action,
        list::{SURE_PERCENT, Sweepable},
        popup::{Choice, Entry, Popup},
        state::App,
    },
};
use foldhash::HashSet;
use std::sync::Arc;

pub fn ask(app: &mut App) {
    if let Some(obstacle) = app.obstacle_to_sweep() {
        return app.say(obstacle);
    }
    app.lookups.queued = app.list.sweepable(Sweepable::AfterDns).cloned().collect();
    let waiting = (!app.lookups.queued.is_empty()).then(|| {
        format!(
            "DNS checks have begun on {} that may be sure spam. Press {} again when they are done.",
            text::count(app.lookups.queued.len(), "message"),
            app.key(Action::Sweep)
        )
    });
    let sure = app.list.sweepable(Sweepable::Yes).cloned().collect();
    let Some(selection) = app.selection_of(sure) else {
        return app.say(waiting.unwrap_or(format!(
            "There is nothing to sweep. That takes mail that is at least {SURE_PERCENT}% likely to be spam, and that you have shown no interest in."
        )));
    };
    let (count, staying) = (selection.ids.len(), app.list.census.0 - selection.ids.len());
    let mut text = format!(
        "By whyspam's own check, each is at least {SURE_PERCENT}% likely to be spam. \
         None is flagged, marked for review, or from a sender that you allow or are known to have written to. \
         Junk keeps {}.",
        text::count(staying, "message")
    );
    if !app.list.query().is_empty() {
        text += " What the filter hides is not swept.";
    }
    if let Some(waiting) = waiting {
        text += &format!("\n{waiting}");
    }
    let messages = text::count(count, "message");
    let label = format!(
        "Move {messages} to Trash; {} takes it back",
        app.key(Action::Undo)
    );
    let answers = vec![Entry::new("y", label, Choice::Sweep(selection.into()))];
    let title = format!("Sweep {messages} of sure spam?");
    app.popup = Some(Popup::question(title, text, answers));
}

/// Mail that came while the question was open is left. If any that was counted is no longer sure, nothing moves.
pub fn carry_out(app: &mut App, counted: Arc<Selection>) {
    let sure: HashSet<&Id> = app.list.sweepable(Sweepable::Yes).collect();
    let is_same_folder = (app.folder.iter())
        .any(|(folder, validity)| folder.name == counted.folder && *validity == counted.validity);
    if is_same_folder && counted.ids.iter().all(|id| sure.contains(id)) {
        return mail::act_on(app, MailAction::Trash, Arc::unwrap_or_clone(counted));
    }
    app.fail(format!(
        "Nothing was moved, because some of those messages have changed. Press {} to count again.",
        app.key(Action::Sweep)
    ));
}
