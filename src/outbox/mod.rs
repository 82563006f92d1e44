//! Queues reports and sends them, so that none is lost and none leaves twice.

mod destination;
pub mod smtp;
mod transport;

use self::transport::ReportSender;
use crate::{
    actions::Selection,
    config::Account,
    engine::Engine,
    learn::{self, Label, LabelSource, Lesson},
    lock::FileLock,
    mailbox::Entry,
    message::MAX_MESSAGE_BYTES,
    net::{Provider, Secret},
    report::{Case, Destination, Kind, Report, ReportEnvelope, ReportOptions, sender},
    session::{Session, key_of},
    store::reports::{Mail, Record, Reports, State},
    text,
    workspace::Workspace,
};
use anyhow::{Context, Result, ensure};
use lettre::Address;
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_64;

/// Each is held in memory, and each becomes a mail that counts against the provider's limits.
const MAX_CASES: usize = 500;

const UNFINISHED: &str = "whyspam stopped before it knew whether this was sent";

fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}

/// Explains the message, and works out who sent it.
pub fn case(engine: &Engine, bytes: Vec<u8>, in_junk: bool) -> Result<Case> {
    ensure!(
        bytes.len() <= MAX_MESSAGE_BYTES,
        "it is over the limit of 100 MB, so it cannot be enclosed whole"
    );
    let explanation = engine.explain(bytes, in_junk)?;
    Ok(Case {
        sender: engine.sender(&explanation),
        explanation,
    })
}

/// Reads and explains the messages, waiting for DNS. One that cannot be read stops it.
pub fn cases(
    session: &mut Session,
    engine: &Engine,
    selection: &Selection,
    in_junk: bool,
) -> Result<Arc<[Case]>> {
    let count = selection.ids.len();
    ensure!(count > 0, "there is no message there");
    ensure!(
        count <= MAX_CASES,
        "that is {count} messages. Choose at most {MAX_CASES} at a time"
    );
    let study = |entry: &Entry, bytes: Result<Vec<u8>>| {
        let case = bytes.and_then(|bytes| case(engine, bytes, in_junk));
        case.with_context(|| format!("cannot read {}", entry.id))
    };
    let (cases, read) = session.read_selection(selection, study)?;
    let cases = cases.into_iter().collect::<Result<_>>()?;
    // Files have no other message to give their names to, and standard input cannot be read twice.
    if !session.mailbox.is_read_only() {
        session.confirm(&read)?;
    }
    Ok(cases)
}

/// Takes the user's word for what the messages are.
pub fn learn_from<'c>(
    workspace: &Workspace,
    cases: impl IntoIterator<Item = &'c Case>,
    spam: bool,
) -> Result<()> {
    let label = Label {
        spam,
        source: LabelSource::User,
    };
    let lessons: Vec<_> = cases
        .into_iter()
        .map(|case| (Lesson::of(&case.explanation.message), label))
        .collect();
    workspace.store()?.learn(&lessons, None).map(drop)
}

/// Reports that are ready for the preview: one for each message.
pub struct Batch {
    pub envelope: ReportEnvelope,
    pub cases: Arc<[Case]>,
    /// How they would leave, and any doubt about the destination.
    pub notes: Vec<String>,
    /// For each message, a warning if the same report has been made before.
    pub repeats: Vec<Option<String>>,
    /// They would go to Drafts.
    pub is_draft: bool,
    /// The reports that `repeats` took into account.
    earlier: Vec<i64>,
}

impl Batch {
    pub fn compose(&self, case: &Case, options: &ReportOptions) -> Result<Report> {
        crate::engine::catch_panic(|| self.envelope.compose(case, options, now()))
    }

    pub fn lacks_reason(&self, options: &ReportOptions) -> bool {
        self.envelope.kind == Kind::Whitelist && options.reason.trim().is_empty()
    }
}

/// What became of some reports.
#[derive(Default)]
pub struct SendResult {
    pub records: Vec<Record>,
    /// Why some were not made at all.
    pub refusals: Vec<String>,
}

impl SendResult {
    pub fn is_complete(&self) -> bool {
        self.refusals.is_empty()
            && self
                .records
                .iter()
                .all(|record| record.state != State::Waiting)
    }

    /// `retry` tells how to try again.
    pub fn describe(&self, retry: &str) -> String {
        let tell = |state| {
            let mut records = self
                .records
                .iter()
                .filter(|record| record.state == state)
                .peekable();
            let Record { to, detail, .. } = *records.peek()?;
            let to = if records.clone().all(|record| record.to == *to) {
                to
            } else {
                "several addresses"
            };
            let reports = text::count(records.count(), "report");
            Some(match state {
                State::Sent => format!("Sent {reports} to {to}."),
                State::Drafted => format!(
                    "Put {reports} for {to} in {detail}, to send from your mail program: the account has no smtp or sendmail."
                ),
                State::Waiting => format!("Kept {reports} in the outbox: {detail}. {retry}"),
            })
        };
        let refused = self.refusals.first().map(|first| {
            format!(
                "Left out {}: {first}.",
                text::count(self.refusals.len(), "message")
            )
        });
        let sentences = [State::Sent, State::Drafted, State::Waiting]
            .map(tell)
            .into_iter()
            .chain([refused]);
        let sentences: Vec<_> = sentences.flatten().collect();
        if sentences.is_empty() {
            "The outbox is empty.".into()
        } else {
            sentences.join(" ")
        }
    }
}

