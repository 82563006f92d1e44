//! `move`, `release`, `junk`, `trash` and `undo`.

use super::{Context, args::Targets, ask, danger, output};
use crate::{
    actions::{ActionResult, MailAction, Selection},
    mailbox::Role,
    session::{JUNK_MOVE_WARNING, ReviewStyle, Session},
    text,
};
use anyhow::{Context as _, Result, ensure};
use serde_json::json;

pub fn perform(context: &Context, targets: &Targets, action: MailAction) -> Result<()> {
    let (mut session, mut selection) = context.selection(&targets.messages)?;
    confirm(targets, &action, &selection)?;
    if action == MailAction::Release && !targets.yes {
        danger::confirm(context, &mut session, &mut selection, "Release anyway?")?;
    }
    print(
        context,
        Some(&action),
        &session.perform_and_learn(&action, &selection)?,
    )
}

/// To the review folder, after saying once what that can teach a server.
pub fn set_aside(context: &Context, targets: &Targets) -> Result<()> {
    let (mut session, selection) = context.selection(&targets.messages)?;
    let from_junk = session
        .mailbox
        .folders()?
        .iter()
        .any(|folder| folder.name == selection.folder && folder.role == Some(Role::Junk));
    let mut action = MailAction::Move {
        to: session.review_folder().into(),
    };
    confirm(targets, &action, &selection)?;
    if from_junk && session.review_style()?.is_none() {
        if ask::is_possible() && !targets.yes {
            ask::tell(JUNK_MOVE_WARNING);
            if ask::yes("Mark in place instead? (Next time, use --in-place.)", false)? {
                action = MailAction::MarkForReview;
            }
        } else {
            output::warn(format!("{JUNK_MOVE_WARNING} Use --in-place for that."));
        }
        session.set_review_style(if action == MailAction::MarkForReview {
            ReviewStyle::InPlace
        } else {
            ReviewStyle::Move
        })?;
    }
    print(
        context,
        Some(&action),
        &session.perform_and_learn(&action, &selection)?,
    )
}

/// A forgotten `--uid` should not empty a folder.
fn confirm(targets: &Targets, action: &MailAction, selection: &Selection) -> Result<()> {
    let count = selection.ids.len();
    if targets.yes || count == 0 || !targets.messages.is_whole_folder() || !ask::is_possible() {
        return Ok(());
    }
    let all = format!(
        "all of {} ({})",
        selection.folder,
        text::count(count, "message")
    );
    let question = match action {
        MailAction::Move { to } => format!("Move {all} to {to}?"),
        MailAction::Release => format!("Release {all} to the inbox?"),
        MailAction::MarkSpam => format!("Mark {all} as spam?"),
        MailAction::Trash => format!("Move {all} to Trash?"),
        MailAction::MarkForReview | MailAction::Flag(_) => format!("Mark {all} for review?"),
    };
    ensure!(
        ask::yes(&question, false)?,
        "nothing was changed. Choose messages with --uid"
    );
    Ok(())
}

pub fn undo(context: &Context) -> Result<()> {
    const NOTHING: &str = "there is nothing to undo";
    let mut session = match context.options.account {
        Some(_) => context.session()?,
        None => {
            context.session_for(&Session::last_changed(&context.workspace)?.context(NOTHING)?)?
        }
    };
    print(context, None, &session.undo()?.context(NOTHING)?)
}

fn print(context: &Context, action: Option<&MailAction>, result: &ActionResult) -> Result<()> {
    if context.options.json {
        let ActionResult {
            count,
            from,
            to,
            notes,
            ..
        } = result;
        return output::json(
            &json!({"count": count, "from": from, "to": to, "notes": notes, "summary": result.describe(action)}),
        );
    }
    result.notes.iter().for_each(output::warn);
    output::say(result.describe(action))
}
