//! Writing the parts of commands, and reading the parts of replies.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use imap_proto::{
    AttributeValue, MailboxDatum, NameAttribute, Response, ResponseCode, UidSetMember,
};

use crate::mailbox::{Folder, Id, Role, folders, utf7};

/// For a command's UIDs and arguments. RFC 2683 asks for lines of about 1,000 bytes at most.
const MAX_ARGUMENTS_LENGTH: usize = 950;

pub fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

/// The parser leaves a quoted string's escapes in.
fn unescape(text: &str) -> String {
    let parts: Vec<_> = text
        .split("\\\\")
        .map(|part| part.replace("\\\"", "\""))
        .collect();
    parts.join("\\")
}

pub fn uids(ids: &[Id]) -> BTreeSet<u32> {
    let uid = |id: &Id| match id {
        Id::Uid(uid @ 1..) => Some(*uid),
        _ => None,
    };
    ids.iter().filter_map(uid).collect()
}

fn runs(uids: &[u32]) -> impl Iterator<Item = &[u32]> {
    uids.chunk_by(|a, b| a.checked_add(1) == Some(*b))
}

/// Rising UIDs as a set, such as `1:4,9`.
pub fn uid_set(uids: &[u32]) -> String {
    let range = |run: &[u32]| match run {
        [first, .., last] => format!("{first}:{last}"),
        _ => run.iter().map(u32::to_string).collect(),
    };
    runs(uids).map(range).collect::<Vec<_>>().join(",")
}

/// Splits rising UIDs so that each part fits one command beside `arguments`, and has `limit` at most.
pub fn batches(uids: &[u32], arguments: &str, limit: Option<usize>) -> Vec<Vec<u32>> {
    let room = MAX_ARGUMENTS_LENGTH.saturating_sub(arguments.len());
    let mut batches: Vec<Vec<u32>> = Vec::new();
    for page in uids.chunks(limit.unwrap_or(usize::MAX)) {
        let mut left = 0;
        for run in runs(page) {
            let length = uid_set(run).len() + 1;
            match batches.last_mut() {
                Some(batch) if length <= left => batch.extend(run),
                _ => {
                    batches.push(run.to_vec());
                    left = room;
                }
            }
            left = left.saturating_sub(length);
        }
    }
    batches
}

/// Everything that the server sent in answer to one command, asked for or not.
#[derive(Default)]
pub struct Reply(pub Vec<u8>);

/// What FETCH said about one message.
#[derive(Default)]
pub struct FetchResponse<'a> {
    pub size: Option<u32>,
    pub arrived: Option<i64>,
    pub flags: Vec<String>,
    pub bytes: Option<Cow<'a, [u8]>>,
}

/// The account's folders, and how the server spells them.
pub struct Directory {
    pub folders: Vec<Folder>,
    pub spellings: BTreeMap<String, String>,
    pub separator: Option<String>,
    /// Names that are listed but hold no mail.
    pub unopenable: Vec<String>,
}

