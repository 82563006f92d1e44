//! Transfer encodings. They are decoded as far as a mail program would, since spam is often encoded badly on purpose.

use crate::message::header::{lines, percent_decode};
use base64::{Engine, engine::general_purpose::STANDARD};
use mail_parser::decoders::{base64::base64_decode, quoted_printable::quoted_printable_decode};
use std::ops::Range;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Encoding {
    #[default]
    None,
    QuotedPrintable,
    Base64,
    Uuencode,
}

impl Encoding {
    /// By its name in lower case.
    pub fn named(name: &str) -> Option<Self> {
        Some(match name.trim_matches([';', '"', ' ']) {
            "" | "7bit" | "8bit" | "binary" => Self::None,
            "quoted-printable" => Self::QuotedPrintable,
            "base64" => Self::Base64,
            "x-uuencode" | "uuencode" | "x-uue" | "uue" => Self::Uuencode,
            _ => return None,
        })
    }

    /// The error is what could be made of damaged text.
    pub fn decode(self, text: &[u8]) -> Result<Vec<u8>, Vec<u8>> {
        match self {
            Self::None => Ok(text.to_vec()),
            Self::QuotedPrintable => quoted_printable_decode(text).map(Ok).unwrap_or_else(|| {
                let joined = lines(text)
                    .map(|line| line.trim_ascii_end().strip_suffix(b"=").unwrap_or(line));
                let content = percent_decode(&joined.collect::<Vec<_>>().concat(), b'=');
                // Honest mail has the odd stray `=`. A row of them was never encoded at all.
                match memchr::memmem::find(text, b"==") {
                    Some(_) => Err(content),
                    None => Ok(content),
                }
            }),
            Self::Base64 => base64_decode(text).ok_or_else(|| {
                let valid = |byte: &u8| byte.is_ascii_alphanumeric() || b"+/=\r\n".contains(byte);
                let sound = lines(text).take_while(|line| line.iter().all(valid));
                base64_decode(&text[..sound.map(<[u8]>::len).sum()])
                    .filter(|decoded| !decoded.is_empty())
                    .unwrap_or_else(|| text.to_vec())
            }),
            Self::Uuencode => (uuencoded(text).next())
                .map(|file| file.content)
                .ok_or_else(|| text.to_vec()),
        }
    }

    /// Encoded lines end in a bare line feed.
    pub fn encode(self, content: &[u8]) -> Vec<u8> {
        match self {
            Self::None => content.to_vec(),
            Self::Uuencode => {
                let digit = |bits: u32| b' ' + (bits.wrapping_sub(1) & 63) as u8 + 1;
                let mut text = b"begin 644 file\n".to_vec();
                for line in content.chunks(45) {
                    text.push(digit(line.len() as u32));
                    for three in line.chunks(3) {
                        let byte = |at| three.get(at).copied().unwrap_or(0);
                        let bits = u32::from_be_bytes([0, byte(0), byte(1), byte(2)]);
                        text.extend([18, 12, 6, 0].map(|shift| digit(bits >> shift)));
                    }
                    text.push(b'\n');
                }
                [&text[..], b"`\nend\n"].concat()
            }
            Self::Base64 => content
                .chunks(57)
                .flat_map(|line| (STANDARD.encode(line) + "\n").into_bytes())
                .collect(),
            Self::QuotedPrintable => {
                let lines: Vec<_> = content
                    .split(|&byte| byte == b'\n')
                    .map(|line| quoted_printable::encode(line.strip_suffix(b"\r").unwrap_or(line)))
                    .collect();
                lines
                    .join(&b'\n')
                    .into_iter()
                    .filter(|&byte| byte != b'\r')
                    .collect()
            }
        }
    }
}

/// A file between a `begin` and an `end` line. Outlook shows one as an attachment even in plain text.
pub struct Uuencoded<'t> {
    pub name: &'t [u8],
    pub content: Vec<u8>,
    pub span: Range<usize>,
}

pub fn uuencoded(text: &[u8]) -> impl Iterator<Item = Uuencoded<'_>> {
    memchr::memmem::find_iter(text, b"begin ")
        .filter(|&at| at == 0 || text[at - 1] == b'\n')
        .filter_map(|start| uuencoded_at(text, start))
}

fn uuencoded_at(text: &[u8], start: usize) -> Option<Uuencoded<'_>> {
    let mut lines = lines(&text[start..]);
    let opening = lines.next()?;
    let mut words = opening.trim_ascii().splitn(3, |&byte| byte == b' ');
    let (mode, name) = (words.nth(1)?, words.next()?);
    if mode.len() < 3 || !mode.iter().all(u8::is_ascii_digit) {
        return None;
    }
    let (mut content, mut end) = (Vec::new(), start + opening.len());
    let bits = |byte: u8| u32::from(byte.wrapping_sub(b' ') & 63);
    for whole in lines {
        let line = whole.trim_ascii_end();
        let is_data = line.iter().all(|byte| (b' '..=b'`').contains(byte));
        if is_data || line == b"end" {
            end += whole.len();
        }
        if !is_data {
            break;
        }
        let [count, digits @ ..] = line else { continue };
        // Spaces at the end of a line are zeros, and are often trimmed on the way.
        let digit = |at| digits.get(at).copied().map_or(0, bits);
        let bytes = (0..).step_by(4).flat_map(|at| {
            let [_, three @ ..] = (at..at + 4)
                .fold(0, |all, at| all << 6 | digit(at))
                .to_be_bytes();
            three
        });
        content.extend(bytes.take((bits(*count) as usize).min(line.len() * 3)));
    }
    (!content.is_empty()).then_some(Uuencoded {
        name,
        content,
        span: start..end,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_encoded_decodes_again() {
        let content: Vec<u8> = (0..=255)
            .chain([0; 50])
            .filter(|&byte| byte != b'\r')
            .collect();
        for encoding in [
            Encoding::Base64,
            Encoding::QuotedPrintable,
            Encoding::Uuencode,
        ] {
            assert_eq!(
                encoding.decode(&encoding.encode(&content)),
                Ok(content.clone())
            );
        }
    }

    #[test]
    fn a_sentence_is_no_uuencoded_file() {
        let text = b"We\nbegin 2026 with hope.\nAnd with thanks.\nbegin at ten\n#86)C\nend\n";
        assert_eq!(uuencoded(text).count(), 0);
    }
}
