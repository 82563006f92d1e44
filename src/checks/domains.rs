//! Domain names: the lists of them and of brands in `assets/lists/`, and how to compare them.

use crate::{
    assets::{Assets, DataFile},
    message::{Word, public_suffix, split_words},
};
use anyhow::Result;
use foldhash::{HashMap, HashSet};

const MAX_DOMAIN_BYTES: usize = 253;

/// Domains, each of which stands for its subdomains too. `name.*` stands for it under any ending.
#[derive(Debug, Default)]
pub struct DomainList(HashSet<String>);

impl DomainList {
    pub fn new(source: &DataFile) -> Self {
        Self(
            source
                .entries()
                .flat_map(str::split_whitespace)
                .map(str::to_lowercase)
                .collect(),
        )
    }

    pub fn covers(&self, host: &str) -> bool {
        let mut suffixes = std::iter::successors(Some(host), |rest| Some(rest.split_once('.')?.1));
        suffixes.any(|suffix| suffix.len() <= MAX_DOMAIN_BYTES && self.0.contains(suffix))
            || self.0.contains(&format!("{}.*", main_label(host)))
    }
}

/// `example` for `mail.example.co.uk`.
pub fn main_label(host: &str) -> &str {
    crate::message::registered_domain(host)
        .split('.')
        .next()
        .unwrap_or_default()
}

/// A company holds its name under the old endings and the countries'. Under the rest, and at a
/// hosting service, anyone may have taken it.
pub fn has_established_ending(host: &str) -> bool {
    let ending = host.rsplit('.').next().unwrap_or_default();
    let is_country =
        ending.len() == 2 && !["tk", "ml", "ga", "cf", "gq", "pw", "cc"].contains(&ending);
    (is_country || ["com", "net", "org", "gov", "int"].contains(&ending))
        && public_suffix(host).is_some_and(|suffix| suffix.typ() != Some(psl::Type::Private))
}

/// A label as a hurried eye reads it.
pub fn shape(label: &str) -> String {
    let plain: String = if label.is_ascii() {
        label.into()
    } else {
        unicode_security::skeleton(label)
            .filter(char::is_ascii)
            .collect()
    };
    let mut seen = String::with_capacity(plain.len());
    for c in plain.chars() {
        let read = match (seen.chars().next_back(), c) {
            (Some('r'), 'n') => seen.pop().map_or(c, |_| 'm'),
            (Some('v'), 'v') => seen.pop().map_or(c, |_| 'w'),
            (_, '1' | 'l') => 'i',
            (_, '0') => 'o',
            (_, '3') => 'e',
            (_, '4') => 'a',
            (_, '5') => 's',
            _ => c,
        };
        seen.push(read);
    }
    seen
}

/// A name that fraud borrows.
#[derive(Debug)]
pub struct Brand {
    pub name: String,
    keys: Vec<u64>,
    /// The main labels of the domains that it really sends from.
    pub labels: Vec<String>,
    /// How a hurried eye reads the first of them.
    pub shape: String,
}

impl Brand {
    pub fn owns(&self, host: &str) -> bool {
        let label = main_label(host);
        self.labels.iter().any(|own| own == label) && has_established_ending(host)
    }
}

#[derive(Debug)]
pub struct Lists {
    pub brands: Vec<Brand>,
    /// Places in `brands`, since every message asks for several.
    by_label: HashMap<String, usize>,
    by_first_word: HashMap<u64, Vec<usize>>,
    pub free_mail: DomainList,
    /// Services that honestly stand between a link and its target.
    pub redirectors: DomainList,
    pub dangerous_files: DomainList,
}

impl Lists {
    pub fn load(assets: &Assets) -> Result<Self> {
        let list = |name| {
            assets
                .get("lists", name)
                .map(|source| DomainList::new(&source))
        };
        let mut brands: Vec<Brand> = Vec::new();
        for (names, labels) in assets
            .get("lists", "brands")?
            .entries()
            .filter_map(|line| line.split_once('='))
        {
            for name in names.split(',').map(str::trim) {
                let keys: Vec<_> = split_words(name).iter().map(|word| word.key).collect();
                let labels: Vec<_> = labels.split_whitespace().map(str::to_lowercase).collect();
                brands.extend((!keys.is_empty()).then(|| Brand {
                    name: name.into(),
                    shape: labels.first().map(|label| shape(label)).unwrap_or_default(),
                    keys,
                    labels,
                }));
            }
        }
        let (mut by_label, mut by_first_word) =
            (HashMap::default(), HashMap::<_, Vec<_>>::default());
        for (place, brand) in brands.iter().enumerate() {
            by_first_word.entry(brand.keys[0]).or_default().push(place);
            for label in &brand.labels {
                by_label.entry(label.clone()).or_insert(place);
            }
        }
        Ok(Self {
            brands,
            by_label,
            by_first_word,
            free_mail: list("free-mail")?,
            redirectors: list("redirectors")?,
            dangerous_files: list("dangerous-files")?,
        })
    }

    pub fn brand_owning(&self, host: &str) -> Option<&Brand> {
        let place = self.by_label.get(main_label(host))?;
        has_established_ending(host).then(|| &self.brands[*place])
    }

    /// In the order of the list.
    pub fn brands_named_in(&self, words: &[Word]) -> Vec<&Brand> {
        let mut places = Vec::new();
        for (at, word) in words.iter().enumerate() {
            let follows = |place: &&usize| {
                let keys = &self.brands[**place].keys;
                words[at..]
                    .iter()
                    .take(keys.len())
                    .map(|word| &word.key)
                    .eq(keys)
            };
            places.extend(
                self.by_first_word
                    .get(&word.key)
                    .into_iter()
                    .flatten()
                    .filter(follows),
            );
        }
        places.sort_unstable();
        places
            .into_iter()
            .map(|place: usize| &self.brands[place])
            .collect()
    }
}
