//! What the user has taught: lessons, the verdicts on them, the model trained from both, and the rules that misfired.

use super::Store;
use crate::learn::{Label, LabelSource, Lesson, Model, SentMail};
use anyhow::Result;
use rusqlite::OptionalExtension;

/// Of each kind, the newest this many are trained on. It keeps retraining quick.
const MAX_LESSONS: usize = 10_000;

/// The verdict that counts for each message.
const DECIDING: &str =
    "SELECT digest, spam, by_user, max(by_user * 1e15 + id) AS rank FROM verdicts GROUP BY digest";

fn label(spam: bool, by_user: bool) -> Label {
    Label {
        spam,
        source: if by_user {
            LabelSource::User
        } else {
            LabelSource::Folder
        },
    }
}

fn pack<T, const N: usize>(items: &[T], bytes_of: impl Fn(&T) -> [u8; N]) -> Vec<u8> {
    items.iter().flat_map(bytes_of).collect()
}

fn unpack<T, const N: usize>(bytes: &[u8], item_of: impl Fn([u8; N]) -> T) -> Vec<T> {
    bytes.as_chunks().0.iter().copied().map(item_of).collect()
}

impl Store {
    /// Returns how many labels changed. With an `action`, undoing that takes the verdicts back.
    pub fn learn(&self, lessons: &[(Lesson, Label)], action: Option<i64>) -> Result<usize> {
        let transaction = self.transaction()?;
        let mut changed = 0;
        for (lesson, label) in lessons {
            let (digest, by_user) = (lesson.digest as i64, label.source == LabelSource::User);
            let latest = "SELECT coalesce((SELECT spam FROM verdicts WHERE digest = ? AND by_user = ? ORDER BY id DESC LIMIT 1), -1)";
            if transaction
                .prepare_cached(latest)?
                .query_row((digest, by_user), |row| row.get::<_, i64>(0))?
                == i64::from(label.spam)
            {
                continue;
            }
            let (features, prints) = (
                pack(&lesson.features, |key| key.to_le_bytes()),
                pack(&lesson.prints, |key| key.to_le_bytes()),
            );
            transaction
                .prepare_cached("INSERT OR IGNORE INTO lessons VALUES (?, ?, ?, ?)")?
                .execute((digest, features, prints, &lesson.title))?;
            transaction
                .prepare_cached("INSERT INTO verdicts VALUES (NULL, ?, ?, ?, ?)")?
                .execute((digest, label.spam, by_user, action))?;
            changed += 1;
        }
        if changed > 0 {
            transaction.execute("DELETE FROM model", [])?;
        }
        transaction.commit()?;
        Ok(changed)
    }

    /// Takes back what an action taught.
    pub fn unlearn(&self, action: i64) -> Result<()> {
        let transaction = self.transaction()?;
        transaction.execute("DELETE FROM released_rules WHERE action = ?", [action])?;
        let taught = transaction.execute("DELETE FROM verdicts WHERE action = ?", [action])? > 0;
        if taught {
            transaction.execute_batch("DELETE FROM lessons WHERE digest NOT IN (SELECT digest FROM verdicts); DELETE FROM model")?;
        }
        Ok(transaction.commit()?)
    }

    /// `rules` names a rule of the gateway once for each released message that it hit.
    pub fn record_released(&self, account: &str, action: i64, rules: &[String]) -> Result<()> {
        let transaction = self.transaction()?;
        for rule in rules {
            self.connection
                .prepare_cached(
                    "INSERT INTO released_rules VALUES (?, ?, ?, 1)
                     ON CONFLICT DO UPDATE SET messages = messages + 1",
                )?
                .execute((action, account, rule))?;
        }
        Ok(transaction.commit()?)
    }

    /// Each rule with the number of released messages that it hit, commonest first.
    pub fn released_rules(&self, account: &str) -> Result<Vec<(String, usize)>> {
        let mut query = self.connection.prepare(
            "SELECT rule, sum(messages) FROM released_rules WHERE account = ?
             GROUP BY rule ORDER BY 2 DESC, rule",
        )?;
        let rules = query.query_map([account], |row| Ok((row.get(0)?, row.get(1)?)))?;
        Ok(rules.collect::<Result<_, _>>()?)
    }

    /// Whether the user's own last word on a message is that it is wanted.
    pub fn is_released(&self, digest: u64) -> Result<bool> {
        let query =
            "SELECT spam FROM verdicts WHERE digest = ? AND by_user ORDER BY id DESC LIMIT 1";
        let spam = (self.connection).query_row(query, [digest.cast_signed()], |row| row.get(0));
        Ok(spam.optional()? == Some(false))
    }

    pub fn note_sent(&self, sent: &[SentMail]) -> Result<()> {
        let transaction = self.transaction()?;
        for mail in sent {
            transaction
                .prepare_cached("REPLACE INTO sent_mail VALUES (?, ?, ?)")?
                .execute((&mail.message_id, &mail.recipient, mail.time))?;
        }
        Ok(transaction.commit()?)
    }

