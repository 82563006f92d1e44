//! The directives that define no rule, which tests consult.

use super::config::split_word;
use foldhash::{HashMap, HashSet};

#[derive(Default)]
pub struct Settings {
    /// By keyword and, where it has one, its `(list)`.
    words: HashMap<String, Vec<String>>,
    /// Domains, and patterns of domains.
    pub free_mail: (HashSet<String>, Vec<String>),
    /// The zone that `check_rbl` asks under each set's name.
    pub zones: HashMap<String, String>,
}

impl Settings {
    pub fn words(&self, keyword: &str) -> &[String] {
        self.words.get(keyword).map_or(&[], Vec::as_slice)
    }

    pub fn take(&mut self, keyword: &str, line: &str) {
        let (name, rest) = split_word(line);
        let is_named = name.starts_with('(')
            || keyword.starts_with("urirhs")
            || keyword.starts_with("uridns") && !keyword.contains('_');
        let keyword = keyword
            .replace("whitelist", "welcomelist")
            .replace("blacklist", "blocklist")
            .replace("required_hits", "required_score");
        let (key, words) = if is_named {
            (format!("{keyword} {}", name.trim_matches(['(', ')'])), rest)
        } else {
            (keyword, line)
        };
        let words = words.split_whitespace().map(String::from);
        if key != "freemail_domains" {
            return self.words.entry(key).or_default().extend(words);
        }
        for domain in words.map(|domain| domain.to_lowercase()) {
            match domain.contains(['*', '?']) {
                true => self.free_mail.1.push(domain),
                false => drop(self.free_mail.0.insert(domain)),
            }
        }
    }
}
