//! Trying the resolver and each list's test points, without asking about any mail.

use super::{Asking, Resolver, TIME_FOR_A_MESSAGE};
use crate::dns::{Found, Question, Reason, Subject};
use futures_util::future::join_all;
use hickory_resolver::proto::rr::RecordType;
use std::collections::{BTreeMap, BTreeSet};
use tokio::time::Instant;

pub enum ListHealth {
    Working,
    /// It has closed, is switched off or has no zone.
    NotAsked(Reason),
    Failing(Reason),
}

impl Resolver {
    /// The state of each list in `questions`, by name. Fails if the resolver itself does.
    pub fn health(&self, questions: &[Question]) -> Found<BTreeMap<String, ListHealth>> {
        let (client, runtime) = self.started(Asking::Afresh)?;
        let deadline = || Instant::now() + TIME_FOR_A_MESSAGE;
        let try_list = async |name: &str| {
            let zone = match self.zone(name).and_then(|zone| zone.suffix().map(|_| zone)) {
                Ok(zone) => zone,
                Err(reason) => return ListHealth::NotAsked(reason),
            };
            // Addresses have one set of test points, and every kind of name shares the other.
            let subjects = (questions.iter().filter(|question| question.list == name))
                .map(|question| question.subject.min(Subject::Helo));
            for subject in BTreeSet::from_iter(subjects) {
                if let Err(reason) = zone.probe(client, subject, deadline()).await.flatten() {
                    return ListHealth::Failing(reason);
                }
            }
            ListHealth::Working
        };
        runtime.block_on(async {
            let answer = client
                .in_turn(|| client.ask("example.org", RecordType::NS, deadline()))
                .await;
            answer.and_then(Result::ok).ok_or(Reason::ResolverDown)?;
            let names = BTreeSet::from_iter(questions.iter().map(|question| &question.list));
            let tries = (names.into_iter()).map(async |name| (name.clone(), try_list(name).await));
            Ok(join_all(tries).await.into_iter().collect())
        })
    }
}
