//! The body out of RTF: the HTML or text that Outlook wrapped in it (MS-OXRTFEX), or else its own text and links.

use super::code_page;
use foldhash::HashMap;

/// It unpacks to at most eight times this.
const MAX_PACKED_BYTES: usize = 4 << 20;
const MAX_DEPTH: usize = 1_000;
const TOO_LARGE: &str = "The formatted text of the Outlook .msg is over 4 MB, and was left out.";
const DAMAGED: &str = "The formatted text of the Outlook .msg is damaged, and was left out.";

#[derive(Debug, PartialEq, Eq)]
pub enum Content {
    Html(String),
    Text(String),
}

/// The crate panics on a short header, and believes the sizes in it. So it is given ones that are true.
pub fn decompress(stored: &[u8]) -> Result<Vec<u8>, &'static str> {
    let (head, rest) = stored.split_first_chunk::<16>().ok_or(DAMAGED)?;
    let stated = u32::from_le_bytes([head[0], head[1], head[2], head[3]]) as usize;
    let packed = &rest[..stated.saturating_sub(12).min(rest.len())];
    if rest.len() > MAX_PACKED_BYTES {
        return Err(TOO_LARGE);
    }
    if &head[8..12] == b"MELA" {
        return Ok(rest.to_vec());
    }
    let size = (packed.len() as u32 + 12).to_le_bytes();
    let mended = [&size, &size, &head[8..], packed].concat();
    let text = compressed_rtf::decompress_rtf(&mended).map_err(|_| DAMAGED)?;
    // It makes a character of each byte.
    Ok(text.chars().map(|c| c as u8).collect())
}

pub fn read(mut source: &[u8]) -> Content {
    let mut reader = Reader::default();
    while let Some(token) = next_token(&mut source) {
        reader.take(token);
    }
    reader.flush();
    match reader.wraps {
        Some(Wraps::Html) => Content::Html(reader.text),
        None if reader.has_links => {
            Content::Html(format!("<html><body>{}</body></html>", reader.html))
        }
        _ => Content::Text(reader.text),
    }
}

enum Token<'s> {
    Open,
    Close,
    /// A control word or symbol, with its number.
    Control(&'s [u8], Option<i32>),
    Byte(u8),
}

fn next_token<'s>(source: &mut &'s [u8]) -> Option<Token<'s>> {
    while let [b'\r' | b'\n' | 0, rest @ ..] = *source {
        *source = rest;
    }
    let (token, length) = match **source {
        [] => return None,
        [b'{', ..] => (Token::Open, 1),
        [b'}', ..] => (Token::Close, 1),
        [b'\\', byte @ (b'\\' | b'{' | b'}'), ..] => (Token::Byte(byte), 2),
        [b'\\', b'\'', high, low, ..] => {
            let digit = |byte: u8| char::from(byte).to_digit(16).unwrap_or_default() as u8;
            (Token::Byte(digit(high) * 16 + digit(low)), 4)
        }
        [b'\\', letter, ..] if letter.is_ascii_alphabetic() => return Some(control_word(source)),
        [b'\\', _, ..] => (Token::Control(&source[1..2], None), 2),
        [byte, ..] => (Token::Byte(byte), 1),
    };
    *source = &source[length..];
    Some(token)
}

fn control_word<'s>(source: &mut &'s [u8]) -> Token<'s> {
    let rest = &source[1..];
    let (name, rest) = rest.split_at(
        rest.iter()
            .take_while(|it| it.is_ascii_alphabetic())
            .count(),
    );
    let sign = usize::from(matches!(rest, [b'-', b'0'..=b'9', ..]));
    let digits = rest[sign..].iter().take_while(|it| it.is_ascii_digit());
    let (number, rest) = rest.split_at(sign + digits.count());
    let number: Option<i32> = str::from_utf8(number).ok().and_then(|it| it.parse().ok());
    *source = rest.strip_prefix(b" ").unwrap_or(rest);
    if name == b"bin" {
        let length = number.unwrap_or_default().max(0) as usize;
        *source = source.get(length..).unwrap_or_default();
    }
    Token::Control(name, number)
}

