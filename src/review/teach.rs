//! Learning: from files, from the mailbox as it is, and from what the user does with a message.

use super::{
    Session,
    moves::{Act, Outcome, Selection},
    reader::Reader,
    scan,
};
use crate::{
    learn::{Label, Lesson, SentMail, Source},
    mailbox::{Disconnected, Entry, Folder, Listing, Mailbox, Role, has_flag},
    message::Message,
    store::Store,
    upstream,
};
use anyhow::Result;

/// Of a larger folder, only the newest are read.
const MAX_PER_FOLDER: usize = 5_000;
const SAVED_AT_ONCE: usize = 2_000;

#[derive(Debug, Default, serde::Serialize)]
pub struct Learnt {
    pub wanted: usize,
    pub spam: usize,
    /// Those that were new, or had another label before.
    pub changed: usize,
    #[serde(skip)]
    pub failures: Vec<String>,
    /// Whether each message met in a folder was spam. With labels, one message is in several folders.
    #[serde(skip)]
    met: foldhash::HashMap<u64, bool>,
}

impl Learnt {
    fn count(&mut self, lesson: &Lesson, label: Label) {
        let earlier =
            (label.source == Source::Folder).then(|| self.met.insert(lesson.digest, label.spam));
        if let Some(was_spam) = earlier.flatten() {
            *self.tally(was_spam) -= 1;
        }
        *self.tally(label.spam) += 1;
    }

    fn tally(&mut self, spam: bool) -> &mut usize {
        if spam {
            &mut self.spam
        } else {
            &mut self.wanted
        }
    }
}

/// Messages to learn from, and what they are.
pub struct Course {
    pub folder: String,
    pub listing: Listing,
    pub label: Label,
    /// The user wrote them.
    pub is_sent: bool,
}

impl Course {
    /// A keyword that a mail program set outweighs the folder. Both at once mean nothing.
    fn label_of(&self, entry: &Entry) -> Label {
        match (
            has_flag(&entry.flags, "$Junk"),
            has_flag(&entry.flags, "$NotJunk"),
        ) {
            (junk, not_junk) if junk != not_junk && self.label.source == Source::Folder => Label {
                spam: junk,
                ..self.label
            },
            _ => self.label,
        }
    }
}

impl Reader {
    /// Calls `tick` for each message read.
    pub fn learn(
        &self,
        mailbox: &mut dyn Mailbox,
        store: &Store,
        course: &Course,
        learnt: &mut Learnt,
        tick: impl Fn(),
    ) -> Result<()> {
        let study = |entry: &Entry, bytes: Result<Vec<u8>>| {
            let studied = self.with_message(bytes, |message| {
                (
                    Lesson::of(message),
                    if course.is_sent {
                        SentMail::of(message)
                    } else {
                        Vec::new()
                    },
                )
            });
            studied
                .map(|(lesson, sent)| ((lesson, course.label_of(entry)), sent))
                .map_err(|error| format!("cannot read {}: {error:#}", entry.id))
        };
        let (mut lessons, mut sent) = (Vec::new(), Vec::new());
        let scanned = scan::each(mailbox, &course.folder, &course.listing, study, |studied| {
            tick();
            match studied {
                Ok((lesson, mail)) => {
                    learnt.count(&lesson.0, lesson.1);
                    lessons.push(lesson);
                    sent.extend(mail);
                }
                Err(failure) => learnt.failures.push(failure),
            }
            if lessons.len() == SAVED_AT_ONCE {
                learnt.changed += store.learn(&std::mem::take(&mut lessons), None)?;
            }
            Ok(())
        });
        learnt.changed += store.learn(&lessons, None)?;
        store.note_sent(&sent)?;
        scanned
    }
}

impl Session {
    /// Junk as spam; the inbox, sent mail and archives as wanted. Those come last, so they win for a message in both.
    pub fn courses(&mut self) -> Result<Vec<Course>> {
        let mut folders = self.mailbox.folders()?;
        folders.retain(|folder| {
            matches!(
                folder.role,
                Some(Role::Junk | Role::Inbox | Role::Sent | Role::Archive)
            )
        });
        folders.sort_by_key(|folder| folder.role != Some(Role::Junk));
        let course = |Folder { name, role }| {
            let mut listing = self.mailbox.list(&name)?;
            listing.entries.truncate(MAX_PER_FOLDER);
            Ok(Course {
                folder: name,
                listing,
                label: Label {
                    spam: role == Some(Role::Junk),
                    source: Source::Folder,
                },
                is_sent: role == Some(Role::Sent),
            })
        };
        folders.into_iter().map(course).collect()
    }

    /// Carries out the action, and learns from it if it is a verdict.
    pub fn decide(&mut self, act: &Act, selection: &Selection) -> Result<Outcome> {
        let spam = match act {
            Act::Release => false,
            Act::MarkSpam => true,
            _ => return self.perform(act, selection),
        };
        // Read first: afterwards the messages have other ids.
        let (mut lessons, mut misfired) = (Vec::new(), Vec::new());
        let label = Label {
            spam,
            source: Source::User,
        };
        let study = |_: &Entry, bytes| {
            self.reader.with_message(bytes, |message| {
                let rules = if spam {
                    Vec::new()
                } else {
                    gateway_rules_against(message)
                };
                (Lesson::of(message), rules)
            })
        };
        let read = scan::each(
            self.mailbox.as_mut(),
            &selection.folder,
            &selection.listing(),
            study,
            |studied| {
                if let Ok((lesson, rules)) = studied {
                    lessons.push((lesson, label));
                    misfired.extend(rules);
                }
                Ok(())
            },
        );
        let read = match read {
            // A server that has gone silent is not waited for twice.
            Err(error) if error.is::<Disconnected>() => return Err(error),
            read => read,
        };
        let mut outcome = self.perform(act, selection)?;
        let learnt = read.and_then(|()| {
            if outcome.count > 0 {
                self.store
                    .record_released(&self.key, outcome.action, &misfired)?;
            }
            self.store.learn(&lessons, Some(outcome.action))
        });
        if let Err(error) = learnt {
            outcome
                .notes
                .push(format!("Nothing was learnt from it: {error:#}."));
        }
        Ok(outcome)
    }
}

/// The names of the gateway's rules on a message, but for those known to have added nothing to its score.
fn gateway_rules_against(message: &Message) -> Vec<String> {
    let mut verdicts = upstream::read(message, &[]).into_iter();
    let verdict = verdicts.find(|verdict| verdict.doubt.is_none() && !verdict.rules.is_empty());
    let mut names: Vec<_> = (verdict.into_iter().flat_map(|verdict| verdict.rules))
        .filter(|rule| rule.weight.is_none_or(|weight| weight > 0.0))
        .map(|rule| rule.name)
        .collect();
    names.sort();
    names.dedup();
    names
}

impl Selection {
    pub fn listing(&self) -> Listing {
        // The sizes are not known here, so a typical one bounds the batches.
        let entries = self.ids.iter().map(|id| Entry {
            id: id.clone(),
            size: 20_000,
            arrived: None,
            flags: Vec::new(),
        });
        Listing {
            validity: self.validity,
            entries: entries.collect(),
            is_limited: false,
            withheld: 0,
        }
    }
}
