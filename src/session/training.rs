//! Learning: from files, from the mailbox as it is, and from what the user does with a message.

use super::Session;
use crate::{
    actions::{ActionResult, MailAction, Selection},
    engine::{
        Reader,
        relays::{Passage, Survey},
    },
    history::{Fate, Sighting},
    learn::{Label, LabelSource, Lesson, SentMail},
    mailbox::{Disconnected, Entry, Folder, Listing, Mailbox, Renumbered, Role, batches, has_flag},
    message::Message,
    store::Store,
    upstream,
};
use anyhow::Result;

/// Of a larger folder, only the newest are read.
const MAX_PER_FOLDER: usize = 5_000;
/// Gmail suspends an account that downloads 2,500 MB in a day, and other mail programs share that.
const MAX_DOWNLOAD_BYTES: u64 = 600_000_000;
/// Anything larger is mostly attachments, which teach little.
const MAX_MESSAGE_BYTES: u64 = 2_000_000;
const SAVED_AT_ONCE: usize = 2_000;

#[derive(Debug, Default, serde::Serialize)]
pub struct Learnt {
    pub wanted: usize,
    pub spam: usize,
    /// Those that were new, or had another label before.
    pub changed: usize,
    #[serde(skip)]
    pub failures: Vec<String>,
    /// How the mail that was received came in.
    #[serde(skip)]
    pub survey: Survey,
    /// Whether each message met in a folder was spam. With labels, one message is in several folders.
    #[serde(skip)]
    met: foldhash::HashMap<u64, bool>,
}

