//! Turns a message's bytes into an explanation: it parses, looks up DNS, scores, and reads the gateway's verdict.

pub mod cache_key;
pub mod clamd;
pub mod danger;
mod enclosed;
mod lookups;
#[cfg(test)]
mod properties;
mod reader;
pub mod relays;
pub mod row;

pub use reader::{Reader, catch_panic, panic_is_caught};
pub use row::Row;

use self::{cache_key::ScoreCacheKey, clamd::Clamd, lookups::Lookups};
use crate::{
    bounce::{self, Bounce},
    checks::{Input, Sender, TrustLists},
    dns::Facts,
    explain::{Catalog, Explanation},
    fragment::Gaps,
    learn::{History, Knowledge, Study},
    message::{Listed, Message},
    score::{NotChecked, Profile, Score, StageOutcome},
    spamassassin::{Conditions, Run, Unfolded},
    upstream::{self, SiteHeader},
    workspace::Workspace,
};
use anyhow::Result;
use std::sync::Arc;

#[derive(Clone)]
pub struct Engine {
    pub profile: Arc<Profile>,
    pub catalog: Arc<Catalog>,
    pub lookups: Arc<Lookups>,
    /// `None` if its scores are not to be cached.
    pub cache_key: Option<ScoreCacheKey>,
    reader: Reader,
    knowledge: Arc<Knowledge>,
    trust_lists: TrustLists,
    clamd: Option<Arc<Clamd>>,
    site_headers: Vec<SiteHeader>,
    bounce_codes: Arc<bounce::Codes>,
    takes_pastes: bool,
    /// What an Outlook `.msg` encloses was rebuilt with it.
    is_within_rebuilt: bool,
}

fn learnt(workspace: &Workspace) -> Result<(Arc<Knowledge>, Vec<Listed>)> {
    let (model, sent, senders) = match workspace.existing_store()? {
        Some(store) => (store.model()?, store.sent_mail()?, store.senders()?),
        None => Default::default(),
    };
    let settings = &workspace.config.learn;
    let starter = workspace.assets.get("models", "starter")?;
    let starter = settings.starter.then_some(&*starter.text);
    let knowledge = Knowledge::new(model, History::new(sent), &settings.exclude, starter);
    Ok((knowledge.into(), senders))
}

impl Engine {
    pub fn new(workspace: &Workspace, profile: Option<&str>) -> Result<Self> {
        let config = &workspace.config;
        let cache_key = ScoreCacheKey::of(workspace);
        let (knowledge, senders) = learnt(workspace)?;
        let conditions = Conditions {
            online: config.dns.enabled,
            trained: knowledge.is_trained(),
        };
        let profile = Profile::load(
            profile.or(config.profile.as_deref()).unwrap_or("default"),
            &workspace.assets,
            &workspace.installed,
            conditions,
        )?;
        Ok(Self {
            cache_key: cache_key
                .and_then(|cache_key| cache_key.under(workspace, &profile, conditions)),
            lookups: Lookups::new(workspace, &profile)?.into(),
            profile: profile.into(),
            catalog: Catalog::new(&workspace.assets, workspace.installed.clone())?.into(),
            reader: Reader::new(workspace)?,
            knowledge,
            trust_lists: TrustLists {
                networks: config
                    .trusted_networks
                    .iter()
                    .map(|network| network.0)
                    .collect(),
                senders,
            },
            clamd: config
                .clamd
                .as_deref()
                .map(|address| Clamd::new(address).into()),
            site_headers: config.site_headers.clone(),
            bounce_codes: bounce::Codes::new(&workspace.assets)?.into(),
            takes_pastes: false,
            is_within_rebuilt: false,
        })
    }

    /// Loose files may hold fragments. Mail in a mailbox or on its way there is always scored, whatever it lacks.
    pub fn taking_pastes(self, takes_pastes: bool) -> Self {
        Self {
            takes_pastes,
            ..self
        }
    }

    /// With the lists and lessons as they are now. It trains the filter if that is due.
    pub fn brought_up_to_date(mut self, workspace: &Workspace) -> Result<Self> {
        self.cache_key = self
            .cache_key
            .and_then(|cache_key| cache_key.relearnt(workspace));
        (self.knowledge, self.trust_lists.senders) = learnt(workspace)?;
        Ok(self)
    }