#[derive(Clone, Copy, PartialEq)]
enum Wraps {
    Html,
    Text,
}

/// What a group's text is for.
#[derive(Clone, Copy, Default, PartialEq)]
enum Destination {
    #[default]
    Body,
    HtmlTag,
    Fonts,
    FieldInstruction,
    Unseen,
}

/// The settings that end with their group.
#[derive(Clone, Copy, Default)]
struct Group {
    destination: Destination,
    font: Option<i32>,
    /// `\htmlrtf`: it was added for the RTF, and is no part of the HTML.
    is_rtf_only: bool,
    /// How many characters stand in for each `\u`.
    stand_ins: Option<i32>,
    closes_link: bool,
}

#[derive(Default)]
struct Reader {
    wraps: Option<Wraps>,
    group: Group,
    outer: Vec<Group>,
    /// Groups past `MAX_DEPTH` share the settings of the last.
    too_deep: usize,
    code_page: u32,
    default_font: Option<i32>,
    font_pages: HashMap<i32, u32>,
    /// `\*` came last, so a group of an unknown kind is passed over.
    is_optional: bool,
    to_skip: i32,
    /// Text that is yet to be decoded, as a character may take several of either.
    bytes: Vec<u8>,
    units: Vec<u16>,
    instruction: String,
    text: String,
    /// Native RTF as HTML, which can say where its links lead.
    html: String,
    has_links: bool,
}

impl Reader {
    fn take(&mut self, token: Token) {
        match token {
            Token::Byte(_) | Token::Control(..) if self.to_skip > 0 => self.to_skip -= 1,
            Token::Byte(byte) => {
                if !self.units.is_empty() {
                    self.flush();
                }
                self.bytes.push(byte);
            }
            Token::Control(b"u", Some(unit)) => {
                if !self.bytes.is_empty() {
                    self.flush();
                }
                self.units.push(unit as u16);
                self.to_skip = self.group.stand_ins.unwrap_or(1);
            }
            Token::Control(name, number) => {
                self.flush();
                self.control(name, number);
            }
            Token::Open | Token::Close => {
                self.flush();
                self.to_skip = 0;
                self.nest(matches!(token, Token::Open));
            }
        }
    }

    fn nest(&mut self, opens: bool) {
        if opens && self.outer.len() == MAX_DEPTH {
            self.too_deep += 1;
        } else if opens {
            self.outer.push(self.group);
            self.group.closes_link = false;
        } else if self.too_deep > 0 {
            self.too_deep -= 1;
        } else {
            if self.group.closes_link {
                self.html += "</a>";
            }
            self.group = self.outer.pop().unwrap_or_default();
        }
    }

    fn control(&mut self, name: &[u8], number: Option<i32>) {
        let is_optional = std::mem::replace(&mut self.is_optional, name == b"*");
        let group = &mut self.group;
        match name {
            _ if group.destination == Destination::Unseen => {}
            b"fromhtml" => self.wraps = Some(Wraps::Html),
            b"fromtext" => self.wraps = Some(Wraps::Text),
            b"ansicpg" => self.code_page = number.unwrap_or_default().unsigned_abs(),
            b"deff" => self.default_font = number,
            b"f" => group.font = number,
            b"plain" => group.font = None,
            b"fcharset" => {
                let page = number.and_then(code_page::of_font);
                self.font_pages.extend(group.font.zip(page));
            }
            b"uc" => group.stand_ins = number,
            b"htmlrtf" => group.is_rtf_only = number != Some(0),
            b"htmltag" if self.wraps == Some(Wraps::Html) => {
                group.destination = Destination::HtmlTag
            }
            b"fonttbl" => group.destination = Destination::Fonts,
            b"field" => self.instruction.clear(),
            b"fldinst" => group.destination = Destination::FieldInstruction,
            b"fldrslt" => {
                if let Some(url) = hyperlink(&std::mem::take(&mut self.instruction)) {
                    self.html += &format!("<a href=\"{}\">", escaped(url));
                    (group.closes_link, self.has_links) = (true, true);
                }
            }
            b"colortbl" | b"stylesheet" | b"info" | b"pict" => {
                group.destination = Destination::Unseen
            }
            _ if is_optional => group.destination = Destination::Unseen,
            _ => self.write(character(name)),
        }
    }

