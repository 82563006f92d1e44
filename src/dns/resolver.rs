//! Putting all of a message's questions at once, under one deadline.

mod health;
mod mail_servers;

pub use health::ListHealth;

use super::{
    AnswerStore, Facts, Found, Question, Reason, Settings, auth,
    client::{Client, Inquiry},
    hosts::{Hosts, Origins},
    lists::{List, ListFile, Subject},
    records::RecordFile,
    targets::{self, LinkNames},
    zone::Zone,
};
use crate::{
    assets::{Assets, DataFile},
    message::{Address, Message},
    text,
};
use anyhow::{Context, Result, ensure};
use futures_util::future::{join_all, join4};
use std::{
    collections::BTreeMap,
    net::SocketAddr,
    sync::{Arc, OnceLock},
    time::Duration,
};
use tokio::{
    runtime::{Builder, Runtime},
    time::Instant,
};

const TIME_FOR_A_MESSAGE: Duration = Duration::from_secs(4);
const SWITCHED_OFF: &str = "off";

/// Shared by all the messages of a run. It starts no thread until it is first asked something.
pub struct Resolver {
    enabled: bool,
    servers: Vec<SocketAddr>,
    records: Option<RecordFile>,
    zones: BTreeMap<String, Zone>,
    never_asked: Vec<String>,
    store: Option<Arc<dyn AnswerStore>>,
    running: OnceLock<Found<(Client, Runtime)>>,
    running_afresh: OnceLock<Found<(Client, Runtime)>>,
}

enum Asking {
    WithKeptAnswers,
    /// For set-up and `doctor`, which tell how things stand now and leave nothing behind.
    Afresh,
}

impl Resolver {
    /// `records`, if given, answers every query in place of a server.
    pub fn new(
        settings: &Settings,
        spamhaus_key: Option<&str>,
        records: Option<&DataFile>,
        assets: &Assets,
    ) -> Result<Self> {
        let mut file: ListFile = assets.get("dns", "lists")?.parse()?;
        let own: BTreeMap<_, _> = settings
            .zones
            .iter()
            .map(|(name, zone)| (name.to_lowercase(), zone.trim_matches('.')))
            .collect();
        for (name, &zone) in &own {
            if zone == SWITCHED_OFF {
                let hint = text::suggestion(name, file.lists.keys().map(String::as_str));
                ensure!(
                    file.lists.contains_key(name),
                    "[dns.zones] switches off `{name}`, but there is no such list.{hint}"
                );
            } else {
                let is_name = zone.contains('.') && zone.split('.').all(is_label);
                ensure!(
                    is_name,
                    "[dns.zones] needs a zone such as \"bl.example.org\" for `{name}`, or \"off\""
                );
                let list = List {
                    title: name.clone(),
                    ..List::default()
                };
                file.lists.entry(name.clone()).or_insert(list);
            }
        }
        let key = spamhaus_key.map(str::trim);
        ensure!(
            key.is_none_or(is_label),
            "the spamhaus_key_command must print the key alone: letters and digits"
        );
        let keyed_zones: Vec<_> = (file.lists.values())
            .filter_map(|list| list.keyed_zone.clone())
            .collect();
        let zones = file.lists.into_iter().map(|(name, list)| {
            let suffix = suffix_of(&name, &list, own.get(&name).copied(), key);
            // A zone of the user's own may have the key written into it.
            let keyless = (suffix.as_ref().ok())
                .and_then(|suffix| Some(suffix.split_once('.')?.1.to_lowercase()))
                .filter(|rest| keyed_zones.iter().any(|it| it.eq_ignore_ascii_case(rest)));
            (
                name,
                Zone::new(list, suffix, keyless, settings.max_list_queries),
            )
        });
        Ok(Self {
            enabled: settings.enabled,
            servers: settings.servers.iter().map(|server| server.0).collect(),
            records: records.map(RecordFile::parse).transpose()?,
            zones: zones.collect(),
            never_asked: file.never_asked,
            store: None,
            running: OnceLock::new(),
            running_afresh: OnceLock::new(),
        })
    }

    /// Has it keep answers between runs, unless they come from a file.
    pub fn keeping_answers_in(mut self, store: Arc<dyn AnswerStore>) -> Self {
        self.store = self.records.is_none().then_some(store);
        self
    }

    pub fn is_enabled(&self) -> bool {
        self.enabled
    }

    /// What is known before anything is asked, which is the same for every message.
    pub fn unasked(&self, questions: &[Question]) -> Facts {
        match self.enabled {
            true => self.unanswered(questions, Reason::Pending),
            false => self.unanswered(questions, Reason::Offline),
        }
    }

    fn unanswered(&self, questions: &[Question], reason: Reason) -> Facts {
        let excuse = |question: &Question| {
            let lasting = self.zone(&question.list).and_then(Zone::suffix).err();
            (
                question.clone(),
                Err(lasting.unwrap_or_else(|| reason.clone())),
            )
        };
        Facts {
            lists: questions.iter().map(excuse).collect(),
            ..Facts::unknown(reason.clone())
        }
    }

