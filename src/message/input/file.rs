//! File formats, text encodings and line ends.

/// Says what a binary file is instead of mail, and what to do about it.
pub fn other_format(bytes: &[u8]) -> Option<&'static str> {
    let starts = |signatures: &[&[u8]]| signatures.iter().any(|start| bytes.starts_with(start));
    let is_image = starts(&[
        b"\x89PNG",
        b"\xff\xd8\xff",
        b"GIF87a",
        b"GIF89a",
        b"II*\0",
        b"MM\0*",
    ]) || matches!(bytes.get(4..12), Some(b"ftypheic" | b"ftypavif"))
        || (starts(&[b"RIFF"]) && bytes.get(8..12) == Some(b"WEBP"))
        || (starts(&[b"BM"]) && bytes.get(6..10) == Some(&[0; 4]));
    Some(if starts(&[b"!BDN"]) {
        "it is an Outlook .pst or .ost store; export the messages as .eml, or connect to the account over IMAP"
    } else if starts(&[b"\x78\x9f\x3e\x22"]) {
        "it is an Outlook winmail.dat attachment; save the message that carried it as .eml"
    } else if starts(&[b"%PDF-"]) {
        "it is a PDF, and printing drops the headers; save the message itself as .eml"
    } else if starts(&[b"PK\x03\x04", b"PK\x05\x06"]) {
        "it is a zip archive or an Office document; unpack it, or save the message itself as .eml"
    } else if starts(&[b"\x1f\x8b"]) {
        "it is compressed with gzip; unpack it first, for example with gunzip"
    } else if starts(&[
        b"BZh9",
        b"\xfd7zXZ",
        b"\x28\xb5\x2f\xfd",
        b"7z\xbc\xaf",
        b"Rar!\x1a",
    ]) {
        "it is a compressed archive; unpack it first"
    } else if is_image {
        "it is an image, and a screenshot has no headers; save the message itself as .eml"
    } else {
        return None;
    })
}

/// The same for documents that are text.
pub fn other_document(text: &[u8]) -> Option<&'static str> {
    let text = text.trim_ascii_start();
    let starts = |start: &str| {
        text.get(..start.len())
            .is_some_and(|found| found.eq_ignore_ascii_case(start.as_bytes()))
    };
    if starts("{\\rtf") {
        Some("it is an RTF document; save it as plain text, or save the message itself as .eml")
    } else if [
        "<!doctype",
        "<html",
        "<head",
        "<body",
        "<meta",
        "<div",
        "<!--",
    ]
    .into_iter()
    .any(starts)
    {
        Some(
            "it is an HTML page; use your mail program's \"Download message\" or \"Show original\" and save that as .eml",
        )
    } else {
        None
    }
}

#[derive(Clone, Copy)]
pub enum WideEncoding {
    Utf16Le,
    Utf16Be,
    Utf32Le,
    Utf32Be,
}

impl WideEncoding {
    /// Without a byte-order mark they show by their zeros.
    pub fn of(start: &[u8]) -> Option<Self> {
        Some(match start {
            [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, 1..=255, 0, 0, 0, ..] => Self::Utf32Le,
            [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=255, 0, 0, 0, 1..=255, ..] => Self::Utf32Be,
            [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => Self::Utf16Le,
            [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => Self::Utf16Be,
            _ => return None,
        })
    }

    pub fn decode(self, bytes: &[u8]) -> String {
        let utf16 = |encoding: &'static encoding_rs::Encoding| {
            encoding.decode_without_bom_handling(bytes).0.into_owned()
        };
        let utf32 = |number: fn([u8; 4]) -> u32| -> String {
            let units = bytes.as_chunks().0.iter();
            units
                .map(|&unit| char::from_u32(number(unit)).unwrap_or(char::REPLACEMENT_CHARACTER))
                .collect()
        };
        match self {
            Self::Utf16Le => utf16(encoding_rs::UTF_16LE),
            Self::Utf16Be => utf16(encoding_rs::UTF_16BE),
            Self::Utf32Le => utf32(u32::from_le_bytes),
            Self::Utf32Be => utf32(u32::from_be_bytes),
        }
    }

    /// Whether the bytes end in the first half of a surrogate pair.
    pub fn ends_mid_pair(self, bytes: &[u8]) -> bool {
        matches!(
            (self, bytes),
            (Self::Utf16Le, [.., 0xd8..=0xdb]) | (Self::Utf16Be, [.., 0xd8..=0xdb, _])
        )
    }
}

/// Drops a byte-order mark, and converts UTF-16 and UTF-32.
pub fn to_utf8(bytes: &[u8]) -> Option<Vec<u8>> {
    if let [0xef, 0xbb, 0xbf, rest @ ..] = bytes {
        return Some(rest.to_vec());
    }
    let text = WideEncoding::of(bytes)?.decode(bytes);
    Some(text.trim_start_matches('\u{feff}').into())
}

/// Whether the first line, and most of the others, end in CR alone.
pub fn has_bare_cr_ends(bytes: &[u8]) -> bool {
    let count = |end| memchr::memchr_iter(end, bytes).count();
    let first = memchr::memchr2(b'\r', b'\n', bytes).map_or(&[][..], |at| &bytes[at..]);
    !matches!(
        first,
        [] | [b'\n', ..] | [b'\r', b'\n', ..] | [b'\r', b'\r', b'\n', ..]
    ) && count(b'\r') > 2 * count(b'\n')
}

/// Mends bare CR, and the CR CR LF that comes of converting twice. LF and CRLF stay as they are.
pub fn line_ends(bytes: &[u8]) -> Option<Vec<u8>> {
    if has_bare_cr_ends(bytes) {
        let mend = |&byte| if byte == b'\r' { b'\n' } else { byte };
        return Some(bytes.iter().map(mend).collect());
    }
    let first = memchr::memchr2(b'\r', b'\n', bytes)?;
    bytes[first..].starts_with(b"\r\r\n").then(|| {
        let (mut mended, mut start) = (Vec::new(), 0);
        for at in memchr::memmem::find_iter(bytes, b"\r\r\n") {
            mended.extend(&bytes[start..at]);
            start = at + 1;
        }
        mended.extend(&bytes[start..]);
        mended
    })
}

/// Apple Mail stores a byte count, the message and a property list.
pub fn out_of_emlx(bytes: &[u8]) -> Option<Vec<u8>> {
    let (first, rest) = bytes.split_at(memchr::memchr(b'\n', bytes)? + 1);
    let length: usize = str::from_utf8(first).ok()?.trim_ascii().parse().ok()?;
    let is_plist = |tail: &[u8]| {
        tail.trim_ascii_start().starts_with(b"<?xml")
            && memchr::memmem::find(tail, b"<plist").is_some()
    };
    // The count is wrong once anything has converted the line ends.
    let ends = [Some(length), memchr::memmem::rfind(rest, b"<?xml")];
    let end = ends
        .into_iter()
        .flatten()
        .find(|&end| rest.get(end..).is_some_and(is_plist));
    Some(rest[..end.unwrap_or(rest.len())].to_vec())
}