    fn flush(&mut self) {
        if !self.units.is_empty() {
            let units = std::mem::take(&mut self.units);
            self.write(&String::from_utf16_lossy(&units));
        }
        if !self.bytes.is_empty() {
            let font = (self.group.font.or(self.default_font))
                .filter(|_| self.group.destination != Destination::HtmlTag);
            let page = font.and_then(|font| self.font_pages.get(&font));
            let text = code_page::decode(&self.bytes, *page.unwrap_or(&self.code_page));
            self.bytes.clear();
            self.write(&text);
        }
    }

    fn write(&mut self, text: &str) {
        match self.group.destination {
            Destination::HtmlTag => self.text += text,
            Destination::FieldInstruction => self.instruction += text,
            Destination::Body if self.wraps.is_none() => {
                self.text += text;
                self.html += &escaped(text).replace('\n', "<br>\n");
            }
            Destination::Body if !self.group.is_rtf_only => self.text += text,
            _ => {}
        }
    }
}

/// What a control stands for in the text. Most stand for nothing.
fn character(name: &[u8]) -> &'static str {
    match name {
        b"par" | b"line" | b"row" | b"page" | b"sect" | b"\n" | b"\r" => "\n",
        b"tab" | b"cell" => "\t",
        b"~" => "\u{a0}",
        b"_" => "\u{2011}",
        b"bullet" => "•",
        b"endash" => "–",
        b"emdash" => "—",
        b"lquote" => "‘",
        b"rquote" => "’",
        b"ldblquote" => "“",
        b"rdblquote" => "”",
        _ => "",
    }
}

/// The address in `HYPERLINK "https://example.org/" \o "Tip"`. One that opens with a switch stays in the document.
fn hyperlink(instruction: &str) -> Option<&str> {
    let (kind, rest) = instruction
        .trim_start()
        .split_at_checked("HYPERLINK".len())?;
    let url = match rest.trim_start().strip_prefix('"') {
        Some(quoted) => quoted.split('"').next(),
        None => (rest.split_whitespace().next()).filter(|word| !word.starts_with('\\')),
    };
    url.filter(|_| kind.eq_ignore_ascii_case("HYPERLINK"))
}