/// Reports in the name of one account.
pub struct Reporter<'w> {
    workspace: &'w Workspace,
    account: Account,
    key: String,
    /// The account's password, once it has been typed.
    pub typed: Option<Secret>,
}

impl<'w> Reporter<'w> {
    pub fn new(workspace: &'w Workspace, account: &Account, typed: Option<Secret>) -> Self {
        Self {
            workspace,
            account: account.clone(),
            key: key_of(account),
            typed,
        }
    }

    /// The session's own account. Mail that was opened by its path is reported through the default one.
    pub fn for_session(workspace: &'w Workspace, session: &Session) -> Result<Self> {
        let config = &workspace.config;
        let is_configured = |account: &&Account| key_of(account) == session.key;
        let account = match config.accounts.values().find(is_configured) {
            Some(_) if !session.account.address().is_empty() => &session.account,
            Some(account) => account,
            None => {
                config
                    .account(None)
                    .ok()
                    .context("a report needs an account to come from. Run `whyspam setup`")?
                    .1
            }
        };
        Ok(Self::new(workspace, account, session.typed.clone()))
    }

    /// Whose password must be typed before anything can leave.
    pub fn password_wanted(&self) -> Option<&str> {
        let account = &self.account;
        let is_needed = match &account.smtp {
            Some(smtp) => smtp.needs_typed_password(account),
            None => account.sendmail.is_none() && account.needs_typed_password(),
        };
        (is_needed && self.typed.is_none()).then(|| account.address())
    }

    /// Sends what `compose` makes of the account's address and the time to that address, without queueing it.
    /// Returns its state, and the folder if it is a draft.
    pub fn send_to_self(
        &self,
        compose: impl FnOnce(&Address, i64) -> Mail,
    ) -> Result<(State, String)> {
        let own: Address = (self.account.address().parse().ok())
            .context("the account has no mail address. Set its `address` in the config")?;
        ReportSender::new(self.workspace, &self.account, self.typed.clone())
            .send(own.as_ref(), &compose(&own, now()))
    }

    /// Needs no login. `to` overrides the account's destinations.
    pub fn prepare(&self, kind: Kind, to: Option<Address>, cases: Arc<[Case]>) -> Result<Batch> {
        let account = &self.account;
        let from: Option<Address> = account.address().parse().ok();
        let mut notes = Vec::new();
        let to = match to {
            Some(address) => destination::at(&account.report, address),
            None if kind == Kind::Sender => {
                destination::at(&account.report, sender::address(&cases)?)
            }
            None => destination::for_kind(&account.report, kind)?
                .map_or_else(|| self.postmaster(from.as_ref(), &mut notes), Ok)?,
        };
        if kind.is_complaint() && cases.iter().any(|case| claims_to_be(case, &to)) {
            notes.push(format!("The message gives {to} as its sender. Make sure that you are not writing to the spammer."));
        }
        let is_draft = account.smtp.is_none() && account.sendmail.is_none();
        if is_draft {
            notes.push("The account has no smtp or sendmail, so reports go to Drafts.".into());
        }
        if from.is_none() {
            notes.push("There is no From line: set the account's `address` in the config.".into());
        }
        let earlier = self.made(kind, &to)?;
        let repeat = |case: &Case| {
            let digest = learn::digest(&case.explanation.message);
            let record = earlier.iter().find(|record| record.digest == digest)?;
            let day = text::local_time(record.time, "%-d %b %Y");
            Some(format!(
                "{} was already reported to {to} ({} on {day})",
                record.title,
                record.state.word()
            ))
        };
        Ok(Batch {
            repeats: cases.iter().map(repeat).collect(),
            earlier: earlier.iter().map(|record| record.id).collect(),
            envelope: ReportEnvelope { kind, from, to },
            cases,
            notes,
            is_draft,
        })
    }

    /// The reports of this kind that have left the outbox for `to`.
    fn made(&self, kind: Kind, to: &Destination) -> Result<Vec<Record>> {
        let mut records = self.history()?;
        records.retain(|record| {
            record.kind == kind.name()
                && record.to == to.to_string()
                && record.state != State::Waiting
        });
        Ok(records)
    }

    fn reports(&self) -> Result<Reports> {
        self.workspace.store().map(Reports)
    }

    /// To be held from reading the outbox until each attempt is written down, so that no report leaves twice.
    fn lock_outbox(&self) -> Result<FileLock> {
        let name = format!("outbox-{:016x}", xxh3_64(self.key.as_bytes()));
        FileLock::take(&self.workspace.home.data, &name, "sending reports")
    }