impl Reply {
    pub fn responses(&self) -> impl Iterator<Item = Response<'_>> {
        let mut rest = self.0.as_slice();
        std::iter::from_fn(move || {
            let (after, response) = Response::from_bytes(rest).ok()?;
            rest = after;
            Some(response)
        })
    }

    pub fn codes(&self) -> impl Iterator<Item = ResponseCode<'_>> {
        self.responses().filter_map(|response| match response {
            Response::Data { code, .. } | Response::Done { code, .. } => code,
            _ => None,
        })
    }

    /// By UID. A server may spread one message's items over several responses.
    pub fn fetched(&self) -> BTreeMap<u32, FetchResponse<'_>> {
        let mut messages = BTreeMap::<u32, FetchResponse>::new();
        for response in self.responses() {
            let Response::Fetch(_, items) = response else {
                continue;
            };
            let Some(uid) = items.iter().find_map(|item| match item {
                AttributeValue::Uid(uid) => Some(*uid),
                _ => None,
            }) else {
                continue;
            };
            let message = messages.entry(uid).or_default();
            for item in items {
                match item {
                    AttributeValue::Rfc822Size(size) => message.size = Some(size),
                    AttributeValue::InternalDate(date) => message.arrived = timestamp(&date),
                    AttributeValue::BodySection { data, .. } => message.bytes = data,
                    AttributeValue::Flags(flags) => {
                        // \Recent describes the session, not the message.
                        let lasting = flags
                            .into_iter()
                            .filter(|flag| !flag.eq_ignore_ascii_case("\\Recent"));
                        message.flags = lasting.map(Cow::into_owned).collect();
                    }
                    _ => {}
                }
            }
        }
        messages
    }

    /// The old and new UIDs that COPYUID reports, if they fit what was asked.
    pub fn copied(&self, asked: &BTreeSet<u32>, validity: u32) -> Vec<(Id, Id)> {
        let expand = |set: Vec<UidSetMember>| -> Vec<u32> {
            let ranges = set.into_iter().flat_map(|member| match member {
                UidSetMember::Uid(uid) => uid..=uid,
                UidSetMember::UidRange(range) => {
                    *range.start().min(range.end())..=*range.start().max(range.end())
                }
            });
            ranges.take(asked.len() + 1).collect()
        };
        let mut pairs = Vec::new();
        for code in self.codes() {
            if let ResponseCode::CopyUid(reported, old, new) = code {
                let (old, new) = (expand(old), expand(new));
                if reported == validity
                    && old.len() == new.len()
                    && old.iter().all(|uid| asked.contains(uid))
                {
                    pairs.extend(
                        old.into_iter()
                            .map(Id::Uid)
                            .zip(new.into_iter().map(Id::Uid)),
                    );
                }
            }
        }
        pairs
    }

    pub fn directory(&self) -> Directory {
        let (mut folders, mut spellings, mut separator) = (Vec::new(), BTreeMap::new(), None);
        let mut unopenable = Vec::new();
        for response in self.responses() {
            let Response::MailboxData(MailboxDatum::List {
                name_attributes,
                delimiter,
                name,
            }) = response
            else {
                continue;
            };
            if separator.is_none() || name == "INBOX" {
                separator = delimiter.as_deref().map(unescape).or(separator);
            }
            let spelling = unescape(&name);
            if name_attributes.iter().any(cannot_be_opened) || spelling.contains(['\r', '\n']) {
                unopenable.push(spelling);
                continue;
            }
            let name = utf7::decode(&spelling);
            if spellings.insert(name.clone(), spelling).is_none() {
                let role = name_attributes.iter().find_map(role);
                folders.push(Folder { name, role });
            }
        }
        folders::guess_roles(&mut folders);
        folders.sort_by_cached_key(|folder| (folder.name != "INBOX", folder.name.to_lowercase()));
        Directory {
            folders,
            spellings,
            separator,
            unopenable,
        }
    }
}

fn cannot_be_opened(attribute: &NameAttribute) -> bool {
    match attribute {
        NameAttribute::Extension(name) => name.eq_ignore_ascii_case("\\NonExistent"),
        other => *other == NameAttribute::NoSelect,
    }
}

fn role(attribute: &NameAttribute) -> Option<Role> {
    Some(match attribute {
        NameAttribute::Junk => Role::Junk,
        NameAttribute::Trash => Role::Trash,
        NameAttribute::Sent => Role::Sent,
        NameAttribute::Drafts => Role::Drafts,
        NameAttribute::Archive => Role::Archive,
        NameAttribute::All | NameAttribute::Flagged => Role::All,
        _ => return None,
    })
}

fn timestamp(date: &str) -> Option<i64> {
    let time = jiff::Timestamp::strptime("%d-%b-%Y %H:%M:%S %z", date.trim()).ok()?;
    Some(time.as_second())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uid_sets_are_compact_and_bounded() {
        assert_eq!(uid_set(&[1, 2, 3, 9, u32::MAX]), "1:3,9,4294967295");
        let scattered: Vec<u32> = (1..20_000).step_by(2).collect();
        let parts = batches(&scattered, "\"Review\"", None);
        assert!(
            parts
                .iter()
                .all(|part| uid_set(part).len() < MAX_ARGUMENTS_LENGTH)
        );
        assert_eq!(parts.concat(), scattered);
        assert_eq!(batches(&[1, 2, 3], "", Some(2)), [vec![1, 2], vec![3]]);
    }

    #[test]
    fn a_message_may_come_in_pieces_among_unsolicited_lines() {
        let reply = Reply(
            b"* 1 FETCH (UID 7 RFC822.SIZE 5)\r\n* 2 FETCH (FLAGS (\\Seen))\r\n* 3 EXISTS\r\n\
              * 1 FETCH (INTERNALDATE \" 2-Jan-1970 01:00:00 +0100\" UID 7)\r\n"
                .to_vec(),
        );
        let fetched = reply.fetched();
        assert_eq!(
            (fetched.len(), fetched[&7].size, fetched[&7].arrived),
            (1, Some(5), Some(86_400))
        );
    }

    #[test]
    fn a_copyuid_that_does_not_fit_is_ignored() {
        let copied =
            |code| Reply(format!("a1 OK [COPYUID {code}] ok\r\n").into()).copied(&[4, 5].into(), 9);
        assert_eq!(
            copied("9 5:4 1:2"),
            [(Id::Uid(4), Id::Uid(1)), (Id::Uid(5), Id::Uid(2))]
        );
        for code in [
            "8 4:5 1:2",
            "9 4:5 1",
            "9 4,6 1:2",
            "9 1:4294967295 1:4294967295",
        ] {
            assert_eq!(copied(code), []);
        }
    }
}