impl Learnt {
    fn count(&mut self, lesson: &Lesson, label: Label) {
        let earlier = (label.source == LabelSource::Folder)
            .then(|| self.met.insert(lesson.digest, label.spam));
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
pub struct TrainingBatch {
    pub folder: String,
    pub listing: Listing,
    pub label: Label,
    /// The user wrote them.
    pub is_sent: bool,
    /// The account that holds them and what its provider did with them, where their folder shows that.
    pub filed: Option<(String, Fate)>,
}

impl TrainingBatch {
    /// A keyword that a mail program set outweighs the folder. Both at once mean nothing.
    fn label_of(&self, entry: &Entry) -> Label {
        match (
            has_flag(&entry.flags, "$Junk"),
            has_flag(&entry.flags, "$NotJunk"),
        ) {
            (junk, not_junk) if junk != not_junk && self.label.source == LabelSource::Folder => {
                Label {
                    spam: junk,
                    ..self.label
                }
            }
            _ => self.label,
        }
    }

    /// Calls `tick` for each message read.
    pub fn learn(
        &self,
        reader: &Reader,
        mailbox: &mut dyn Mailbox,
        store: &Store,
        learnt: &mut Learnt,
        tick: impl Fn(),
    ) -> Result<()> {
        let parse = if mailbox.is_read_only() {
            Reader::whole
        } else {
            Reader::parse
        };
        let study = |entry: &Entry, bytes: Result<Vec<u8>>| {
            let message = bytes.and_then(|bytes| parse(reader, bytes));
            let studied = Reader::study(message, |message| {
                (
                    Lesson::of(message),
                    if self.is_sent {
                        SentMail::of(message)
                    } else {
                        Vec::new()
                    },
                    Passage::of(message),
                    Sighting::of(message),
                )
            });
            studied
                .map(|(lesson, sent, passage, sighting)| {
                    ((lesson, self.label_of(entry)), sent, passage, sighting)
                })
                .map_err(|error| format!("cannot read {}: {error:#}", entry.id))
        };
        let (mut lessons, mut sent, mut seen) = (Vec::new(), Vec::new(), Vec::new());
        let scanned = batches::each(mailbox, &self.folder, &self.listing, study, |studied| {
            tick();
            match studied {
                Ok((lesson, mail, passage, sighting)) => {
                    if !self.is_sent {
                        learnt.survey.add(passage, !lesson.1.spam);
                    }
                    learnt.count(&lesson.0, lesson.1);
                    lessons.push(lesson);
                    sent.extend(mail);
                    seen.extend(sighting.filter(|_| self.filed.is_some()));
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
        if let Some((account, fate)) = &self.filed {
            store.record_sightings(account, *fate, &seen)?;
            if scanned.is_ok() && *fate == Fate::Delivered {
                store.note_sighted(account)?;
            }
        }
        scanned
    }
}

impl Session {
    /// Junk as spam; the inbox, sent mail and archives as wanted. Those come last, so they win for a message in both.
    pub fn training_batches(&mut self) -> Result<Vec<TrainingBatch>> {
        let mut folders = self.mailbox.folders()?;
        folders.retain(|folder| {
            matches!(
                folder.role,
                Some(Role::Junk | Role::Inbox | Role::Sent | Role::Archive)
            )
        });
        folders.sort_by_key(|folder| folder.role != Some(Role::Junk));
        let budget = MAX_DOWNLOAD_BYTES / folders.len().max(1) as u64;
        let batch = |Folder { name, role }| {
            let mut listing = self.mailbox.list(&name)?;
            if self.account.maildir.is_none() {
                affordable(&mut listing.entries, budget);
            }
            listing.entries.truncate(MAX_PER_FOLDER);
            Ok(TrainingBatch {
                folder: name,
                listing,
                label: Label {
                    spam: role == Some(Role::Junk),
                    source: LabelSource::Folder,
                },
                is_sent: role == Some(Role::Sent),
                filed: Fate::of_folder(role).map(|fate| (self.key.clone(), fate)),
            })
        };
        folders.into_iter().map(batch).collect()
    }

    /// Carries out the action, and learns from it if it is a verdict.
    pub fn perform_and_learn(
        &mut self,
        action: &MailAction,
        selection: &Selection,
    ) -> Result<ActionResult> {
        let spam = match action {
            MailAction::Release => false,
            MailAction::MarkSpam => true,
            _ => return self.perform(action, selection),
        };
        // Read first: afterwards the messages have other ids.
        let reader = self.reader.clone();
        let read = self.read_selection(selection, |_, bytes| {
            reader.with_message(bytes, |message| {
                let rules = if spam {
                    Vec::new()
                } else {
                    gateway_rules_against(message)
                };
                (Lesson::of(message), rules)
            })
        });
        let read = match read {
            // A server that has gone silent is not waited for twice.
            Err(error) if error.is::<Disconnected>() || error.is::<Renumbered>() => {
                return Err(error);
            }
            read => read,
        };
        let mut result = self.perform(action, read.as_ref().map_or(selection, |(_, read)| read))?;
        let learnt = read.and_then(|(studied, _)| {
            let label = Label {
                spam,
                source: LabelSource::User,
            };
            let (mut lessons, mut misfired) = (Vec::new(), Vec::new());
            for (lesson, rules) in studied.into_iter().flatten() {
                lessons.push((lesson, label));
                misfired.extend(rules);
            }
            if result.count > 0 {
                self.store
                    .record_released(&self.key, result.action, &misfired)?;
            }
            self.store.learn(&lessons, Some(result.action))
        });
        if let Err(error) = learnt {
            result
                .notes
                .push(format!("Nothing was learnt from it: {error:#}."));
        }
        Ok(result)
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

/// The newest messages that fit in `budget` bytes, without the large ones.
pub(super) fn affordable(entries: &mut Vec<Entry>, mut budget: u64) {
    entries.retain(|entry| {
        let fits = entry.size <= MAX_MESSAGE_BYTES.min(budget);
        budget -= if fits { entry.size } else { 0 };
        fits
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mailbox::Id;

    #[test]
    fn learning_passes_over_large_messages_and_stops_at_its_budget() {
        let entry = |size| Entry {
            id: Id::Uid(1),
            size,
            arrived: None,
            flags: Vec::new(),
        };
        let mut entries = [400_000, 30_000_000, 500_000, 200_000, 100_000]
            .map(entry)
            .to_vec();
        affordable(&mut entries, 1_000_000);
        let sizes: Vec<_> = entries.iter().map(|entry| entry.size).collect();
        assert_eq!(sizes, [400_000, 500_000, 100_000]);
    }
}