    fn postmaster(&self, own: Option<&Address>, notes: &mut Vec<String>) -> Result<Destination> {
        const ADVICE: &str =
            "Name a destination with --to, or under [accounts.NAME.report] in the config";
        let own = own.with_context(|| {
            format!("the account has no mail domain, so its postmaster is not known. {ADVICE}")
        })?;
        if let Some(provider) = Provider::for_address(own.as_ref()) {
            notes.push(format!(
                "Nobody at {} is likely to read mail to postmaster. {ADVICE}.",
                provider.company.as_ref().unwrap_or(&provider.name)
            ));
        }
        let address = Address::new("postmaster", own.domain())?;
        Ok(destination::at(&self.account.report, address))
    }

    /// Puts the reports in the outbox, learns from them and sends them. Repeats go only if `again`,
    /// which covers none that was made after the batch was prepared.
    pub fn submit(
        &self,
        batch: &Batch,
        options: &ReportOptions,
        again: bool,
    ) -> Result<SendResult> {
        let ReportEnvelope { kind, from, to } = &batch.envelope;
        ensure!(
            !batch.lacks_reason(options),
            "a whitelist request needs a reason"
        );
        ensure!(
            from.is_some() || batch.is_draft,
            "the account has no mail address to send from. Set its `address` in the config"
        );
        let reports = self.reports()?;
        let lock = self.lock_outbox()?;
        let mut meanwhile = self.made(*kind, to)?;
        meanwhile.retain(|record| !batch.earlier.contains(&record.id));
        let (mut queued, mut reported, mut refusals) = (Vec::new(), Vec::new(), Vec::new());
        for (case, repeat) in batch.cases.iter().zip(&batch.repeats) {
            let Lesson { digest, title, .. } = Lesson::of(&case.explanation.message);
            match (repeat, batch.compose(case, options)) {
                _ if meanwhile.iter().any(|record| record.digest == digest) => {
                    refusals.push(format!("{title} has been reported to {to} in the meantime"))
                }
                (Some(repeat), _) if !again => {
                    refusals.push(format!("{repeat}; --again repeats it"))
                }
                (_, Err(error)) => refusals.push(format!("{title}: {error:#}")),
                (_, Ok(report)) => {
                    let mut record = Record {
                        id: 0,
                        kind: kind.name().into(),
                        digest,
                        title,
                        to: to.to_string(),
                        time: now(),
                        state: State::Waiting,
                        detail: UNFINISHED.into(),
                    };
                    record.id =
                        reports.queue(&self.key, &record, to.address.as_ref(), &report.mail)?;
                    queued.push(record);
                    reported.push(case);
                }
            }
        }
        if kind.is_verdict() {
            learn_from(self.workspace, reported, kind.is_complaint())?;
        }
        Ok(SendResult {
            records: self.deliver(&lock, &reports, queued)?,
            refusals,
        })
    }

    /// Newest first.
    pub fn history(&self) -> Result<Vec<Record>> {
        self.workspace
            .existing_store()?
            .map_or(Ok(Vec::new()), |store| Reports(store).all(&self.key))
    }

    /// Sends what is in the outbox, or only one report of it.
    pub fn retry(&self, only: Option<i64>) -> Result<SendResult> {
        let lock = self.lock_outbox()?;
        let mut waiting = self.history()?;
        waiting.retain(|record| {
            record.state == State::Waiting && only.is_none_or(|id| id == record.id)
        });
        waiting.reverse();
        ensure!(
            only.is_none() || !waiting.is_empty(),
            "no such report is in the outbox"
        );
        Ok(SendResult {
            records: self.deliver(&lock, &self.reports()?, waiting)?,
            ..SendResult::default()
        })
    }

    pub fn discard(&self, id: i64) -> Result<()> {
        let _lock = self.lock_outbox()?;
        let history = self.history()?;
        if let Some(Record { state, .. }) = history.iter().find(|record| record.id == id) {
            ensure!(
                *state == State::Waiting,
                "no such report is in the outbox: it has already been {}",
                state.word()
            );
        }
        ensure!(
            self.reports()?.discard(&self.key, id)?,
            "no such report is in the outbox"
        );
        Ok(())
    }

    fn deliver(
        &self,
        _outbox: &FileLock,
        reports: &Reports,
        records: Vec<Record>,
    ) -> Result<Vec<Record>> {
        let mut sender = ReportSender::new(self.workspace, &self.account, self.typed.clone());
        let mut attempted = Vec::new();
        for mut record in records {
            let Some((recipient, mail)) = reports.queued(record.id)? else {
                continue;
            };
            // If this process dies now, an earlier failure is no longer why the report waits.
            record.detail = UNFINISHED.into();
            reports.update(&record)?;
            // A server may quote a secret address.
            let hide = |error| format!("{error:#}").replace(&recipient, &record.to);
            (record.state, record.detail) = sender
                .send(&recipient, &mail)
                .unwrap_or_else(|error| (State::Waiting, hide(error)));
            record.time = now();
            reports.update(&record)?;
            attempted.push(record);
        }
        Ok(attempted)
    }
}

fn claims_to_be(case: &Case, destination: &Destination) -> bool {
    let message = &case.explanation.message;
    let senders = [&message.from, &message.reply_to, &message.envelope_from];
    senders.into_iter().flatten().any(|sender| {
        sender
            .address
            .eq_ignore_ascii_case(destination.address.as_ref())
    })
}