    fn zone(&self, name: &str) -> Found<&Zone> {
        self.zones.get(name).ok_or_else(|| {
            let hint = text::suggestion(name, self.zones.keys().map(String::as_str));
            format!("there is no list called {name}; give it a zone under [dns.zones].{hint}")
                .into()
        })
    }

    /// Blocks until every answer is in or the time is up. Many threads may call it at once.
    pub fn gather(&self, message: &Message, questions: &[Question]) -> Facts {
        if !self.enabled {
            return self.unasked(questions);
        }
        match self.started(Asking::WithKeptAnswers) {
            Err(reason) => self.unanswered(questions, reason),
            Ok((client, runtime)) => runtime
                .block_on(client.in_turn(|| self.ask(client, message, questions)))
                .unwrap_or_else(|| self.unanswered(questions, Reason::ResolverDown)),
        }
    }

    fn started(&self, asking: Asking) -> Found<&(Client, Runtime)> {
        let (running, store) = match asking {
            Asking::WithKeptAnswers => (&self.running, self.store.clone()),
            Asking::Afresh => (&self.running_afresh, None),
        };
        let start = || {
            self.start(store)
                .map_err(|error| format!("{error:#}").into())
        };
        let running = running.get_or_init(start);
        running.as_ref().map_err(Reason::clone)
    }

    fn start(&self, store: Option<Arc<dyn AnswerStore>>) -> Result<(Client, Runtime)> {
        let runtime = Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("dns")
            .enable_all()
            .build();
        let runtime = runtime.context("the DNS resolver cannot start")?;
        let servers = match self.records.clone() {
            Some(records) => vec![
                runtime
                    .block_on(records.serve())
                    .context("the file of DNS records cannot be served")?,
            ],
            None => self.servers.clone(),
        };
        let client = runtime.block_on(async { Client::new(&servers, store) });
        Ok((client?, runtime))
    }

    async fn ask(&self, client: &Client, message: &Message, questions: &[Question]) -> Facts {
        let links = LinkNames::of(message, &self.never_asked);
        let deadline = Instant::now() + TIME_FOR_A_MESSAGE;
        let dns = Inquiry { client, deadline };
        let hosts = Hosts(&dns);
        let listings = async |&Question { ref list, subject }: &Question| {
            let zone = self.zone(list)?;
            let targets = targets::of(subject, &zone.list, message, &links);
            zone.listings(&dns, subject, targets).await
        };
        let answered = async |question: &Question| (question.clone(), listings(question).await);
        let lists = join_all(questions.iter().map(answered));
        let countries = async {
            let origins = Origins(self.zone("origin")?, self.zone("origin6")?);
            hosts.countries(message, &origins).await
        };
        let domain = async |address: Found<&Address>| hosts.mail_domain(address?.domain()).await;
        let names = join4(
            domain(targets::envelope(message)),
            domain(message.from.as_ref().ok_or("it has no From line".into())),
            hosts.helo_resolves(message),
            hosts.reverse_name(message),
        );
        let recheck = auth::recheck(&dns, message);
        let (names, lists, countries, recheck) = join4(names, lists, countries, recheck).await;
        let (envelope_domain, from_domain, helo_resolves, reverse_name) = names;
        let link_lists: Vec<_> = questions
            .iter()
            .filter(|question| question.subject == Subject::Links)
            .filter_map(|question| Some(&self.zones.get(&question.list)?.list))
            .collect();
        Facts {
            lists,
            envelope_domain,
            from_domain,
            helo_resolves,
            reverse_name,
            countries,
            recheck,
            limits: Vec::from_iter(links.limit(&link_lists)),
        }
    }
}

fn is_label(text: &str) -> bool {
    (1..=63).contains(&text.len())
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}

/// The zone to ask, or why there is none.
fn suffix_of(name: &str, list: &List, own: Option<&str>, key: Option<&str>) -> Found<String> {
    let title = &list.title;
    let reason = match (
        own,
        &list.closed,
        key.zip(list.keyed_zone.as_ref()),
        &list.zone,
    ) {
        (Some(SWITCHED_OFF), ..) => format!("{title} is switched off in the config"),
        (Some(zone), ..) => return Ok(zone.into()),
        (_, Some(date), ..) => format!("{title} closed in {date}"),
        (_, _, Some((key, zone)), _) => return Ok(format!("{key}.{zone}")),
        (.., Some(zone)) => return Ok(zone.clone()),
        _ if list.keyed_zone.is_some() => {
            format!("{title} needs a key (spamhaus_key_command under [dns])")
        }
        _ => format!("{title} has no public zone; set `{name}` under [dns.zones] to use one"),
    };
    Err(reason.into())
}
