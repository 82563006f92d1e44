//! The new mail in Junk that may be wanted, each with its reason and the command that releases it.

mod defang;
mod wording;

use crate::{
    engine::{
        Engine,
        danger::{self, Inspector},
    },
    explain::{Answer, Explanation, Offer, Side, json},
    mailbox::{Entry, Id, Role, batches},
    message::Address,
    score::Leaning,
    session::Session,
    store::Earlier,
    text,
    workspace::Workspace,
};
use anyhow::{Context, Result};

/// The `X-Mailer` of a digest, by which the next one passes it over. To forge it only hides the forger's own mail.
const MAILER: &str = "whyspam digest";

/// One account's.
pub struct Digest {
    account: String,
    folder: String,
    /// When the period begins, in Unix seconds.
    since: i64,
    /// The likeliest first, and the dangerous last.
    pub items: Vec<Item>,
    /// Sentences on mail of the period that could not be looked at.
    pub failures: Vec<String>,
}

pub struct Item {
    id: Id,
    arrived: Option<i64>,
    from: Option<Address>,
    /// SPF or DKIM shows that the From address is genuine.
    is_proven: bool,
    subject: String,
    leaning: Leaning,
    score: f64,
    /// Why it was junked, as far as that is known.
    reason: String,
    in_favour: Option<String>,
    /// Goes on from “It”.
    danger: Option<&'static str>,
}

/// Judges the mail of every account alike.
pub struct Compiler<'w> {
    workspace: &'w Workspace,
    engine: Engine,
    inspector: Inspector,
}

impl<'w> Compiler<'w> {
    pub fn new(workspace: &'w Workspace, engine: Engine) -> Result<Self> {
        let inspector = Inspector::new(workspace, Engine::new(workspace, Some(danger::PROFILE))?)?;
        Ok(Self {
            workspace,
            engine,
            inspector,
        })
    }

    /// Reads the mail that arrived from `since` on, and holds the UIDs that it lists to those messages.
    pub fn digest(&self, session: &mut Session, account: &str, since: i64) -> Result<Digest> {
        let folders = session.mailbox.folders()?;
        let folder = session.choose_folder(&folders, None)?;
        let mut digest = Digest {
            account: account.into(),
            folder: folder.name.clone(),
            since,
            items: Vec::new(),
            failures: Vec::new(),
        };
        // Many servers make the folder only when the first spam comes.
        if folder.role != Some(Role::Junk) {
            return Ok(digest);
        }
        let mut listing = session.mailbox.list(&folder.name)?;
        let listed = listing.entries.len();
        (listing.entries).retain(|entry| entry.arrived.is_none_or(|time| time >= since));
        // A limited view that reaches back past the period has missed nothing.
        listing.is_limited &= listing.entries.len() == listed;
        digest.failures.extend(listing.caveat(&folder.name));

        let (record, mut shown) = (session.sender_record(self.workspace), Vec::new());
        let judge = |entry: &Entry, bytes: Result<Vec<u8>>| {
            let seen = batches::shown(entry, &bytes);
            let item = bytes.and_then(|bytes| {
                let explanation = self.engine.explain(bytes, true)?;
                let is_listed = may_be_wanted(&explanation);
                if is_listed {
                    record.annotate(&explanation)?;
                }
                Ok(is_listed.then(|| self.item(entry, &explanation)))
            });
            (
                seen,
                item.with_context(|| format!("cannot read {}", entry.id)),
            )
        };
        let mailbox = session.mailbox.as_mut();
        let read = self.engine.lookups.on_dns_pool(|| {
            batches::each(mailbox, &folder.name, &listing, judge, |(seen, item)| {
                match item {
                    Ok(Some(item)) => {
                        shown.push(seen);
                        digest.items.push(item);
                    }
                    Ok(None) => {}
                    Err(error) => digest.failures.push(format!("{error:#}")),
                }
                Ok(())
            })
        });
        session.noting_change(&folder.name, read)?;
        let place = (&*session.key, &*folder.name, listing.validity);
        (session.store.record_shown(place, &shown, Earlier::Replace))
            .context("cannot record what the digest lists")?;
        digest.items.sort_by(|a, b| {
            (a.danger.is_some().cmp(&b.danger.is_some())).then(a.score.total_cmp(&b.score))
        });
        Ok(digest)
    }

    fn item(&self, entry: &Entry, explanation: &Explanation) -> Item {
        let (message, answer) = (&explanation.message, Answer::of(explanation));
        let first = |is_for: bool| {
            let mut reasons = answer.reasons.iter();
            let found = reasons.find(|reason| (reason.side == Side::For) == is_for);
            found.map(|reason| reason.text.clone())
        };
        let danger = self.inspector.inspect(message.raw.clone(), true);
        let is_alarming = answer.offers.contains(&Offer::ReportPhishing);
        Item {
            id: entry.id.clone(),
            arrived: entry.arrived,
            from: message.from.clone(),
            is_proven: self.engine.sender(explanation).proof.is_some(),
            subject: message.plain_subject().into(),
            leaning: explanation.local.rating.leaning,
            score: explanation.local.rating.total,
            reason: (first(false).or(answer.fate.clone())).unwrap_or(answer.verdict.clone()),
            in_favour: first(true),
            danger: (danger.map(|danger| danger.claim))
                .or(is_alarming.then_some("is called dangerous by a filter")),
        }
    }
}

fn may_be_wanted(explanation: &Explanation) -> bool {
    explanation.local.rating.leaning != Leaning::Spam
        && explanation.message.value("X-Mailer") != Some(MAILER)
}

impl Digest {
    fn release_command(&self, item: &Item) -> String {
        let message = item.id.as_option();
        let account = text::shell_option("--account", &self.account);
        let folder = text::shell_option("--folder", &self.folder);
        format!("whyspam release {account} {folder} {message}")
    }

    pub fn to_json(&self, item: &Item) -> serde_json::Value {
        let (uid, name) = match &item.id {
            Id::Uid(uid) => (Some(uid), None),
            Id::Name(name) => (None, Some(name)),
        };
        let from = item.from.as_ref();
        let filled = |text: &&str| !text.is_empty();
        serde_json::json!({
            "account": self.account,
            "folder": self.folder,
            "uid": uid,
            "name": name,
            "date": json::time(item.arrived),
            "from": from.map(|from| &*from.address).filter(filled),
            "from_name": from.map(|from| &*from.name).filter(filled),
            "domain": from.map(Address::owner).filter(filled),
            "proven": item.is_proven,
            "subject": item.subject,
            "verdict": item.leaning.word(),
            "score": item.score,
            "reason": item.reason,
            "in_favour": item.in_favour,
            "danger": item.danger.map(|claim| format!("It {claim}.")),
            "command": self.release_command(item),
        })
    }
}
