//! The properties of a message, its recipients and its attachments, out of the compound file. Their numbers are in MS-OXPROPS.

use super::code_page;
use anyhow::{Result, anyhow, bail};
use foldhash::HashMap;
use std::{
    io::{self, Cursor, Read},
    path::Path,
};

pub const MESSAGE_CLASS: u16 = 0x001a;
pub const SUBJECT: u16 = 0x0037;
pub const SUBMIT_TIME: u16 = 0x0039;
pub const AUTHOR_NAME: u16 = 0x0042;
pub const AUTHOR_ADDRESS: u16 = 0x0065;
pub const TRANSPORT_HEADERS: u16 = 0x007d;
pub const RECIPIENT_TYPE: u16 = 0x0c15;
pub const SENDER_NAME: u16 = 0x0c1a;
pub const SUPPLEMENTARY_INFO: u16 = 0x0c1b;
pub const SENDER_ADDRESS: u16 = 0x0c1f;
pub const DELIVERY_TIME: u16 = 0x0e06;
pub const BODY: u16 = 0x1000;
pub const REPORT_TEXT: u16 = 0x1001;
pub const RTF_COMPRESSED: u16 = 0x1009;
pub const HTML: u16 = 0x1013;
pub const MESSAGE_ID: u16 = 0x1035;
pub const REFERENCES: u16 = 0x1039;
pub const IN_REPLY_TO: u16 = 0x1042;
pub const DISPLAY_NAME: u16 = 0x3001;
pub const ADDRESS: u16 = 0x3003;
pub const ATTACH_DATA: u16 = 0x3701;
pub const ATTACH_SHORT_NAME: u16 = 0x3704;
pub const ATTACH_LONG_NAME: u16 = 0x3707;
pub const ATTACH_MIME_TYPE: u16 = 0x370e;
pub const ATTACH_CONTENT_ID: u16 = 0x3712;
pub const SMTP_ADDRESS: u16 = 0x39fe;
pub const INTERNET_CODE_PAGE: u16 = 0x3fde;
pub const LOCALE: u16 = 0x3ff1;
pub const MESSAGE_CODE_PAGE: u16 = 0x3ffd;
pub const SENDER_SMTP_ADDRESS: u16 = 0x5d01;
pub const AUTHOR_SMTP_ADDRESS: u16 = 0x5d02;

/// The stream of numbers and times. Each other value has a stream of its own.
pub const FIXED_VALUES: &str = "__properties_version1.0";
pub const VALUE: &str = "__substg1.0_";
pub const RECIPIENT: &str = "__recip_version1.0_";
pub const ATTACHMENT: &str = "__attach_version1.0_";
pub const OBJECT: &str = "__substg1.0_3701000D";

/// As base64, this is under 100 MB.
const MAX_BYTES: u64 = 70 << 20;
const MAX_ENTRIES: usize = 50_000;
/// Finding an entry by name may take a step for each one beside it.
const MAX_SIBLINGS: usize = 5_000;
const MAX_DEPTH: usize = 8;
const TOO_LARGE: &str = "What lies past 70 MB of the Outlook .msg, or past its end, was left out.";
const TOO_MANY: &str = "The Outlook .msg has too many properties, and some were left out.";
const TOO_DEEP: &str = "Messages in the Outlook .msg were read only 8 levels deep.";
const DAMAGED: &str = "A part of the Outlook .msg is damaged, and was left out.";

enum Value {
    Number(u64),
    Unicode(Vec<u8>),
    EightBit(Vec<u8>),
    Binary(Vec<u8>),
}

/// A message, a recipient or an attachment.
#[derive(Default)]
pub struct Item {
    values: HashMap<u16, Value>,
    /// That of its 8-bit strings.
    code_page: u32,
    pub recipients: Vec<Item>,
    pub attachments: Vec<Item>,
    /// The message that an attachment holds.
    pub embedded: Option<Box<Item>>,
}

impl Item {
    /// `None` if it is blank.
    pub fn text(&self, id: u16) -> Option<String> {
        let mut text = match self.values.get(&id)? {
            Value::Unicode(bytes) => code_page::decode(bytes, 1200),
            Value::EightBit(bytes) => code_page::decode(bytes, self.code_page),
            Value::Binary(bytes) => code_page::decode(
                bytes,
                self.number(INTERNET_CODE_PAGE).unwrap_or(self.code_page),
            ),
            Value::Number(_) => return None,
        };
        text.truncate(text.trim_end_matches('\0').len());
        Some(text).filter(|text| !text.trim().is_empty())
    }

    pub fn first_text(&self, ids: &[u16]) -> Option<String> {
        ids.iter().find_map(|&id| self.text(id))
    }

    pub fn bytes(&self, id: u16) -> Option<&[u8]> {
        match self.values.get(&id)? {
            Value::Binary(bytes) => Some(bytes),
            _ => None,
        }
    }

    pub fn number(&self, id: u16) -> Option<u32> {
        match self.values.get(&id)? {
            Value::Number(number) => Some(*number as u32),
            _ => None,
        }
    }

    /// Windows counts tenths of a microsecond from 1601.
    pub fn time(&self, id: u16) -> Option<jiff::Timestamp> {
        let Value::Number(ticks) = self.values.get(&id)? else {
            return None;
        };
        let seconds = (ticks / 10_000_000).checked_sub(11_644_473_600)?;
        jiff::Timestamp::from_second(seconds.cast_signed()).ok()
    }

    fn own_code_page(&self) -> Option<u32> {
        (self.number(MESSAGE_CODE_PAGE).filter(|&page| page != 0))
            .or_else(|| code_page::of_internet(self.number(INTERNET_CODE_PAGE)?))
            .or_else(|| self.number(LOCALE).map(code_page::of_locale))
    }
}

