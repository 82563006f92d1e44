//! Rows and `scan` lines in the cache. One is found only while all that went into its score is unchanged.

use super::{
    database::{FolderCache, ItemKind},
    imap::{AccountCache, uid},
};
use crate::{
    engine::{
        Engine, Row,
        cache_key::digest,
        row::{Gateway, Marks, Weighted},
    },
    learn::campaign::CampaignSignature,
    mailbox::{Digest, Entry, Folder, Id, Role},
    score::{About, Profile},
};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use std::{borrow::Cow, sync::Arc};

/// One folder's scores under one engine.
pub struct Scores {
    folder_cache: FolderCache,
    cache_key: u64,
    is_online: bool,
    profile: Arc<Profile>,
    rules: HashMap<String, Arc<About>>,
}

/// The lines of `scan` in one layout.
pub struct ScanLines {
    folder_cache: FolderCache,
    kind: ItemKind,
    cache_key: u64,
}

/// What a row takes from its message. The rest comes from the listing and the profile.
#[derive(Serialize, Deserialize)]
struct StoredRow<'r>(
    /// The sender's address and name, and the subject.
    [Cow<'r, str>; 3],
    Option<i64>,
    Cow<'r, Option<Gateway>>,
    /// Each rule's name, weight and strength.
    #[serde(borrow)]
    Vec<(&'r str, f64, f64)>,
    /// Whether it has an attachment, and whether it claims a known sender.
    [bool; 2],
);

fn uids(entries: &[Entry]) -> Vec<u32> {
    entries.iter().map(|entry| uid(&entry.id)).collect()
}

impl Scores {
    /// `None` if this folder's scores are not cached.
    pub fn new(
        cache: &AccountCache,
        engine: &Engine,
        folder: &Folder,
        validity: u32,
    ) -> Option<Self> {
        let folder_cache = cache.folder_cache(&folder.name, validity)?;
        let rules = engine
            .profile
            .all_rules()
            .map(|rule| (rule.name.clone(), rule.clone()));
        Some(Self {
            folder_cache,
            cache_key: digest((engine.cache_key?, folder.role == Some(Role::Junk))),
            is_online: engine.lookups.are_enabled(),
            profile: engine.profile.clone(),
            rules: rules.collect(),
        })
    }

    /// `layout` names whatever shapes a line of text, and is `None` for JSON.
    /// A line is final, so there are none while DNS, whose answers change, has a part in it.
    pub fn lines(self, layout: Option<&str>) -> Option<ScanLines> {
        (!self.is_online).then(|| ScanLines {
            folder_cache: self.folder_cache,
            kind: layout.map_or(ItemKind::JsonLine, |_| ItemKind::TextLine),
            cache_key: digest((self.cache_key, layout)),
        })
    }

    pub fn recall_rows(&self, entries: &[Entry]) -> Vec<Option<Row>> {
        let stored = self
            .folder_cache
            .get(ItemKind::Row, self.cache_key, &uids(entries));
        (entries.iter().zip(stored))
            .map(|(entry, bytes)| self.decode(entry, &bytes?))
            .collect()
    }

    /// With DNS on, only those that still await it are kept, and they come back awaiting it.
    pub fn keep_rows(&self, rows: &[Row]) {
        let lasting = rows.iter().filter(|row| row.awaits_dns == self.is_online);
        let encoded = lasting.filter_map(|row| Some((uid(&row.id), encode(row)?)));
        self.folder_cache
            .put(ItemKind::Row, self.cache_key, encoded);
    }

    fn decode(&self, entry: &Entry, bytes: &[u8]) -> Option<Row> {
        let (digest, bytes) = split_digest(bytes)?;
        let (signature, rest) = CampaignSignature::from_bytes(bytes)?;
        let StoredRow(texts, date, gateway, stored, [has_attachment, claims_known_sender]) =
            serde_json::from_slice(rest).ok()?;
        let [from, name, subject] = texts.map(Cow::into_owned);
        let mut hits = Vec::with_capacity(stored.len());
        for &(name, weight, strength) in &stored {
            let rule = self.rules.get(name)?.clone();
            hits.push(Weighted {
                rule,
                weight,
                strength,
            });
        }
        Some(Row {
            id: entry.id.clone(),
            digest: Some(digest),
            from,
            name,
            subject,
            date,
            marks: Marks::of(entry),
            has_attachment,
            claims_known_sender,
            gateway: gateway.into_owned(),
            rating: Some(
                self.profile
                    .rate(stored.iter().map(|&(name, weight, _)| (name, weight))),
            ),
            hits: hits.into(),
            signature: Some(signature),
            awaits_dns: self.is_online,
        })
    }
}

/// `None` for a message that could not be read, which is tried again next time.
fn encode(row: &Row) -> Option<Vec<u8>> {
    let hits = row
        .hits
        .iter()
        .map(|hit| (hit.rule.name.as_str(), hit.weight, hit.strength));
    let texts = [&row.from, &row.name, &row.subject].map(Cow::from);
    let mut bytes = with_digest(row.digest?, &row.signature?.to_bytes());
    let stored = StoredRow(
        texts,
        row.date,
        Cow::Borrowed(&row.gateway),
        hits.collect(),
        [row.has_attachment, row.claims_known_sender],
    );
    serde_json::to_writer(&mut bytes, &stored)
        .ok()
        .map(|()| bytes)
}

/// What is cached says which message it was made from, so that showing it can be recorded.
fn with_digest(digest: Digest, bytes: &[u8]) -> Vec<u8> {
    [&digest.0.to_le_bytes(), bytes].concat()
}

fn split_digest(bytes: &[u8]) -> Option<(Digest, &[u8])> {
    let (digest, rest) = bytes.split_first_chunk()?;
    Some((Digest(u64::from_le_bytes(*digest)), rest))
}

impl ScanLines {
    pub fn recall(&self, entries: &[Entry]) -> Vec<Option<(Digest, String)>> {
        let stored = self
            .folder_cache
            .get(self.kind, self.cache_key, &uids(entries));
        let decode = |bytes: Option<Vec<u8>>| {
            let (digest, line) = split_digest(bytes.as_ref()?)?;
            Some((digest, str::from_utf8(line).ok()?.to_owned()))
        };
        stored.into_iter().map(decode).collect()
    }

    pub fn keep<'l>(&self, lines: impl Iterator<Item = (&'l Id, Digest, &'l String)>) {
        let encoded =
            lines.map(|(id, digest, line)| (uid(id), with_digest(digest, line.as_bytes())));
        self.folder_cache.put(self.kind, self.cache_key, encoded);
    }
}
