//! Explanations as JSON. Scripts rely on these field names: add to them, but never change one.

use super::{Explanation, compare::comparison, recheck, summary::summary};
use crate::{
    message::{AuthResult, Hop},
    score::{BandAction, Score, StageOutcome},
    text,
    upstream::Verdict,
};
use serde::Serialize;
use serde_json::{Value, json};

/// One line of JSON in which no character can steer a terminal.
pub fn line(value: &impl Serialize) -> String {
    let plain = serde_json::to_string(value).unwrap_or_default();
    if !plain.contains(text::is_harmful) {
        return plain;
    }
    plain
        .chars()
        .map(|c| {
            if text::is_harmful(c) {
                format!("\\u{:04x}", u32::from(c))
            } else {
                c.into()
            }
        })
        .collect()
}

pub fn time(seconds: Option<i64>) -> Option<String> {
    Some(jiff::Timestamp::from_second(seconds?).ok()?.to_string())
}

impl Explanation {
    pub fn to_json(&self) -> Value {
        let message = &self.message;
        let headers = message.headers.iter().enumerate().map(|(index, header)| {
            json!({"name": header.name, "value": header.value, "meaning": self.catalog.header(&header.name), "doubt": self.doubt_about(index)})
        });
        let links = message.body.links.iter().map(|link| {
            json!({"url": link.url, "host": Some(&link.host).filter(|host| !host.is_empty()), "text": message.body.label(link), "enclosed": link.enclosed.is_some()})
        });
        let files = message.body.parts_and_files();
        let attachments = files.filter(|(_, file)| file.is_attachment()).map(|(index, file)| {
            json!({"name": file.name, "type": file.content_type, "size": file.content.len(), "enclosed": message.body.is_enclosed(index, file)})
        });
        let auth = message
            .auth
            .results
            .iter()
            .map(|found| auth_json(found, true));
        let enclosed = self.enclosed.iter().map(|enclosed| {
            let mut inner = enclosed.explanation.to_json();
            inner["enclosure"] = enclosed.kind.word().into();
            inner
        });
        json!({
            "from": message.from.as_ref().map(|from| &from.address),
            "from_name": message.from.as_ref().map(|from| &from.name).filter(|name| !name.is_empty()),
            "subject": message.value("Subject"),
            "date": time(message.arrived().or(message.date)),
            "summary": summary(self).join(" "),
            "requirements": super::requirements::of(self),
            "remedies": super::remedies::of(self),
            "fragment": self.fragment.as_ref().map(|fragment| fragment.kind),
            "bounce": self.bounce.as_ref().map(super::bounce::to_json),
            "history": self.history.get().map(super::history::to_json),
            "origin_ip": message.route.origin().and_then(|hop| hop.ip),
            "route": message.route.hops.iter().enumerate().map(|(index, hop)| hop_json(hop, self.dns.country_of(index))).collect::<Value>(),
            "authentication": auth.chain(message.auth.claims.iter().map(|found| auth_json(found, false))).collect::<Value>(),
            "recheck": self.dns.recheck.as_ref().ok().map(recheck::results),
            "headers": headers.collect::<Value>(),
            "links": links.collect::<Value>(),
            "attachments": attachments.collect::<Value>(),
            "upstream": self.upstream.iter().map(|verdict| self.verdict_json(verdict)).collect::<Value>(),
            "local": self.local_json(&self.local),
            "comparison": comparison(self),
            "enclosed": enclosed.collect::<Value>(),
            "rebuilt": message.is_rebuilt,
            "limits": message.limits,
        })
    }

    fn verdict_json(&self, verdict: &Verdict) -> Value {
        let rules = verdict.rules.iter().map(|rule| {
            let description = self.description(verdict, rule);
            json!({"name": rule.name, "weight": rule.weight, "usual_weight": description.usual_weight,
                "meaning": description.meaning, "advice": description.advice, "detail": rule.detail, "unfolded": self.unfolded(&rule.name)})
        });
        json!({
            "system": verdict.system, "title": verdict.title, "score": verdict.score, "threshold": verdict.threshold,
            "probability": verdict.probability, "spam": verdict.spam, "label": verdict.label,
            "rules": rules.collect::<Value>(), "notes": verdict.notes, "doubt": verdict.doubt,
        })
    }