pub fn read(bytes: &[u8], limits: &mut Vec<&'static str>) -> Result<Item> {
    let file = cfb::CompoundFile::open(Cursor::new(bytes)).map_err(|_| {
        anyhow!("it is an Outlook .msg or another Office file that is damaged or cut short; save the message again")
    })?;
    if !file.is_stream(FIXED_VALUES) {
        let kinds = [
            ("WordDocument", "a Word document"),
            ("Workbook", "an Excel workbook"),
            ("PowerPoint Document", "a PowerPoint presentation"),
            ("Catalog", "a Windows thumbnail cache"),
        ];
        let known = kinds.iter().find(|(stream, _)| file.exists(stream));
        let kind = known.map_or("an Office or Windows file", |(_, kind)| kind);
        bail!("it is {kind}, and not an Outlook .msg; save the message itself as .msg or .eml");
    }
    let mut reader = Reader {
        file,
        // Streams that share their sectors would add up to more than the file.
        bytes_left: MAX_BYTES.min(bytes.len() as u64),
        entries_left: MAX_ENTRIES,
        limits,
    };
    Ok(reader.item(Path::new("/"), Kind::Message, code_page::WESTERN, 0))
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Message,
    Recipient,
    Attachment,
}

struct Reader<'r> {
    file: cfb::CompoundFile<Cursor<&'r [u8]>>,
    bytes_left: u64,
    entries_left: usize,
    limits: &'r mut Vec<&'static str>,
}

impl Reader<'_> {
    fn item(&mut self, path: &Path, kind: Kind, code_page: u32, depth: usize) -> Item {
        let preamble = match (kind, depth) {
            (Kind::Message, 0) => 32,
            (Kind::Message, _) => 24,
            _ => 8,
        };
        let (mut item, entries) = (Item::default(), self.entries(path));
        for entry in entries.iter().filter(|entry| entry.is_stream()) {
            if entry.name() == FIXED_VALUES {
                let table = self.stream(entry).unwrap_or_default();
                let rows = table.get(preamble..).unwrap_or_default().as_chunks().0;
                item.values.extend(rows.iter().filter_map(fixed_value));
            } else {
                item.values.extend(self.value(entry));
            }
        }
        item.code_page = item.own_code_page().unwrap_or(code_page);
        for entry in entries.iter().filter(|entry| entry.is_storage()) {
            let (name, path, page) = (entry.name(), entry.path(), item.code_page);
            match kind {
                Kind::Message if name.starts_with(ATTACHMENT) => {
                    (item.attachments).push(self.item(path, Kind::Attachment, page, depth))
                }
                Kind::Message if name.starts_with(RECIPIENT) => {
                    (item.recipients).push(self.item(path, Kind::Recipient, page, depth))
                }
                Kind::Attachment if name == OBJECT => self.object(path, &mut item, depth),
                _ => {}
            }
        }
        item
    }

    /// An embedded message, or else an OLE object, whose largest stream is its content.
    fn object(&mut self, path: &Path, attachment: &mut Item, depth: usize) {
        if !self.file.is_stream(path.join(FIXED_VALUES)) {
            let streams = self.entries(path).into_iter().filter(cfb::Entry::is_stream);
            let content = (streams.max_by_key(cfb::Entry::len)).and_then(|it| self.stream(&it));
            (attachment.values).extend(content.map(|bytes| (ATTACH_DATA, Value::Binary(bytes))));
        } else if depth == MAX_DEPTH {
            self.limits.push(TOO_DEEP);
        } else {
            let message = self.item(path, Kind::Message, attachment.code_page, depth + 1);
            attachment.embedded = Some(message.into());
        }
    }

    fn entries(&mut self, path: &Path) -> Vec<cfb::Entry> {
        let room = self.entries_left.min(MAX_SIBLINGS);
        let mut all = self.file.read_storage(path).into_iter().flatten();
        let entries: Vec<_> = all.by_ref().take(room).collect();
        self.limits.extend(all.next().map(|_| TOO_MANY));
        self.entries_left -= entries.len();
        entries
    }

    /// The stream's name ends in the property's number and type.
    fn value(&mut self, entry: &cfb::Entry) -> Option<(u16, Value)> {
        let tag = u32::from_str_radix(entry.name().strip_prefix(VALUE)?, 16).ok()?;
        let value = match tag & 0xffff {
            0x001e => Value::EightBit,
            0x001f => Value::Unicode,
            0x0102 => Value::Binary,
            _ => return None,
        };
        Some(((tag >> 16) as u16, value(self.stream(entry)?)))
    }

    fn stream(&mut self, entry: &cfb::Entry) -> Option<Vec<u8>> {
        let Some(left) = self.bytes_left.checked_sub(entry.len()) else {
            self.limits.push(TOO_LARGE);
            return None;
        };
        self.bytes_left = left;
        let mut bytes = Vec::new();
        let read: io::Result<_> = (self.file.open_stream(entry.path()))
            .and_then(|stream| stream.take(entry.len()).read_to_end(&mut bytes));
        self.limits.extend(read.is_err().then_some(DAMAGED));
        read.ok().map(|_| bytes)
    }
}

/// A row holds a type, a number, flags and a value.
fn fixed_value(row: &[u8; 16]) -> Option<(u16, Value)> {
    const INTEGER: u16 = 0x0003;
    const TIME: u16 = 0x0040;
    let row = u128::from_le_bytes(*row);
    matches!(row as u16, INTEGER | TIME)
        .then_some(((row >> 16) as u16, Value::Number((row >> 64) as u64)))
}