    fn virus_in(
        &self,
        message: &Message,
    ) -> Result<Option<String>, std::borrow::Cow<'static, str>> {
        Ok(self
            .clamd
            .as_ref()
            .ok_or("no virus scanner is configured")?
            .scan(&message.raw)?)
    }

    fn input<'a>(&'a self, message: &'a Message, dns: &'a Facts) -> Input<'a> {
        Input {
            message,
            lists: &self.profile.lists,
            dns,
            trust_lists: &self.trust_lists,
            study: Study::new(&self.knowledge, message),
            virus: Ok(None),
        }
    }

    /// Runs the installed versions of a gateway's SpamAssassin rules, and notes on the explanation what they matched.
    pub fn unfold(&self, explanation: &Explanation, names: &[&str]) {
        let opened = catch_panic(|| {
            let input = self.input(&explanation.message, &explanation.dns);
            let run = Run::new(&input, self.catalog.installed.rules()?, Conditions::ALL);
            Ok(names.iter().map(|name| run.open(name)).collect())
        });
        let failed = |error: anyhow::Error| {
            let note = Some(format!("It cannot be opened up: {error:#}."));
            names
                .iter()
                .map(|&name| Unfolded {
                    name: name.into(),
                    note: note.clone(),
                    ..Unfolded::default()
                })
                .collect::<Vec<_>>()
        };
        if let Ok(mut unfolded) = explanation.unfolded.lock() {
            unfolded.extend(
                opened
                    .unwrap_or_else(failed)
                    .into_iter()
                    .map(|rule| (rule.name.clone(), rule)),
            );
        }
    }

    /// Waits for DNS, if look-ups are on.
    pub fn explain(&self, bytes: Vec<u8>, in_junk: bool) -> Result<Explanation> {
        self.explain_with(bytes, in_junk, Lookups::gather)
    }

    /// Never waits for DNS: what has not been looked up yet is left unchecked.
    pub fn explain_at_once(&self, bytes: Vec<u8>, in_junk: bool) -> Result<Explanation> {
        self.explain_with(bytes, in_junk, Lookups::cached)
    }

    pub fn sender(&self, explanation: &Explanation) -> Sender {
        Sender::of(&self.input(&explanation.message, &explanation.dns))
    }

    /// Whether it says that it is from an allowed sender or a correspondent, with or without proof.
    pub fn claims_known_sender(&self, explanation: &Explanation) -> bool {
        let input = self.input(&explanation.message, &explanation.dns);
        crate::checks::claims_allowed_sender(&input) || crate::checks::claims_correspondent(&input)
    }

    fn no_score(&self) -> Score {
        Score {
            profile: self.profile.clone(),
            rating: self.profile.rate([]),
            hits: Vec::new(),
            not_checked: Vec::new(),
            stages: Vec::new(),
        }
    }

    fn explain_with(
        &self,
        bytes: Vec<u8>,
        in_junk: bool,
        facts: fn(&Lookups, &Message) -> Arc<Facts>,
    ) -> Result<Explanation> {
        catch_panic(|| {
            let (mut message, fragment) = match self.takes_pastes {
                true => self.reader.parse_paste(bytes, &|system, name| {
                    self.catalog.rule(system, name).is_some()
                })?,
                false => (self.reader.parse(bytes)?, None),
            };
            message.is_rebuilt |= self.is_within_rebuilt;
            let dns = match fragment {
                Some(_) => self.lookups.unasked(),
                None => facts(&self.lookups, &message),
            };
            message.limits.extend_from_slice(&dns.limits);
            let mut local = match fragment {
                Some(_) => self.no_score(),
                None => self.profile.score(&Input {
                    virus: self.virus_in(&message),
                    ..self.input(&message, &dns)
                }),
            };
            let mut upstream = upstream::read(&message, &self.site_headers);
            if let Some(fragment) = &fragment {
                fragment.complete(&mut upstream);
            } else if let Some(gaps) = self.takes_pastes.then(|| Gaps::of(&message)).flatten() {
                excuse(&mut local, &gaps);
            }
            let bounce = match fragment {
                Some(_) => Bounce::of_text(&message.body.text, &self.bounce_codes),
                None => Bounce::of_message(&message, local.is_spam(), &self.bounce_codes),
            };
            message
                .limits
                .extend(bounce.iter().flat_map(|bounce| bounce.limits.clone()));
            Ok(Explanation {
                message,
                bounce,
                fragment,
                upstream,
                dns,
                local,
                in_junk,
                history: Default::default(),
                enclosed: Vec::new(),
                unfolded: Default::default(),
                bounce_codes: self.bounce_codes.clone(),
                catalog: self.catalog.clone(),
            })
        })
    }
}

/// Turns the hits that blame a gap in the paste into checks that could not be made.
fn excuse(score: &mut Score, gaps: &Gaps) {
    let profile = score.profile.clone();
    for mut hit in std::mem::take(&mut score.hits) {
        let mut reason = None;
        if hit.weight >= 0.0 {
            hit.evidence.retain(|evidence| {
                gaps.excuse(evidence)
                    .map(|found| reason = Some(found))
                    .is_none()
            });
        }
        // A combination of signs still stands on two others.
        let Some(reason) = reason.filter(|_| hit.evidence.len() < 2) else {
            score.hits.push(hit);
            continue;
        };
        let own = profile.stage_of(|name| name == hit.rule.name);
        for (stage, outcome) in &mut score.stages {
            if let StageOutcome::Ran {
                hits: hits @ 1..,
                not_checked,
                ..
            } = outcome
                && Some(&**stage) == own
            {
                (*hits, *not_checked) = (*hits - 1, *not_checked + 1);
            }
        }
        score.not_checked.push(NotChecked {
            rule: hit.rule,
            reason: reason.into(),
        });
    }
    score.rating = profile.rate(
        score
            .hits
            .iter()
            .map(|hit| (hit.rule.name.as_str(), hit.weight)),
    );
}
