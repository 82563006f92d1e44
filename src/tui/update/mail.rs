//! Actions on mail. Rows leave the list at once, and come back if the server refuses.

use crate::{
    actions::{MailAction, Selection},
    mailbox::Role,
    session::{JUNK_MOVE_WARNING, ReviewStyle},
    tui::{
        popup::{Choice, Entry, Popup, Question},
        state::App,
        worker::Request,
    },
};

impl App {
    pub fn role(&self) -> Option<Role> {
        self.folder.as_ref()?.0.role
    }

    /// The messages that an action would change, or `None` after saying why there are none.
    pub fn changeable(&mut self) -> Option<Selection> {
        if self.connection.read_only {
            self.say("Mail opened from files is read-only. Only an IMAP account or a Maildir can be changed.");
            return None;
        }
        self.selection()
    }

    /// The selected rows, or else the one under the cursor.
    pub fn selection(&self) -> Option<Selection> {
        let ((folder, validity), ids) = (self.folder.as_ref()?, self.list.targets());
        let shown = self.list.digests(&ids).collect();
        (!ids.is_empty()).then(|| Selection {
            folder: folder.name.clone(),
            validity: *validity,
            ids,
            shown,
        })
    }

    pub fn act(&mut self, act: MailAction) {
        let Some(selection) = self.changeable() else {
            return;
        };
        let stays = match &act {
            MailAction::MarkForReview | MailAction::Flag(_) => true,
            MailAction::Release => self.role() == Some(Role::Inbox),
            MailAction::MarkSpam => self.role() == Some(Role::Junk),
            MailAction::Trash | MailAction::Move { .. } => false,
        };
        let leaving = if stays {
            Vec::new()
        } else {
            selection.ids.clone()
        };
        self.list.hide(&leaving);
        self.list.select_none();
        self.in_flight.push_back(leaving);
        self.requests.push(Request::Act(act, selection));
    }

    pub fn undo(&mut self) {
        self.in_flight.push_back(Vec::new());
        self.requests.push(Request::Undo);
    }

    /// To the review folder, after saying once what that can teach a server.
    pub fn set_aside(&mut self) {
        let to = self.connection.review_folder.clone();
        if self.changeable().is_none() {
            return;
        }
        match self.connection.review_style {
            Some(ReviewStyle::InPlace) if self.role() == Some(Role::Junk) => {
                self.act(MailAction::MarkForReview)
            }
            None if self.role() == Some(Role::Junk) => {
                let answers = vec![
                    Entry::new(
                        "m",
                        format!("Move to {to}, now and from now on"),
                        Choice::ReviewAs(ReviewStyle::Move),
                    ),
                    Entry::new(
                        "v",
                        "Mark in place, now and from now on",
                        Choice::ReviewAs(ReviewStyle::InPlace),
                    ),
                ];
                self.popup = Some(Popup::Question(Question {
                    title: "Before you move mail out of Junk".into(),
                    text: JUNK_MOVE_WARNING.into(),
                    answers,
                }));
            }
            _ => self.act(MailAction::Move { to }),
        }
    }
}