    pub fn sent_mail(&self) -> Result<Vec<SentMail>> {
        let mut query = self.connection.prepare("SELECT * FROM sent_mail")?;
        let rows = query.query_map([], |row| {
            Ok(SentMail {
                message_id: row.get(0)?,
                recipient: row.get(1)?,
                time: row.get(2)?,
            })
        })?;
        Ok(rows.collect::<Result<_, _>>()?)
    }

    /// Changes whenever anything is learnt or unlearnt.
    pub fn learning_revision(&self) -> Result<(i64, i64)> {
        Ok(self.connection.query_row(
            "SELECT count(*), coalesce(max(id), 0) FROM verdicts",
            [],
            |row| Ok((row.get(0)?, row.get(1)?)),
        )?)
    }

    /// Changes with the verdicts, the sent mail and the allow and block lists, and differs between stores.
    pub fn learnt_digest(&self) -> Result<u64> {
        let tables = "SELECT group_concat(printf('%d %d %d %d', id, digest, spam, by_user)) FROM verdicts
            UNION ALL SELECT group_concat(printf('%Q %Q %d', message_id, recipient, time)) FROM sent_mail
            UNION ALL SELECT group_concat(printf('%Q %d %d', identity, allowed, needs_proof)) FROM senders";
        let mut query = self.connection.prepare(tables)?;
        let mut texts = query.query_map([], |row| row.get::<_, Option<String>>(0))?;
        texts.try_fold(0, |seed, text| {
            Ok(xxhash_rust::xxh3::xxh3_64_with_seed(
                text?.unwrap_or_default().as_bytes(),
                seed,
            ))
        })
    }

    /// The stored model, or else a newly trained one.
    pub fn model(&self) -> Result<Model> {
        let mut query = self
            .connection
            .prepare("SELECT bytes FROM model ORDER BY piece")?;
        let pieces: Vec<Vec<u8>> = query
            .query_map([], |row| row.get(0))?
            .collect::<Result<_, _>>()?;
        if let Some(model) = assemble(pieces) {
            return Ok(model);
        }
        let revision = self.learning_revision()?;
        let model = Model::train(&self.lessons()?);
        // Keeping it only saves time, so a full disk or a busy store is no reason to fail.
        let _ = self.keep(&model, revision);
        Ok(model)
    }

    fn lessons(&self) -> Result<Vec<(Lesson, Label)>> {
        let mut query = self.connection.prepare(&format!(
            "SELECT digest, features, prints, title, spam, by_user
             FROM (SELECT *, row_number() OVER (PARTITION BY spam ORDER BY rank DESC) AS age FROM ({DECIDING}))
             JOIN lessons USING (digest) WHERE age <= {MAX_LESSONS} OR by_user ORDER BY digest"
        ))?;
        let rows = query.query_map([], |row| {
            let lesson = Lesson {
                digest: row.get::<_, i64>(0)? as u64,
                features: unpack(row.get_ref(1)?.as_blob()?, u32::from_le_bytes),
                prints: unpack(row.get_ref(2)?.as_blob()?, u64::from_le_bytes),
                title: row.get(3)?,
            };
            Ok((lesson, label(row.get(4)?, row.get(5)?)))
        })?;
        Ok(rows.collect::<Result<_, _>>()?)
    }

    fn keep(&self, model: &Model, revision: (i64, i64)) -> Result<()> {
        let transaction = self.transaction()?;
        // Another process may have learnt more in the meantime.
        if self.learning_revision()? == revision {
            let labels = pack(&model.labels, |(digest, label)| {
                pair(
                    *digest,
                    u32::from(label.spam) | u32::from(label.source == LabelSource::User) << 1,
                )
            });
            let index = [
                labels,
                pack(&model.prints, |(print, title)| pair(*print, *title)),
                serde_json::to_vec(&model.titles)?,
            ];
            for (piece, bytes) in index.iter().chain(&model.classifiers).enumerate() {
                transaction.execute("REPLACE INTO model VALUES (?, ?)", (piece, bytes))?;
            }
        }
        Ok(transaction.commit()?)
    }
}

fn pair(key: u64, value: u32) -> [u8; 16] {
    (u128::from(key) << 64 | u128::from(value)).to_le_bytes()
}

fn assemble(pieces: Vec<Vec<u8>>) -> Option<Model> {
    let pairs = |bytes: Vec<u8>| {
        unpack(&bytes, |bytes| {
            (
                (u128::from_le_bytes(bytes) >> 64) as u64,
                u128::from_le_bytes(bytes) as u32,
            )
        })
    };
    let mut pieces = pieces.into_iter();
    Some(Model {
        labels: pairs(pieces.next()?)
            .into_iter()
            .map(|(digest, bits)| (digest, label(bits & 1 != 0, bits & 2 != 0)))
            .collect(),
        prints: pairs(pieces.next()?),
        titles: serde_json::from_slice(&pieces.next()?).ok()?,
        classifiers: pieces.collect(),
    })
}
