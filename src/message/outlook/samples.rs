//! Writes `.msg` files for tests.

pub use super::properties::*;
use std::io::{Cursor, Write};

pub const DELIVERED: &str = "Received: from mail.example.net (mail.example.net [203.0.113.20])\r\n\
    \tby mx.example.org with ESMTPS; Tue, 3 Nov 2026 10:00:05 +0000\r\n\
    From: Bea Holt <bea@example.net>\r\nTo: ada@example.org\r\nSubject: Seed order\r\n\
    Date: Tue, 3 Nov 2026 10:00:00 +0000\r\nMessage-ID: <1@example.net>\r\nMIME-Version: 1.0\r\n\
    Content-Type: multipart/alternative;\r\n\tboundary=\"gone\"\r\nContent-Transfer-Encoding: 7bit\r\n\r\n";

/// A message, a recipient or an attachment.
#[derive(Clone, Default)]
pub struct Msg {
    streams: Vec<(String, Vec<u8>)>,
    rows: Vec<u8>,
    storages: Vec<(String, Msg)>,
}

impl Msg {
    pub fn note() -> Self {
        Self::default().text(MESSAGE_CLASS, "IPM.Note")
    }

    pub fn delivered() -> Self {
        Self::note().text(TRANSPORT_HEADERS, DELIVERED)
    }

    pub fn file(name: &str, content: &[u8]) -> Self {
        Self::default()
            .text(ATTACH_LONG_NAME, name)
            .bytes(ATTACH_DATA, content)
    }

    fn stream(mut self, id: u16, kind: u16, bytes: Vec<u8>) -> Self {
        self.streams
            .push((format!("{VALUE}{id:04X}{kind:04X}"), bytes));
        self
    }

    pub fn text(self, id: u16, text: &str) -> Self {
        self.stream(
            id,
            0x1f,
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        )
    }

    pub fn eight_bit(self, id: u16, text: &[u8]) -> Self {
        self.stream(id, 0x1e, [text, b"\0"].concat())
    }

    pub fn bytes(self, id: u16, bytes: &[u8]) -> Self {
        self.stream(id, 0x102, bytes.into())
    }

    pub fn rtf(self, rtf: &str) -> Self {
        self.bytes(RTF_COMPRESSED, &compressed_rtf::compress_rtf(rtf).unwrap())
    }

    /// One too large for an integer is a time.
    pub fn number(mut self, id: u16, value: u64) -> Self {
        let kind = if value > u32::MAX.into() { 0x40 } else { 3 };
        self.rows
            .extend((kind | u128::from(id) << 16 | u128::from(value) << 64).to_le_bytes());
        self
    }

    /// `prefix` is `RECIPIENT` or `ATTACHMENT`.
    pub fn with(mut self, prefix: &str, item: Self) -> Self {
        self.storages
            .push((format!("{prefix}#{:08X}", self.storages.len()), item));
        self
    }

    pub fn embedding(self, message: Self) -> Self {
        let mut attachment = Self::default().text(DISPLAY_NAME, "News from example.com");
        attachment.storages.push((OBJECT.into(), message));
        self.with(ATTACHMENT, attachment)
    }

    pub fn saved(&self) -> Vec<u8> {
        let mut file =
            cfb::CompoundFile::create_with_version(cfb::Version::V3, Cursor::default()).unwrap();
        self.write(&mut file, "", 32);
        file.into_inner().into_inner()
    }

    fn write(&self, file: &mut cfb::CompoundFile<Cursor<Vec<u8>>>, path: &str, preamble: usize) {
        let table = (
            FIXED_VALUES.into(),
            [&vec![0; preamble][..], &self.rows].concat(),
        );
        for (name, bytes) in self.streams.iter().chain([&table]) {
            let mut stream = file.create_stream(format!("{path}/{name}")).unwrap();
            stream.write_all(bytes).unwrap();
        }
        for (name, item) in &self.storages {
            let path = format!("{path}/{name}");
            file.create_storage(&path).unwrap();
            item.write(file, &path, if name == OBJECT { 24 } else { 8 });
        }
    }
}

/// Seeds for fuzzing.
pub fn all() -> Vec<Vec<u8>> {
    let wrapped =
        r#"{\rtf1\fromhtml1{\*\htmltag1 <a href="https://example.net/">}Seeds{\*\htmltag1 </a>}}"#;
    let draft = Msg::note()
        .eight_bit(SUBJECT, b"K\xe4se")
        .text(BODY, "On Thursday.");
    let draft = draft.with(RECIPIENT, Msg::default().text(ADDRESS, "ada@example.org"));
    let carrier = Msg::delivered()
        .rtf(wrapped)
        .with(ATTACHMENT, Msg::file("a.pdf", b"%PDF"));
    vec![draft.saved(), carrier.embedding(draft).saved()]
}
