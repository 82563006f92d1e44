//! The header fields in which mail programs keep a message's state, and when to believe them.

use super::store::State;

/// The fields that can mark a message as deleted: Thunderbird's two, and UW's.
const STATUS_FIELDS: [&str; 3] = ["x-mozilla-status", "x-mozilla-status2", "x-status"];
const UW_STATUS: usize = 2;
const UW_FLAGS: &[u8] = b"ADFTRO$ ";
const MOZILLA_EXPUNGED: u32 = 0x8;
const MOZILLA_IMAP_DELETED: u32 = 0x20_0000;
/// What else programs put above a message when they store it.
const OWN_FIELDS: [&str; 6] = [
    "x-account-key",
    "x-uidl",
    "x-mozilla-keys",
    "status",
    "x-keywords",
    "x-uid",
];

#[derive(Clone, Copy)]
struct Status {
    is_deleted: bool,
    /// A sender's fields lie below those that the receiving server adds.
    is_on_top: bool,
}

#[derive(Default)]
pub struct Marks {
    pub content_length: Option<u64>,
    statuses: [Option<Status>; 3],
    is_past_top: bool,
    was_received: bool,
    /// UW and Dovecot keep the folder's UIDs in its first message.
    has_folder_data: bool,
    has_placeholder_subject: bool,
}

impl Marks {
    pub fn take(&mut self, name: &[u8], value: &[u8]) {
        let is = |known: &str| name.eq_ignore_ascii_case(known.as_bytes());
        let text = || str::from_utf8(value).unwrap_or_default();
        if let Some(index) = STATUS_FIELDS.into_iter().position(is) {
            let has = |flag| u32::from_str_radix(text(), 16).is_ok_and(|flags| flags & flag != 0);
            let status = Status {
                is_deleted: [
                    has(MOZILLA_EXPUNGED),
                    has(MOZILLA_IMAP_DELETED),
                    value.contains(&b'D') && value.iter().all(|flag| UW_FLAGS.contains(flag)),
                ][index],
                is_on_top: !self.is_past_top,
            };
            // Of two, one is the sender's: the program's own is on top, or else comes last.
            if !self.statuses[index].is_some_and(|earlier| earlier.is_on_top) {
                self.statuses[index] = Some(status);
            }
            return;
        }
        self.is_past_top = self.is_past_top || !OWN_FIELDS.into_iter().any(is);
        self.was_received |= is("received");
        self.has_folder_data |= is("x-imap") || is("x-imapbase");
        self.has_placeholder_subject |= is("subject") && text().ends_with("FOLDER INTERNAL DATA");
        if is("content-length") {
            self.content_length = text().parse().ok();
        }
    }
}

/// The state of each message of one mbox. A mark below the top is believed only where the other
/// messages show that a program keeps that field.
pub fn states(all: &[Marks]) -> impl Iterator<Item = State> {
    let is_kept: [bool; 3] = std::array::from_fn(|index| {
        let mut statuses = all.iter().map(|marks| marks.statuses[index]);
        statuses.clone().all(|status| status.is_some())
            && statuses.any(|status| status.is_some_and(|status| !status.is_deleted))
    });
    let is_uw = all.first().is_some_and(|first| first.has_folder_data);
    all.iter().enumerate().map(move |(number, marks)| {
        if marks.has_placeholder_subject
            && !marks.was_received
            && (number == 0 || marks.has_folder_data)
        {
            return State::Placeholder;
        }
        let states = marks.statuses.iter().enumerate().map(|(index, status)| {
            let is_kept = is_kept[index] || (index == UW_STATUS && is_uw && number > 0);
            match status.filter(|status| status.is_deleted) {
                Some(status) if status.is_on_top || is_kept => State::Deleted,
                Some(_) => State::SaidToBeDeleted,
                None => State::Present,
            }
        });
        states.max().unwrap_or(State::Present)
    })
}
