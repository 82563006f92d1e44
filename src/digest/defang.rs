//! Breaking up whatever a mail program would make a link of.
//!
//! Programs differ in the endings and schemes that they know, so this goes by punctuation and keeps no list of either.

use crate::text;

/// Each becomes a full stop in a host name.
const DOTS: [char; 6] = ['.', '。', '．', '｡', '․', '﹒'];
/// After one of these, the mark before was only punctuation.
const CLOSERS: &str = ".,;)\"'”’」";

pub fn defang(words: &str) -> String {
    let words = text::clean(words);
    Vec::from_iter(words.split(' ').map(defang_word)).join(" ")
}

fn defang_word(word: &str) -> String {
    // A price or a time of day: too few parts for an IP address, and no letter for a name.
    let is_figure = !word.contains(char::is_alphabetic)
        && !word.contains(['@', '\\'])
        && word.matches(DOTS).count() < 2;
    if is_figure {
        return word.into();
    }
    let (mut broken, mut rest) = (String::new(), word.chars().peekable());
    while let Some(mark) = rest.next() {
        let joins = rest.peek().is_some_and(|next| !CLOSERS.contains(*next));
        match mark {
            '@' | '＠' => broken += "[at]",
            ':' if joins => broken += "[:]",
            '\\' if joins => broken += "[\\]",
            _ if joins && DOTS.contains(&mark) => broken += "[.]",
            _ => broken.push(mark),
        }
    }
    broken
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn links_are_broken_and_prose_is_not() {
        for (live, dead) in [
            (
                "See https://example.org/a.",
                "See https[:]//example[.]org/a.",
            ),
            (
                "www.example.org, example.net",
                "www[.]example[.]org, example[.]net",
            ),
            ("<sam@example.net>", "<sam[at]example[.]net>"),
            ("192.0.2.7:80", "192[.]0[.]2[.]7[:]80"),
            (
                "tel:5550100 http://intranet",
                "tel[:]5550100 http[:]//intranet",
            ),
            (
                "example。org пример.example",
                "example[.]org пример[.]example",
            ),
            ("example.\u{200b}org", "example[.]org"),
            (r"\\files\share", r"[\][\]files[\]share"),
            ("one\r\nBcc: two", "one  Bcc: two"),
        ] {
            assert_eq!(defang(live), dead);
        }
        let prose = "Re: £14.40 is due at 10:30 (really...), she said “pay.”";
        assert_eq!(defang(prose), prose);
    }
}