fn escaped(text: &str) -> String {
    (text.replace('&', "&amp;").replace('<', "&lt;")).replace('"', "&quot;")
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::fuzz::Target;

    fn text(rtf: &str) -> String {
        match read(rtf.as_bytes()) {
            Content::Text(text) => text,
            html => panic!("{html:?}"),
        }
    }

    #[test]
    fn wrapped_html_comes_out_without_what_was_added_for_the_rtf() {
        let rtf = r#"{\rtf1\ansi\fromhtml1{\fonttbl{\f0 Arial;}}{\*\generator G;}
{\*\htmltag1 <style>p\{\}</style>\par }{\*\mhtmltag84 <a href="cid:1">}{\*\htmltag84 <a href="https://example.org/">}
\htmlrtf {\field{\*\fldinst{HYPERLINK "https://example.net/"}}{\fldrslt\ul \htmlrtf0 Seeds\htmlrtf }\htmlrtf0 \htmlrtf }\htmlrtf0
{\*\htmltag92 </a>}{\*\htmltag84 &amp;}\htmlrtf &\htmlrtf0 bulbs}"#;
        let html = "<style>p{}</style>\n<a href=\"https://example.org/\">Seeds</a>&amp;bulbs";
        assert_eq!(read(rtf.as_bytes()), Content::Html(html.into()));
    }

    #[test]
    fn wrapped_text_is_text() {
        assert_eq!(
            text(r"{\rtf1\fromtext a < b\par c\tab d\\}"),
            "a < b\nc\td\\"
        );
    }

    #[test]
    fn native_links_keep_their_text_and_their_address() {
        let rtf = r#"{\rtf1{\info{\title T}}1<2 {\field{\*\fldinst{HYPERLINK "https://example.org/?a&}{b" \\o "Tip"}}{\fldrslt{\ul here}}}\par
{\field{\*\fldinst PAGE}{\fldrslt 3}}{\pict\bin2 }}ff}}"#;
        let html = "<html><body>1&lt;2 <a href=\"https://example.org/?a&amp;b\">here</a><br>\n3</body></html>";
        assert_eq!(read(rtf.as_bytes()), Content::Html(html.into()));
    }

    #[test]
    fn characters_follow_the_font_the_document_or_unicode() {
        for (rtf, expected) in [
            (r"{\rtf1\ansicpg1252 K\'e4se \'80}", "Käse €"),
            (r"{\rtf1\ansicpg65001 K\'c3\'a4se}", "Käse"),
            (r"{\rtf1\ansicpg932 \'93\'fa\'96\{}", "日本"),
            (
                r"{\rtf1\ansicpg1252{\fonttbl{\f1\fcharset204 A;}}{\f1 \'e4\'e0}\'e4}",
                "даä",
            ),
            (r"{\rtf1\deff1{\fonttbl{\f1\fcharset161 A;}}\'e1}", "α"),
            (
                r"{\rtf1 a\u8364?b{\uc2\u26085\'93\'fa}\u-10179?\u-8704?c}",
                "a€b日😀c",
            ),
        ] {
            assert_eq!(text(rtf), expected);
        }
    }

    #[test]
    fn deep_groups_hide_no_text() {
        assert_eq!(
            text(&format!("{}a{}b", "{".repeat(5_000), "}".repeat(6_000))),
            "ab"
        );
    }

    #[test]
    fn false_sizes_and_padding_do_no_harm() {
        for pack in [compressed_rtf::compress_rtf, compressed_rtf::encode_rtf] {
            let mut packed = pack("{\\rtf1 \u{e4}}").unwrap();
            packed[4..8].fill(0xff);
            packed.extend([0; 5]);
            assert!(decompress(&packed).unwrap().starts_with(b"{\\rtf1 \xe4}"));
            assert_eq!(decompress(&packed[..15]), Err(DAMAGED));
        }
    }

    pub fn fuzz_target() -> Target {
        let sample = br#"{\rtf1\ansicpg932{\fonttbl{\f1\fcharset204 A;}}\f1\'e4\uc1\u8364?\bin1 x{\field{\*\fldinst HYPERLINK "a"}{\fldrslt b}}\fromhtml1{\*\htmltag1 <p>}}"#;
        Target::new(&[sample], move |rtf| {
            let (Content::Html(text) | Content::Text(text)) = read(rtf);
            // Hardly any damage would get past the checksum.
            let mut sum = flate2::Crc::new();
            sum.update(rtf);
            let mut zeros = flate2::Crc::new();
            zeros.update(&vec![0; rtf.len()]);
            let sum = (sum.sum() ^ zeros.sum()).to_le_bytes();
            let packed = [&[0xff; 8][..], b"LZFu", &sum, rtf].concat();
            assert!(decompress(&packed).unwrap_or_default().len() <= 9 * rtf.len());
            assert!(text.len() <= 6 * rtf.len() + 30);
            !text.is_empty()
        })
    }

    #[test]
    fn fuzzed_rtf_gives_text_in_proportion() {
        fuzz_target().check(2_000);
    }
}
