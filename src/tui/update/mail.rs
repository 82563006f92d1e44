//! Actions on mail. Rows leave the list at once, and come back if the server refuses.

use crate::{
    actions::{MailAction, Selection},
    mailbox::Role,
    session::{JUNK_MOVE_WARNING, ReviewStyle},
    tui::{
        popup::{Choice, Entry, Popup},
        state::App,
        worker::Request,
    },
};

pub fn act(app: &mut App, action: MailAction) {
    if let Some(selection) = app.changeable() {
        act_on(app, action, selection);
    }
}

pub fn act_on(app: &mut App, action: MailAction, selection: Selection) {
    let stays = match &action {
        MailAction::MarkForReview | MailAction::Flag(_) => true,
        MailAction::Release => app.role() == Some(Role::Inbox),
        MailAction::MarkSpam => app.role() == Some(Role::Junk),
        MailAction::Trash | MailAction::Move { .. } => false,
    };
    let leaving = if stays {
        Vec::new()
    } else {
        selection.ids.clone()
    };
    app.list.hide(&leaving);
    app.list.select_none();
    app.request_and_wait(Request::Act(action, selection), leaving);
}

/// To the review folder, after saying once what that can teach a server.
pub fn set_aside(app: &mut App) {
    let to = app.connection.review_folder.clone();
    if app.changeable().is_none() {
        return;
    }
    match app.connection.review_style {
        Some(ReviewStyle::InPlace) if app.role() == Some(Role::Junk) => {
            act(app, MailAction::MarkForReview)
        }
        None if app.role() == Some(Role::Junk) => {
            let answer = |key, way: &str, style| {
                let label = format!("{way}, now and from now on");
                Entry::new(key, label, Choice::ReviewAs(style))
            };
            let answers = vec![
                answer("m", &format!("Move to {to}"), ReviewStyle::Move),
                answer("v", "Mark in place", ReviewStyle::InPlace),
            ];
            let title = "Before you move mail out of Junk";
            app.popup = Some(Popup::question(title, JUNK_MOVE_WARNING, answers));
        }
        _ => act(app, MailAction::Move { to }),
    }
}
