//! Questions about one rule: where is its evidence, and what would have happened without it?

use super::{Explanation, page::Target, percent, points};
use crate::message::{Evidence, Place};

impl Explanation {
    /// The rule's name, and its evidence.
    pub fn evidence_for(&self, target: Target) -> (String, Vec<Evidence>) {
        let found = match target {
            Target::Local(index) => self
                .local
                .hits
                .get(index)
                .map(|hit| (hit.rule.name.clone(), hit.evidence.clone())),
            Target::Upstream(verdict, rule) => self.gateway_evidence(verdict, rule),
            Target::Hop(_) => None,
        };
        found.unwrap_or_default()
    }

    /// The name of a SpamAssassin rule of the gateway's that has yet to be opened up.
    pub fn folded_rule(&self, target: Target) -> Option<&str> {
        let Target::Upstream(verdict, rule) = target else {
            return None;
        };
        let verdict = self
            .upstream
            .get(verdict)
            .filter(|verdict| super::uses_spamassassin(&verdict.system))?;
        Some(verdict.rules.get(rule)?.name.as_str()).filter(|name| self.unfolded(name).is_none())
    }

    /// A gateway shows no evidence. The installed rule's stands in, or that of a like rule of ours; else its header is all there is.
    fn gateway_evidence(&self, verdict: usize, rule: usize) -> Option<(String, Vec<Evidence>)> {
        let verdict = self.upstream.get(verdict)?;
        let name = &verdict.rules.get(rule)?.name;
        let counterparts = self.compare(name).local_rules;
        let ours = self
            .local
            .hits
            .iter()
            .filter(|hit| counterparts.contains(&hit.rule.name.as_str()))
            .flat_map(|hit| hit.evidence.clone());
        let mention = verdict.headers.iter().find_map(|&index| {
            let start = self.message.headers.get(index)?.value.find(name.as_str())?;
            Some(Place::Header(index, start..start + name.len()))
        });
        let place =
            mention.or_else(|| Some(self.message.cite_header(*verdict.headers.first()?).place))?;
        let reported = Evidence::new(
            place,
            format!(
                "{} names it here, but does not say what it matched.",
                verdict.title
            ),
        );
        let matched = self
            .unfolded(name)
            .map(|rule| rule.all_evidence())
            .filter(|matched| !matched.is_empty());
        Some((
            name.clone(),
            matched.unwrap_or_else(|| ours.chain([reported]).collect()),
        ))
    }

    /// What the gateway would have made of the message without one of its rules.
    pub fn without_gateway_rule(&self, verdict: usize, rule: usize) -> String {
        let Some((verdict, rule)) = self
            .upstream
            .get(verdict)
            .and_then(|verdict| Some((verdict, verdict.rules.get(rule)?)))
        else {
            return String::new();
        };
        let sum = verdict
            .rules
            .iter()
            .filter_map(|rule| rule.weight)
            .reduce(|a, b| a + b);
        let (Some(total), Some(weight)) = (
            verdict.score.or(sum),
            rule.weight.or(self.description(verdict, rule).usual_weight),
        ) else {
            return format!("{} does not say what {} weighs.", verdict.title, rule.name);
        };
        let rest = total - weight;
        let action = match (verdict.threshold, verdict.probability) {
            (Some(threshold), _) if rest < threshold => ", and passed it".into(),
            (Some(_), _) => ", and still called it spam".into(),
            (None, Some(_)) if verdict.score.is_none() => {
                format!(", or {}", percent(crate::upstream::gauge_probability(rest)))
            }
            _ => String::new(),
        };
        let about = if rule.weight.is_none() { "about " } else { "" };
        format!(
            "Without {}, {} would have scored {about}{}{action}.",
            rule.name,
            verdict.title,
            points(rest)
        )
    }
}
