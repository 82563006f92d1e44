//! What headers and gateways' rules mean, from `assets/catalog/`. Each file is read on first use.

use super::profile_rules::ProfileRules;
use crate::{
    assets::Assets,
    spamassassin::{Conditions, Installed},
};
use anyhow::Result;
use foldhash::HashMap;
use serde::Deserialize;
use std::sync::{
    Arc, OnceLock,
    atomic::{AtomicBool, Ordering},
};

/// What a rule's firing says about a message, whatever weight a site gives it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RuleKind {
    /// A cause for holding the message back.
    Reason,
    /// It speaks for the message.
    Good,
    /// The filter's conclusion restated, for or against, which explains nothing.
    Verdict,
    /// A fact that is neither for nor against.
    Info,
    /// The catalog does not have the rule.
    #[default]
    #[serde(skip)]
    Unknown,
}

impl RuleKind {
    /// The kind of an entry that names none, by the key of its advice.
    fn implied_by(advice: Option<&str>) -> Self {
        match advice {
            Some("good") => Self::Good,
            Some("verdict") => Self::Verdict,
            Some("none" | "info" | "lookup") => Self::Info,
            _ => Self::Reason,
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Entry {
    pub meaning: String,
    /// Its usual weight, where that is known.
    pub weight: Option<f64>,
    pub advice: Option<String>,
    #[serde(default)]
    pub kind: RuleKind,
    /// All that the `*` in its name may stand for, separated by spaces.
    only: Option<String>,
}

impl Entry {
    /// The names that it explains: other rules may share a prefix and test something else.
    fn spelt_out(mut self, name: String) -> Vec<(String, Self)> {
        let Some(words) = self.only.take() else {
            return vec![(name, self)];
        };
        let member = |word| {
            let mut entry = self.clone();
            entry.meaning = self.meaning.replace("{1}", word);
            (name.replacen('*', word, 1), entry)
        };
        words.split_whitespace().map(member).collect()
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RuleFile {
    #[serde(default)]
    advice: HashMap<String, String>,
    rules: HashMap<String, Entry>,
}

/// `*` stands for any characters, `?` for one and `#` for digits.
const WILDCARDS: [char; 3] = ['*', '?', '#'];

/// Entries by name, ignoring case.
#[derive(Default)]
struct Table {
    exact: HashMap<String, Entry>,
    /// The most specific first.
    families: Vec<(String, Entry)>,
}

impl Table {
    fn new(entries: impl IntoIterator<Item = (String, Entry)>) -> Self {
        let mut table = Self::default();
        for (name, entry) in entries {
            if name.contains(WILDCARDS) {
                table.families.push((name.to_uppercase(), entry));
            } else {
                table.exact.insert(name.to_uppercase(), entry);
            }
        }
        let literal = |name: &str| name.len() - name.matches(['*', '?']).count();
        table
            .families
            .sort_by(|(a, _), (b, _)| literal(b).cmp(&literal(a)).then(a.cmp(b)));
        table
    }

    fn get(&self, name: &str) -> Option<Entry> {
        let exact = self.exact.get(&name.to_uppercase()).cloned();
        exact.or_else(|| self.family_of(name))
    }

    fn family_of(&self, name: &str) -> Option<Entry> {
        const LONGEST_NAME: usize = 128;
        let mut families = self.families.iter().filter(|_| name.len() <= LONGEST_NAME);
        families.find_map(|(pattern, entry)| {
            let mut entry = entry.clone();
            for (number, piece) in wildcards(pattern, name)?.iter().rev().enumerate() {
                let trimmed = piece
                    .parse::<u32>()
                    .map_or(piece.to_string(), |digits| digits.to_string());
                entry.meaning = entry
                    .meaning
                    .replace(&format!("{{{}}}", number + 1), &trimmed);
            }
            Some(entry)
        })
    }
}

/// Rules of any filter, ours included, that look for much the same thing.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Topic {
    /// Separated by spaces, with the catalog's wildcards.
    names: String,
    /// Why theirs may fire while ours is clear.
    pub differs: Option<String>,
}

impl Topic {
    pub fn covers(&self, rule: &str) -> bool {
        rule.len() < 100
            && self
                .names
                .split_whitespace()
                .any(|pattern| wildcards(pattern, rule).is_some())
    }
}

/// What each wildcard of `pattern` matched in `name`, last first.
fn wildcards<'n>(pattern: &str, name: &'n str) -> Option<Vec<&'n str>> {
    let Some(at) = pattern.find(WILDCARDS) else {
        return pattern.eq_ignore_ascii_case(name).then(Vec::new);
    };
    let rest = name
        .get(..at)
        .filter(|start| start.eq_ignore_ascii_case(&pattern[..at]))
        .map(|_| &name[at..])?;
    let lengths = match &pattern[at..=at] {
        "#" => 1..=rest.bytes().take_while(u8::is_ascii_digit).count(),
        "?" => 1..=1,
        _ => 0..=rest.len(),
    };
    lengths.rev().find_map(|length| {
        let (matched, after) = rest.split_at_checked(length)?;
        let mut pieces = wildcards(&pattern[at + 1..], after)?;
        pieces.push(matched);
        Some(pieces)
    })
}

/// Whether a filter's rule names are SpamAssassin's.
pub fn uses_spamassassin(system: &str) -> bool {
    matches!(
        system,
        "spamassassin" | "mimedefang" | "mailscanner" | "barracuda" | "kerio"
    )
}

/// Whether a filter borrows another's rule names, but not its weights.
pub fn sets_own_weights(system: &str) -> bool {
    matches!(system, "stalwart" | "barracuda" | "puremessage")
}

pub struct Catalog {
    assets: Assets,
    /// Their descriptions and scores fill the gaps.
    pub installed: Arc<Installed>,
    /// False on the screen, which must not wait for them to load.
    may_wait: AtomicBool,
    headers: OnceLock<Table>,
    topics: OnceLock<Vec<Topic>>,
    profiles: Vec<(String, OnceLock<Option<ProfileRules>>)>,
    rules: Vec<(String, OnceLock<Table>)>,
}

impl Catalog {
    /// Fails on a mistake in a user's own catalog file.
    pub fn new(assets: &Assets, installed: Arc<Installed>) -> Result<Self> {
        fn unread<T>(names: Vec<String>) -> Vec<(String, OnceLock<T>)> {
            names
                .into_iter()
                .map(|name| (name, OnceLock::new()))
                .collect()
        }
        let catalog = Self {
            assets: assets.clone(),
            installed,
            may_wait: true.into(),
            headers: OnceLock::new(),
            topics: OnceLock::new(),
            profiles: unread(assets.names("profiles")),
            rules: unread(assets.names("catalog/rules")),
        };
        for (name, _) in &catalog.rules {
            if !assets.get("catalog/rules", name)?.is_built_in() {
                catalog.read_rules(name)?;
            }
        }
        for name in assets.names("catalog/headers") {
            if !assets.get("catalog/headers", &name)?.is_built_in() {
                catalog.read_headers(&name)?;
            }
        }
        if !assets.get("catalog", "topics")?.is_built_in() {
            catalog.read_topics()?;
        }
        Ok(catalog)
    }

    fn read_topics(&self) -> Result<Vec<Topic>> {
        let file: HashMap<String, Vec<Topic>> = self.assets.get("catalog", "topics")?.parse()?;
        Ok(file.into_values().flatten().collect())
    }

    pub(super) fn topics(&self) -> &[Topic] {
        self.topics
            .get_or_init(|| self.read_topics().unwrap_or_default())
    }

    /// The rules of every profile but the one named.
    pub(super) fn profiles_besides(&self, in_use: &str) -> impl Iterator<Item = &ProfileRules> {
        let others = self.profiles.iter().filter(move |(name, _)| name != in_use);
        others.filter_map(|(name, rules)| {
            let read = || ProfileRules::read(name, &self.assets, &self.installed).ok();
            rules.get_or_init(read).as_ref()
        })
    }

    fn read_headers(&self, file: &str) -> Result<HashMap<String, String>> {
        self.assets.get("catalog/headers", file)?.parse()
    }

    fn read_rules(&self, file: &str) -> Result<Table> {
        let RuleFile { advice, rules } = self.assets.get("catalog/rules", file)?.parse()?;
        Ok(Table::new(rules.into_iter().flat_map(
            |(name, mut entry)| {
                if entry.kind == RuleKind::Unknown {
                    entry.kind = RuleKind::implied_by(entry.advice.as_deref());
                }
                let advice = entry
                    .advice
                    .map(|key| advice.get(&key).cloned().unwrap_or(key));
                Entry { advice, ..entry }.spelt_out(name)
            },
        )))
    }

    fn rule_table(&self, file: &str) -> Option<&Table> {
        let (_, table) = self.rules.iter().find(|(name, _)| name == file)?;
        Some(table.get_or_init(|| self.read_rules(file).unwrap_or_default()))
    }

    fn header_table(&self) -> &Table {
        self.headers.get_or_init(|| {
            let files = self.assets.names("catalog/headers");
            let entries = files
                .iter()
                .flat_map(|file| self.read_headers(file).unwrap_or_default());
            let entry = |meaning| Entry {
                meaning,
                ..Entry::default()
            };
            Table::new(entries.map(|(name, meaning)| (name, entry(meaning))))
        })
    }

    pub fn header(&self, name: &str) -> Option<String> {
        let table = self.header_table();
        let entry = (table.get(name)).or_else(|| table.get(&name.replace('_', "-")))?;
        Some(entry.meaning)
    }

    /// What `name` means when the filter `system` writes it.
    pub fn rule(&self, system: &str, name: &str) -> Option<Entry> {
        let borrowed: &[&str] = match system {
            "puremessage" => &["retarus"],
            "stalwart" => &["rspamd"],
            _ if uses_spamassassin(system) => &["spamassassin", "spamassassin-old"],
            _ => &[],
        };
        let files = || std::iter::once(system).chain(borrowed.iter().copied());
        let key = name.to_uppercase();
        let exact =
            files().find_map(|file| Some((file, self.rule_table(file)?.exact.get(&key)?.clone())));
        let (file, entry) = exact.or_else(|| {
            files().find_map(|file| Some((file, self.rule_table(file)?.family_of(name)?)))
        })?;
        let own_weights = sets_own_weights(system) && file != system;
        Some(Entry {
            weight: entry.weight.filter(|_| !own_weights),
            ..entry
        })
    }

    /// From now on the installed rules load in the background, and fill no gaps until they have.
    pub fn stop_waiting(&self) {
        self.may_wait.store(false, Ordering::Relaxed);
    }

    /// The description of the installed SpamAssassin rule of that name, and the score that its files state.
    pub fn installed_rule(&self, name: &str) -> Option<(Option<String>, Option<f64>)> {
        let rules = match self.installed.rules_if_loaded() {
            None if !self.may_wait.load(Ordering::Relaxed) => {
                self.installed.load_in_background();
                return None;
            }
            _ => self.installed.rules().ok()?,
        };
        let rule = &rules.all[rules.index_of(name)?];
        let score = rule.stated_score(Conditions::ALL);
        Some((
            rule.description.clone(),
            score.filter(|score| *score != 0.0 && !rule.is_sub_rule()),
        ))
    }

    /// What `name` means to each filter that has such a rule.
    pub fn rule_everywhere(&self, name: &str) -> Vec<(&str, Entry)> {
        let known = self.rules.iter().filter_map(|(file, _)| {
            self.rule_table(file)?.get(name)?;
            let system = file.trim_end_matches("-old");
            Some((system, self.rule(system, name)?))
        });
        let mut found: Vec<_> = known.collect();
        found.dedup_by_key(|(system, _)| *system);
        found
    }

    /// Every rule and header name, in capitals.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let tables = self
            .rules
            .iter()
            .filter_map(|(file, _)| self.rule_table(file))
            .chain([self.header_table()]);
        tables.flat_map(|table| table.exact.keys().map(String::as_str))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_file_reads_and_every_rule_has_advice() {
        let assets = Assets::default();
        let catalog = Catalog::new(&assets, Arc::default()).unwrap();
        assert!(!catalog.read_topics().unwrap().is_empty());
        for file in assets.names("catalog/headers") {
            assert!(!catalog.read_headers(&file).unwrap().is_empty(), "{file}");
        }
        for file in assets.names("catalog/rules") {
            let table = catalog.read_rules(&file).unwrap();
            for (name, entry) in table
                .exact
                .iter()
                .chain(table.families.iter().map(|(name, entry)| (name, entry)))
            {
                assert!(
                    entry
                        .advice
                        .as_ref()
                        .is_some_and(|advice| advice.contains(' ')),
                    "{file}: {name}"
                );
            }
        }
    }

    #[test]
    fn a_reason_is_told_from_a_good_sign_a_verdict_and_a_note() {
        let catalog = Catalog::new(&Assets::default(), Arc::default()).unwrap();
        for (system, name, kind) in [
            ("microsoft", "SFV:BLK", RuleKind::Reason),
            ("microsoft", "SFV:SFE", RuleKind::Good),
            ("microsoft", "compauth:100", RuleKind::Good),
            ("microsoft", "SCL:5", RuleKind::Verdict),
            ("microsoft", "SFV:NSPM", RuleKind::Verdict),
            ("microsoft", "DIR:INB", RuleKind::Info),
            ("declude", "WEIGHT10", RuleKind::Verdict),
            ("imail", "PHRASE", RuleKind::Reason),
            ("mimedefang", "URIBL_BLOCKED", RuleKind::Info),
        ] {
            assert_eq!(catalog.rule(system, name).unwrap().kind, kind, "{name}");
        }
    }

    #[test]
    fn a_family_does_not_explain_a_stranger_with_its_prefix() {
        let catalog = Catalog::new(&Assets::default(), Arc::default()).unwrap();
        let meaning = |system, name| Some(catalog.rule(system, name)?.meaning);
        for (system, member, stranger) in [
            ("spamassassin", "FUZZY_AMAZON", "FUZZY_OCR_WRONG_CTYPE"),
            ("spamassassin", "HASHCASH_22", "HASHCASH_BROKEN"),
            ("spamassassin", "TW_XQ", "TW_SITE_RULE"),
            ("spamassassin", "USER_AGENT_PINE", "USER_AGENT_FORGED"),
            ("stalwart", "PROB_HAM_LOW", "PROB_HAM_OFF"),
        ] {
            assert!(!meaning(system, member).unwrap().contains('{'), "{member}");
            assert_eq!(meaning(system, stranger), None, "{stranger}");
        }
        let failed = catalog.rule("rspamd", "RBL_INTERSERVER_BAD_IP_FAIL");
        assert_eq!(failed.unwrap().kind, RuleKind::Info);
        let found = catalog.rule_everywhere("BAYES_90");
        assert_eq!(
            found,
            [(
                "spamassassin",
                catalog.rule("spamassassin", "BAYES_90").unwrap()
            )]
        );
    }

    #[test]
    fn every_topic_names_a_rule_of_ours() {
        let catalog = Catalog::new(&Assets::default(), Arc::default()).unwrap();
        for topic in catalog.topics() {
            let mut ours = catalog
                .profiles_besides("")
                .flat_map(|profile| &profile.rules);
            assert!(ours.any(|rule| topic.covers(rule)), "{}", topic.names);
        }
    }

    #[test]
    fn families_fill_in_their_numbers_and_unknown_stays_unknown() {
        let catalog = Catalog::new(&Assets::default(), Arc::default()).unwrap();
        let meaning = catalog.rule("puremessage", "HTML_53_71").unwrap().meaning;
        assert!(
            meaning.contains("53%") && meaning.contains("71%"),
            "{meaning}"
        );
        assert_eq!(
            catalog.rule("retarus", "SPF_SOFTFAIL").unwrap().weight,
            Some(2.5)
        );
        assert!(catalog.rule("mimedefang", "BAYES_99").is_some());
        assert!(catalog.header("x-campus-mailscanner-spamcheck").is_some());
        assert_eq!(catalog.rule("spamassassin", "NO_SUCH_THING"), None);
        assert_eq!(catalog.header("X-No-Such-Thing"), None);
    }
}
