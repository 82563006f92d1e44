//! Whether a message is too dangerous to rescue without a warning.

use super::{Engine, Row};
use crate::{
    checks::TrustLists,
    explain::Explanation,
    score::{About, Profile},
    spamassassin::Conditions,
    text,
    workspace::Workspace,
};
use anyhow::Result;

/// Its rules decide under every profile, as most gateways have none for phishing.
pub const PROFILE: &str = "default";
/// What the signs must weigh together. Honest notices often have one weak phrase.
const FLOOR: f64 = 2.0;
/// Each is reason enough at full strength, however little it helps to tell spam from wanted mail.
const GRAVE: [&str; 7] = [
    "VIRUS",
    "DMARC_FAIL",
    "ATTACHMENT_DANGEROUS",
    "ATTACHMENT_DISGUISED",
    "ATTACHMENT_PROGRAM",
    "ATTACHMENT_MACRO",
    "ARCHIVE_DANGEROUS",
];
/// After one of these, no sign of danger is looked for.
const SHORT_CUTS: [&str; 3] = ["ALLOWED_SENDER", "BLOCKED_SENDER", "TRUSTED_NETWORK"];
const REASONS_SHOWN: usize = 3;
const QUOTED_COLUMNS: usize = 60;

/// What a hit says of its message and how much that counts, if it is a sign of danger.
fn sign(rule: &About, weight: f64, strength: f64) -> Option<(&'static str, f64)> {
    let claim = rule.danger().filter(|_| weight > 0.0)?;
    let is_grave = GRAVE.contains(&rule.name.as_str());
    Some((
        claim,
        if is_grave {
            weight.max(FLOOR * strength)
        } else {
            weight
        },
    ))
}

/// Whether a row that was scored under `profile` already shows that no warning is due.
pub fn is_ruled_out(profile: &Profile, row: &Row) -> bool {
    let signs = (row.hits.iter()).filter_map(|hit| sign(&hit.rule, hit.weight, hit.strength));
    profile.name == PROFILE
        && !(row.hits.iter()).any(|hit| SHORT_CUTS.contains(&hit.rule.name.as_str()))
        && signs.map(|(_, weight)| weight).sum::<f64>() < FLOOR
}

pub struct Danger {
    weight: f64,
    /// Such as “looks like phishing”.
    pub claim: &'static str,
    /// Names the message and says what it looks like. The reasons and the advice follow, a line each.
    account: String,
}

impl Danger {
    fn of(explanation: &Explanation) -> Option<Self> {
        let mut signs: Vec<_> = (explanation.local.hits.iter())
            .filter_map(|hit| Some((sign(&hit.rule, hit.weight, hit.strength)?, hit)))
            .collect();
        signs.sort_by(|((_, a), _), ((_, b), _)| b.total_cmp(a));
        let weight = signs.iter().map(|((_, weight), _)| weight).sum();
        let ((claim, _), gravest) = signs.first().filter(|_| weight >= FLOOR)?;
        let short = |words: &str| text::shorten(&text::clean(words), QUOTED_COLUMNS);
        let message = &explanation.message;
        let subject = match message.plain_subject() {
            "" => "A message with no subject".into(),
            subject => format!("“{}”", short(subject)),
        };
        let sender = (message.from.iter())
            .find(|from| !from.address.is_empty())
            .map(|from| format!(" from {}", short(&text::reveal(&from.address))));
        let mut lines = vec![format!("{subject}{} {claim}.", sender.unwrap_or_default())];
        let mut quoted = Vec::new();
        for (_, hit) in signs.iter().take(REASONS_SHOWN) {
            let meaning = hit.rule.meaning.as_ref().unwrap_or(&hit.rule.name);
            lines.push(format!("- {meaning}"));
            // Rules that build on each other share their evidence.
            let mut texts = hit.evidence.iter().map(|evidence| &evidence.text);
            if let Some(evidence) = texts.find(|text| !quoted.contains(text)) {
                lines.push(format!("  {}", text::clean(evidence)));
                quoted.push(evidence);
            }
        }
        lines.extend(gravest.rule.advice.clone());
        let account = lines.join("\n");
        Some(Self {
            weight,
            claim,
            account,
        })
    }
}

/// What to tell someone who is about to rescue these messages, if any is dangerous.
pub fn warning(messages: &[Option<Danger>]) -> Option<String> {
    let dangers = messages.iter().flatten();
    let worst = &(dangers.clone())
        .max_by(|a, b| a.weight.total_cmp(&b.weight))?
        .account;
    Some(match (dangers.count(), messages.len()) {
        (_, 1) => worst.clone(),
        (1, all) => format!("1 of these {all} messages looks dangerous:\n{worst}"),
        (some, all) => {
            format!("{some} of these {all} messages look dangerous. The worst:\n{worst}")
        }
    })
}

/// An engine that looks for every sign of danger, whatever the profile and whoever the sender.
pub struct Inspector(Engine);

impl Inspector {
    pub fn new(workspace: &Workspace, mut engine: Engine) -> Result<Self> {
        if engine.profile.name != PROFILE {
            let (assets, installed) = (&workspace.assets, &workspace.installed);
            engine.profile = Profile::load(PROFILE, assets, installed, Conditions::ALL)?.into();
        }
        engine.trust_lists = TrustLists::default();
        Ok(Self(engine))
    }

    /// Of a message that cannot be read, no danger is known.
    pub fn inspect(&self, bytes: Vec<u8>, waits_for_dns: bool) -> Option<Danger> {
        let explanation = match waits_for_dns {
            true => self.0.explain(bytes, false),
            false => self.0.explain_at_once(bytes, false),
        };
        Danger::of(&explanation.ok()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rules_and_advice_that_are_named_here_exist() {
        let (workspace, _folder) = crate::setup::demo::workspace().unwrap();
        let profile = Engine::new(&workspace, Some(PROFILE)).unwrap().profile;
        let rule = |name| profile.rules().find(|(rule, _)| rule.name == name);
        for name in GRAVE {
            let counts = rule(name).and_then(|(rule, weight)| sign(rule, weight, 1.0));
            assert!(counts.is_some_and(|(_, weight)| weight >= FLOOR), "{name}");
        }
        assert!(SHORT_CUTS.into_iter().all(|name| rule(name).is_some()));
        for (key, _) in crate::score::DANGERS {
            let mut rules = profile.rules();
            let is_used = rules.any(|(rule, _)| rule.advice_key.as_deref() == Some(key));
            assert!(is_used, "{key}");
        }
    }
}
