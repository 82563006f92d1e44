//! What forums, trackers and mail programs add to a paste: Markdown, HTML, quote marks and margins.

use regex::{Captures, Regex};
use std::sync::LazyLock;

/// Patterns, and what replaces them, in the order in which they apply.
const MARKS: [(&str, &str); 11] = [
    (r"\r", ""),
    (r"\x1b\[[0-9;]*m|[\u{200b}\u{feff}]", ""),
    (r"(?m)^[ \t]*(?:>[ ]?)+", ""),
    (r"(?m)^[ \t]*(?:```+|~~~+)[\w-]*[ \t]*$", ""),
    (r"(?i)(?:<br ?/?>|</(?:p|div|tr|li)>)[ \t]*\n?", "\n"),
    (r"(?i)</t[dh]>\s*<t[dh]>", "\t"),
    (
        r"(?i)</?(?:pre|code|p|b|i|em|tt|li|ul|strong|span|div|blockquote|details|summary|table|tbody|t[rdh])(?: [^<>@]*)?>|\[/?(?:code|quote|b)(?:=[^\]]*)?\]|<mailto:[^<>]*>",
        "",
    ),
    (r"\[([^\[\]\n]+)\]\((?:https?|mailto):[^()\s]*\)", "$1"),
    (
        r"(?m)(^|[\s|])(?:\*\*|__)([\w-]+:|[\w-]+: [^*\n]+)(?:\*\*|__)",
        "$1$2",
    ),
    (
        r"(?m)(^|[\s|])\*\*([\w.]*[-_.][\w.-]*|SPF|DKIM|DMARC|From|To|Subject|Date|Received)\*\*",
        "$1$2",
    ),
    (r"`|\\([_*\[\]<>|#@.-])", "$1"),
];

const CHARACTERS: [(&str, &str); 12] = [
    ("&lt;", "<"),
    ("&gt;", ">"),
    ("&quot;", "\""),
    ("&#39;", "'"),
    ("&nbsp;", " "),
    ("&amp;", "&"),
    ("\u{a0}", " "),
    ("\u{2212}", "-"),
    ("\u{2011}", "-"),
    ("\u{2018}", "'"),
    ("\u{2019}", "'"),
    // How syslog writes a line break.
    ("#012", " "),
];

pub fn is_fence(line: &str) -> bool {
    let line = line.trim_start_matches([' ', '\t', '>']);
    ["```", "~~~", "<pre", "</pre", "[code", "[/code"]
        .iter()
        .any(|mark| line.starts_with(mark))
}

/// Signs that no server writes into a message's first header.
pub fn is_in(text: &str) -> bool {
    ["<br>", "<br/>", "<br />", "&lt;", "**", "`", "\\r\\n"]
        .iter()
        .any(|mark| text.contains(mark))
}

/// The text without markup or margin, and with LF for its line ends.
pub fn plain(text: &str) -> String {
    static PATTERNS: LazyLock<Vec<Regex>> = LazyLock::new(|| {
        MARKS
            .iter()
            .map(|(pattern, _)| super::regex(pattern))
            .collect()
    });
    let mut text = unescaped(text);
    for (pattern, (_, replacement)) in PATTERNS.iter().zip(MARKS) {
        text = pattern.replace_all(&text, replacement).into_owned();
    }
    for (written, meant) in CHARACTERS {
        text = text.replace(written, meant);
    }
    let indent = |line: &str| line.len() - line.trim_start_matches([' ', '\t']).len();
    let lines = text.lines().map(str::trim_end);
    let filled = lines.clone().filter(|line| !line.is_empty());
    let margin = filled.map(indent).min().unwrap_or_default();
    lines
        .flat_map(|line| [line.get(margin..).unwrap_or_default(), "\n"])
        .collect()
}

/// A program that prints headers as a string writes their line breaks as `\r\n`.
fn unescaped(text: &str) -> String {
    if !text.contains("\\r\\n") && !text.contains("\\n\\t") {
        return text.into();
    }
    let meant = |found: &Captures| match &found[0] {
        "\\n" => "\n",
        "\\t" => "\t",
        _ => "",
    };
    super::pattern!(r"\\[rnt]")
        .replace_all(text, meant)
        .into_owned()
}
