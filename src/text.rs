//! Making untrusted text safe for a terminal, and fitting it into columns.

use std::borrow::Cow;
use unicode_normalization::char::is_combining_mark;
use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

const MARKER: char = '\u{fffd}';
const MAX_STACKED_MARKS: usize = 3;

/// Could move the cursor, reorder text or pass for nothing at all.
pub fn is_harmful(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}'
            | '\u{115f}' | '\u{1160}' | '\u{3164}' | '\u{ffa0}')
}

/// Has no width and no honest use that a terminal could show.
fn is_filler(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{34f}' | '\u{180e}' | '\u{200b}' | '\u{2060}'..='\u{2064}'
        | '\u{206a}'..='\u{206f}' | '\u{feff}' | '\u{fff9}'..='\u{fffb}' | '\u{e0000}'..='\u{e01ef}')
}

/// One line of prose that any terminal can print. Whatever mail, a server or DNS supplied passes here.
pub fn clean(text: &str) -> Cow<'_, str> {
    if text.bytes().all(|byte| (b' '..=b'~').contains(&byte)) {
        return text.into();
    }
    let mut marks = 0;
    let kept = text.chars().filter_map(|c| {
        marks = if is_combining_mark(c) { marks + 1 } else { 0 };
        match c {
            '\t' | '\n' | '\r' | '\u{2028}' | '\u{2029}' | '\u{2800}' => Some(' '),
            '\u{61c}' | '\u{200e}' | '\u{200f}' => None,
            _ if is_harmful(c) => Some(MARKER),
            _ if is_filler(c) || marks > MAX_STACKED_MARKS => None,
            _ => Some(c),
        }
    });
    kept.collect::<String>().into()
}

/// Like [`clean`], for addresses, links and file names, where an invisible character is a disguise.
pub fn reveal(text: &str) -> String {
    let hides = |c| is_filler(c) || matches!(c, '\u{61c}' | '\u{200c}'..='\u{200f}' | '\u{2800}');
    clean(&text.replace(hides, MARKER.encode_utf8(&mut [0; 4]))).into_owned()
}

/// Cleans each line of a longer text.
pub fn clean_lines(text: &str) -> String {
    text.lines().map(clean).collect::<Vec<_>>().join("\n")
}

/// The columns that a terminal gives to clean text.
pub fn width(text: &str) -> usize {
    if text.is_ascii() {
        text.len()
    } else {
        text.graphemes(true).map(UnicodeWidthStr::width).sum()
    }
}

/// The longest start of `text` that fits in `columns`.
pub fn prefix(text: &str, columns: usize) -> &str {
    let mut used = 0;
    let overflow = text.grapheme_indices(true).find(|(_, grapheme)| {
        used += grapheme.width();
        used > columns
    });
    overflow.map_or(text, |(end, _)| &text[..end])
}

/// Cleans `text` and shortens it to at most `columns`.
pub fn shorten(text: &str, columns: usize) -> String {
    let text = clean(text);
    match columns {
        _ if prefix(&text, columns).len() == text.len() => text.into_owned(),
        0 => String::new(),
        _ => format!("{}…", prefix(&text, columns - 1)),
    }
}

/// Cleans `text` and makes it exactly `columns` wide.
pub fn fit(text: &str, columns: usize) -> String {
    let short = shorten(text, columns);
    let padding = " ".repeat(columns.saturating_sub(width(&short)));
    short + &padding
}

/// `1 message`, `2 messages`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// `a`, `a and b`, `a, b and c`.
pub fn join(items: &[impl AsRef<str>]) -> String {
    let items: Vec<_> = items.iter().map(AsRef::as_ref).collect();
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

/// As one argument of a shell command.
fn shell_word(word: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "._-/@".contains(c);
    match !word.is_empty() && word.chars().all(is_plain) {
        true => word.into(),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}

/// An option and its value, which is joined on if it could pass for another option.
pub fn shell_option(option: &str, value: &str) -> String {
    let joint = if value.starts_with('-') { '=' } else { ' ' };
    format!("{option}{joint}{}", shell_word(value))
}

/// `45 s`, `3 min`, `5 h`, `12 days`.
pub fn duration(seconds: i64) -> String {
    match seconds.unsigned_abs() {
        0..120 => format!("{seconds} s"),
        120..7_200 => format!("{} min", seconds / 60),
        7_200..172_800 => format!("{} h", seconds / 3_600),
        _ => format!("{} days", seconds / 86_400),
    }
}

/// A Unix time in the user's time zone, in `strftime` form.
pub fn local_time(seconds: i64, format: &str) -> String {
    let zone = if cfg!(test) {
        jiff::tz::TimeZone::UTC
    } else {
        jiff::tz::TimeZone::system()
    };
    let time = jiff::Timestamp::from_second(seconds).map(|time| time.to_zoned(zone));
    time.map(|time| time.strftime(format).to_string())
        .unwrap_or_default()
}

/// The known names that `wanted` is most likely a slip for, best first.
pub fn nearest<'n>(wanted: &str, known: impl IntoIterator<Item = &'n str>) -> Vec<&'n str> {
    let wanted = wanted.to_lowercase();
    let likeness = |name: &str| {
        let name = name.to_lowercase();
        let catch_panic = wanted.len() > 3 && name.contains(&wanted);
        strsim::normalized_damerau_levenshtein(&wanted, &name) + if catch_panic { 0.5 } else { 0.0 }
    };
    let mut rated: Vec<_> = known
        .into_iter()
        .map(|name| (likeness(name), name))
        .filter(|(rating, _)| *rating >= 0.6)
        .collect();
    rated.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(b.1)));
    rated.dedup();
    rated.into_iter().take(5).map(|(_, name)| name).collect()
}

/// ` Did you mean X?`, or nothing.
pub fn suggestion<'n>(wanted: &str, known: impl IntoIterator<Item = &'n str>) -> String {
    nearest(wanted, known)
        .first()
        .map(|name| format!(" Did you mean {name}?"))
        .unwrap_or_default()
}

/// Says that a server has asked for a pause.
pub fn pause(length: std::time::Duration) -> String {
    let seconds = length.as_secs_f64().ceil() as i64;
    format!("the server is throttling; waiting {}", duration(seconds))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_that_steers_a_terminal_survives() {
        assert_eq!(
            clean("a\x1b[2Jb\u{9b}c\td\u{202e}e\u{200b}f"),
            "a�[2Jb�c d�ef"
        );
        assert_eq!(reveal("ba\u{200b}nk"), "ba�nk");
        assert_eq!(
            clean(&format!("e{}", "\u{301}".repeat(50))).chars().count(),
            4
        );
    }

    #[test]
    fn wide_characters_keep_columns_aligned() {
        assert_eq!(fit("請求書のご案内", 8), "請求書… ");
        assert_eq!(fit("ab", 4), "ab  ");
        assert_eq!(fit("ab", 0), "");
    }

    #[test]
    fn slips_get_a_suggestion() {
        assert_eq!(
            suggestion("pasword_command", ["port", "password_command"]),
            " Did you mean password_command?"
        );
        assert_eq!(suggestion("colour", ["port"]), "");
    }
}
