//! Rule and profile files, as they are written.

use crate::{
    assets::DataFile,
    checks::Scope,
    dns::{Code, Subject},
    message::Needs,
    text,
};
use serde::{Deserialize, Deserializer, Serialize, de};
use std::collections::BTreeMap;
use toml::Spanned;

pub type RuleTable = BTreeMap<Spanned<String>, RuleEntry>;

/// Finds a name that `source` gives among the `known` ones, or says what is wrong with it.
pub fn position_of<'k>(
    wanted: &Spanned<String>,
    known: impl Iterator<Item = &'k str> + Clone,
    noun: &str,
    source: &DataFile,
) -> anyhow::Result<usize> {
    let found = known.clone().position(|name| name == wanted.get_ref());
    found.ok_or_else(|| {
        let hint = text::suggestion(wanted.get_ref(), known);
        let fault = format!("there is no {noun} `{wanted}`.{hint}");
        source.mistake(wanted.span().start, fault)
    })
}

/// With none of `phrases`, `pattern`, `list`, `listed` and `when`, it describes the check of the same name.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RuleSpec {
    pub weight: Option<f64>,
    pub meaning: Option<String>,
    /// A key of `rules/advice.toml`, or, in a user's file, the advice itself.
    pub advice: Option<String>,
    /// What a meta rule shows for it, in place of its own evidence. If empty, nothing.
    pub cite: Option<String>,
    /// Its meaning tells a reader little, so a plainer rule is given as the reason first.
    pub vague: bool,
    pub phrases: Vec<String>,
    pub at_least: Option<usize>,
    /// The weight counts once for each phrase found, up to this many.
    pub up_to: Option<usize>,
    pub pattern: Option<String>,
    pub list: Option<String>,
    #[serde(rename = "in")]
    pub scopes: Vec<Scope>,
    /// A DNS list, what it is asked about, and which of its answers count.
    pub listed: Option<String>,
    pub ask: Vec<Subject>,
    pub codes: Vec<Code>,
    pub when: Option<String>,
    /// A rule whose firing clears this one.
    pub unless: Option<String>,
    /// It is not checked on an Outlook `.msg` that has lost this.
    pub needs: Option<Needs>,
    /// Why the rule can never be checked here.
    pub unavailable: Option<String>,
    /// How our test differs from the gateway's own.
    pub stand_in: Option<String>,
}

/// A whole rule, or just a weight for an existing one.
#[derive(Debug)]
pub struct RuleEntry(pub RuleSpec);

impl<'de> Deserialize<'de> for RuleEntry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl<'de> de::Visitor<'de> for Visitor {
            type Value = RuleEntry;

            fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
                formatter.write_str("a weight, or a table that defines a rule")
            }

            fn visit_i64<E: de::Error>(self, weight: i64) -> Result<RuleEntry, E> {
                self.visit_f64(weight as f64)
            }

            fn visit_f64<E: de::Error>(self, weight: f64) -> Result<RuleEntry, E> {
                Ok(RuleEntry(RuleSpec {
                    weight: Some(weight),
                    ..RuleSpec::default()
                }))
            }

            fn visit_map<M: de::MapAccess<'de>>(self, map: M) -> Result<RuleEntry, M::Error> {
                RuleSpec::deserialize(de::value::MapAccessDeserializer::new(map)).map(RuleEntry)
            }
        }
        deserializer.deserialize_any(Visitor)
    }
}

/// A file of `rules/`.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FamilySpec {
    /// The stage that it joins, in a profile that takes `other_families`.
    pub stage: Option<Spanned<String>>,
    /// Its rules cannot be checked on a paste of headers alone.
    #[serde(default)]
    pub needs_body: bool,
    pub rules: RuleTable,
}

/// A file of `profiles/`.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ProfileSpec {
    pub title: String,
    /// The system whose catalog explains its rule names, and whose headers `stamp` writes.
    pub dialect: Option<String>,
    pub threshold: f64,
    pub probability: Option<Curve>,
    pub bands: Spanned<Vec<Band>>,
    pub stages: Vec<StageSpec>,
    /// In place of those that the rules come with.
    #[serde(default)]
    pub weights: BTreeMap<Spanned<String>, f64>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StageSpec {
    pub name: Spanned<String>,
    /// Families of `rules/`, or single rules out of them, in the order that they run.
    #[serde(default)]
    pub include: Vec<Spanned<String>>,
    /// It also takes the families that no stage includes, unless they name another.
    #[serde(default)]
    pub other_families: bool,
    #[serde(default)]
    pub rules: RuleTable,
    /// How all its own rules differ from the gateway's.
    pub stand_in: Option<String>,
    /// The installed SpamAssassin rules belong to this stage.
    #[serde(default)]
    pub spamassassin: bool,
    /// The stage runs only if this rule fires.
    pub only_if: Option<Spanned<String>>,
    /// The later stages to pass over when one of its rules fires; `*` is all of them.
    #[serde(default)]
    pub skips: Vec<Spanned<String>>,
}

/// probability = 1 / (1 + e^(-(score - midpoint) / scale))
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Curve {
    pub midpoint: f64,
    pub scale: f64,
    /// Percentage points that a rule adds to the probability, leaving the score alone.
    #[serde(default)]
    pub adjust: BTreeMap<String, f64>,
    /// The rule that is listed when such points were added.
    pub adjusted_by: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Band {
    pub name: String,
    /// It starts at this score, just above this score, or at this percentage. The lowest band needs none.
    pub from: Option<f64>,
    pub above: Option<f64>,
    pub from_percent: Option<f64>,
    #[serde(default)]
    pub actions: Vec<BandAction>,
    /// What SUBJECT, HEADER and FOOTER write.
    pub text: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum BandAction {
    Ignore,
    Warn,
    Subject,
    Header,
    Footer,
    Alert,
    Hold,
    Bounce,
    Delete,
}

impl std::fmt::Display for BandAction {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&format!("{self:?}").to_uppercase())
    }
}

/// The user's `rules.toml`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct UserSpec {
    /// They join every profile as a last stage.
    pub rules: RuleTable,
    pub profiles: BTreeMap<Spanned<String>, Tuning>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tuning {
    pub weights: BTreeMap<Spanned<String>, f64>,
    pub threshold: Option<f64>,
    pub bands: Option<Spanned<Vec<Band>>>,
    pub adjust: BTreeMap<Spanned<String>, f64>,
    /// These stages take each other's places, to run in this order.
    pub order: Vec<Spanned<String>>,
}