    fn local_json(&self, local: &Score) -> Value {
        let rules = local.hits.iter().map(|hit| {
            let description = self.local_description(&hit.rule);
            let evidence: Vec<_> = hit.evidence.iter().map(|evidence| &evidence.text).collect();
            json!({"name": hit.rule.name, "weight": hit.weight, "meaning": description.meaning, "advice": description.advice,
                "stand_in": hit.rule.stand_in, "evidence": evidence})
        });
        let not_checked = local
            .not_checked
            .iter()
            .map(|check| json!({"name": check.rule.name, "reason": check.reason}));
        let stages = local.stages.iter().map(|(name, outcome)| {
            let reason = match outcome {
                StageOutcome::Skipped(reason) => Some(reason),
                StageOutcome::Ran { .. } => None,
            };
            json!({"name": name, "outcome": outcome.word(), "reason": reason})
        });
        let rated = self.is_rerun().then_some(local);
        json!({
            "profile": local.profile.name, "score": rated.map(|local| local.rating.total), "threshold": local.profile.threshold,
            "probability": rated.and_then(|local| local.rating.probability), "spam": rated.map(Score::is_spam),
            "band": rated.map(|local| &local.band().name),
            "actions": rated.map_or(&[][..], |local| &local.band().actions), "rules": rules.collect::<Value>(),
            "not_checked": not_checked.collect::<Value>(), "stages": stages.collect::<Value>(),
        })
    }
}

/// A line of `scan`. It borrows rather than builds, since there is one for every message in a folder.
#[derive(Serialize, Default)]
pub struct Brief<'e> {
    from: Option<&'e str>,
    subject: Option<&'e str>,
    date: Option<String>,
    gateway: Option<BriefVerdict<'e>>,
    local: Option<BriefScore<'e>>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    limits: &'e [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

#[derive(Serialize)]
struct BriefVerdict<'e> {
    system: &'e str,
    score: Option<f64>,
    threshold: Option<f64>,
    probability: Option<f64>,
    spam: Option<bool>,
}

#[derive(Serialize)]
struct BriefScore<'e> {
    profile: &'e str,
    score: Option<f64>,
    probability: Option<f64>,
    spam: Option<bool>,
    band: Option<&'e str>,
    actions: &'e [BandAction],
    rules: Vec<BriefRule<'e>>,
}

#[derive(Serialize)]
struct BriefRule<'e> {
    name: &'e str,
    weight: f64,
}

impl<'e> Brief<'e> {
    pub fn new(explanation: Result<&'e Explanation, &anyhow::Error>) -> Self {
        let explanation @ Explanation { message, local, .. } = match explanation {
            Ok(explanation) => explanation,
            Err(error) => {
                return Self {
                    error: Some(format!("{error:#}")),
                    ..Self::default()
                };
            }
        };
        let rated = explanation.is_rerun().then_some(local);
        Self {
            from: message.from.as_ref().map(|from| from.address.as_str()),
            subject: message.value("Subject"),
            date: time(message.arrived().or(message.date)),
            gateway: explanation.gateway().map(|verdict| BriefVerdict {
                system: &verdict.system,
                score: verdict.score,
                threshold: verdict.threshold,
                probability: verdict.probability,
                spam: verdict.spam,
            }),
            local: Some(BriefScore {
                profile: &local.profile.name,
                score: rated.map(|local| local.rating.total),
                probability: rated.and_then(|local| local.rating.probability),
                spam: rated.map(Score::is_spam),
                band: rated.map(|local| local.band().name.as_str()),
                actions: rated.map_or(&[], |local| &local.band().actions),
                rules: local
                    .hits
                    .iter()
                    .map(|hit| BriefRule {
                        name: &hit.rule.name,
                        weight: hit.weight,
                    })
                    .collect(),
            }),
            limits: &message.limits,
            error: None,
        }
    }
}

fn hop_json(hop: &Hop, country: Option<&str>) -> Value {
    json!({
        "ip": hop.ip, "helo": hop.helo, "reverse_name": hop.reverse_name, "by": hop.by, "protocol": hop.protocol,
        "tls": hop.tls, "time": time(hop.time), "delay": hop.delay, "trusted": hop.trusted, "country": country,
    })
}

fn auth_json(found: &AuthResult, trusted: bool) -> Value {
    json!({"method": found.method, "result": found.result, "domain": found.domain, "server": found.server, "detail": found.detail, "trusted": trusted})
}

#[cfg(test)]
mod tests {
    #[test]
    fn harmful_characters_are_escaped_and_read_back() {
        let line = super::line(&"a\u{9b}\u{202e}\x1bü");
        assert_eq!(line, r#""a\u009b\u202e\u001bü""#);
        assert_eq!(
            serde_json::from_str::<String>(&line).unwrap(),
            "a\u{9b}\u{202e}\x1bü"
        );
    }
}
