//! Asking each question once: a query is shared by all who need it, and its answer is used again while it is fresh.

use super::{
    answer::{Answer, AnswerKey, AnswerStore, MAX_TTL, Moment},
    reason::{Found, Reason},
    servers::{Fault, Servers},
};
use crate::debug_log::{self, Since};
use foldhash::HashMap;
use hickory_resolver::proto::rr::{Name, RData, RecordType};
use mail_auth::MessageAuthenticator;
use ring::digest::{SHA256, digest};
use std::{
    net::{IpAddr, SocketAddr},
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};
use tokio::{
    sync::OnceCell,
    time::{Instant, sleep_until, timeout_at},
};

const MAX_ANSWERS: usize = 200_000;
/// How long an answer without a TTL stays in memory.
const UNSTATED_TTL: Duration = Duration::from_secs(60);
/// How long a question that drew an error reply is not put again (RFC 9520).
const ERROR_PAUSE: Duration = Duration::from_secs(5);
/// A spell ends with a pause this long, or when it has lasted this long.
const SPELL_PAUSE: Duration = Duration::from_secs(3);
const MAX_SPELL: Duration = Duration::from_secs(10 * 60);

/// `None` if the name does not exist at all.
pub type Records = Option<Arc<[RData]>>;

pub struct Query {
    name: String,
    kind: RecordType,
    key: AnswerKey,
    /// When a list's rate limit lets it be sent.
    turn: Option<Instant>,
    outcome: OnceCell<Result<Answer, (Fault, Moment)>>,
    is_kept: AtomicBool,
}

pub struct Client {
    servers: Servers,
    store: Option<Arc<dyn AnswerStore>>,
    queries: Mutex<HashMap<AnswerKey, Arc<Query>>>,
    spell: Mutex<Spell>,
}

/// A stretch of unbroken work, such as a scan. TTLs are judged by its start, so that it asks nothing twice.
struct Spell {
    began: Moment,
    last_busy: Moment,
    messages_under_way: usize,
}

/// A source of records.
pub trait Ask {
    async fn ask(&self, name: &str, kind: RecordType) -> Found<Records>;
}

/// The client, for as long as one message has.
pub struct Inquiry<'c> {
    pub client: &'c Client,
    pub deadline: Instant,
}

impl Ask for Inquiry<'_> {
    async fn ask(&self, name: &str, kind: RecordType) -> Found<Records> {
        self.client.ask(name, kind, self.deadline).await
    }
}

/// No lock here guards anything that a panic could leave half done.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Query {
    fn is_usable(&self, spell_began: Moment) -> bool {
        match self.outcome.get() {
            None => true,
            Some(Ok(answer)) => {
                spell_began.since(answer.received) <= answer.ttl.unwrap_or(UNSTATED_TTL)
            }
            Some(Err((Fault::ErrorReply, when))) => Moment::now().since(*when) < ERROR_PAUSE,
            Some(Err((Fault::Silence, _))) => false,
        }
    }

    /// Returns how long it waited.
    pub async fn wait_for_turn(&self) -> Duration {
        let now = Instant::now();
        let Some(turn) = self.turn.filter(|&turn| turn > now) else {
            return Duration::ZERO;
        };
        sleep_until(turn).await;
        turn - now
    }
}

impl Client {
    /// With no `servers`, it asks the system's.
    pub fn new(servers: &[SocketAddr], store: Option<Arc<dyn AnswerStore>>) -> Found<Self> {
        let spell = Spell {
            began: Moment::now(),
            last_busy: Moment::now(),
            messages_under_way: 0,
        };
        Ok(Self {
            servers: Servers::new(servers)?,
            store,
            queries: Mutex::default(),
            spell: spell.into(),
        })
    }

    /// To verify with it, supply the keys: it looks nothing up.
    pub fn authenticator(&self) -> &MessageAuthenticator {
        &self.servers.authenticator
    }

    /// Does one message's `work`, as part of a spell. `None` if every server is silent.
    pub async fn in_turn<F: Future>(&self, work: impl Fn() -> F) -> Option<F::Output> {
        {
            let (mut spell, now) = (lock(&self.spell), Moment::now());
            let has_paused =
                spell.messages_under_way == 0 && now.since(spell.last_busy) > SPELL_PAUSE;
            if has_paused || now.since(spell.began) > MAX_SPELL {
                spell.began = now;
            }
            spell.messages_under_way += 1;
        }
        let done = self.servers.in_turn(work).await;
        let mut spell = lock(&self.spell);
        spell.messages_under_way -= 1;
        spell.last_busy = Moment::now();
        done
    }

    /// Joins an equal query or finds a kept answer. Otherwise `admit` decides whether, and when, one may be sent.
    /// `filed_as` stands for the name wherever that is stored, and must hold no secret.
    pub fn reserve(
        &self,
        name: String,
        filed_as: &str,
        kind: RecordType,
        admit: impl FnOnce() -> Found<Option<Instant>>,
    ) -> Found<Arc<Query>> {
        // Senders choose the names, so the hash is one that they cannot make collide.
        let question = format!("{}{kind} {filed_as}", self.servers.identity);
        let hash = digest(&SHA256, question.as_bytes());
        let key: AnswerKey = std::array::from_fn(|index| hash.as_ref()[index]);
        let spell_began = lock(&self.spell).began;
        let mut queries = lock(&self.queries);
        if let Some(query) = queries.get(&key)
            && query.is_usable(spell_began)
        {
            return Ok(query.clone());
        }
        let stored = self.store.as_ref().and_then(|store| store.get(&key));
        let kept = stored.and_then(|bytes| Answer::from_bytes(&bytes, Moment::now()));
        let query = Arc::new(Query {
            name,
            kind,
            key,
            turn: if kept.is_some() { None } else { admit()? },
            is_kept: kept.is_some().into(),
            outcome: OnceCell::new_with(kept.map(Ok)),
        });
        if queries.len() >= MAX_ANSWERS {
            queries.clear();
        }
        queries.insert(key, query.clone());
        Ok(query)
    }

    pub async fn answer(&self, query: &Query, deadline: Instant) -> Found<Records> {
        let send = || async {
            let took = Since::now();
            let found = timeout_at(deadline, self.servers.send(&query.name, query.kind)).await;
            let found = found.unwrap_or(Err(Fault::Silence));
            let outcome = match found.as_ref().map(|answer| &answer.records) {
                Ok(Some(_)) => "answered",
                Ok(None) => "found no such name",
                Err(_) => "got no answer",
            };
            debug_log::note(&[&"dns", &<&str>::from(query.kind), &outcome, &took]);
            found.map_err(|fault| (fault, Moment::now()))
        };
        match with_deadline(deadline, query.outcome.get_or_init(send)).await? {
            Ok(answer) => Ok(answer.records.clone()),
            Err(_) => Err(Reason::NoAnswer),
        }
    }

    /// Keeps the answer for later runs, within its TTL. Only the asker knows whether it is a list's refusal.
    pub fn keep(&self, query: &Query, at_most: Duration) {
        if let (Some(store), Some(Ok(answer))) = (&self.store, query.outcome.get())
            && let life = answer.ttl.unwrap_or_default().min(at_most)
            && !life.is_zero()
            && !query.is_kept.swap(true, Ordering::Relaxed)
            && let Some(bytes) = answer.to_bytes(life)
        {
            store.put(query.key, bytes, life);
        }
    }

    pub async fn ask(&self, name: &str, kind: RecordType, deadline: Instant) -> Found<Records> {
        let name = name.trim_end_matches('.').to_lowercase();
        // Marked, so that no name that a sender makes up can pass for a question to a list.
        let filed_as = format!("name {name}");
        let query = self.reserve(name, &filed_as, kind, || Ok(None))?;
        let records = self.answer(&query, deadline).await?;
        self.keep(&query, MAX_TTL);
        Ok(records)
    }
}

pub async fn with_deadline<T>(deadline: Instant, work: impl Future<Output = T>) -> Found<T> {
    let done = timeout_at(deadline, work).await;
    done.map_err(|_| Reason::NoAnswer)
}

/// A name as DNS spells it: in ASCII and lower case, without the final dot.
pub fn idna_form(name: &str) -> String {
    let name = name.trim_end_matches('.');
    idna::domain_to_ascii(name).unwrap_or_else(|_| name.to_lowercase())
}

pub fn each(records: &Records) -> impl Iterator<Item = &RData> {
    records.iter().flat_map(|records| records.iter())
}

/// Each TXT record, with its strings joined.
pub fn texts<'r>(records: impl IntoIterator<Item = &'r RData>) -> Vec<Vec<u8>> {
    let texts = records.into_iter().filter_map(|data| match data {
        RData::TXT(text) => Some(text.txt_data.concat()),
        _ => None,
    });
    texts.collect()
}

/// In lower case and without escapes or the final dot, so that it can be asked about in turn.
pub fn host_name(name: &Name) -> String {
    let labels: Vec<_> = name.iter().map(String::from_utf8_lossy).collect();
    labels.join(".").to_ascii_lowercase()
}

pub fn pointer_targets(records: &Records) -> impl Iterator<Item = String> {
    each(records).filter_map(|data| match data {
        RData::PTR(name) => Some(host_name(&name.0)),
        _ => None,
    })
}

/// Where an address has its PTR records.
pub fn pointer_name(ip: IpAddr) -> String {
    let zone = if ip.is_ipv4() { "in-addr" } else { "ip6" };
    format!("{}.{zone}.arpa", reversed(ip))
}

pub fn address_type(ip: IpAddr) -> RecordType {
    match ip {
        IpAddr::V4(_) => RecordType::A,
        IpAddr::V6(_) => RecordType::AAAA,
    }
}

/// An address as lists and reverse zones want it: backwards, and by hex digits for IPv6.
pub fn reversed(ip: IpAddr) -> String {
    let parts: Vec<_> = match ip {
        IpAddr::V4(ip) => ip.octets().iter().rev().map(u8::to_string).collect(),
        IpAddr::V6(ip) => {
            let digits = format!("{:032x}", ip.to_bits());
            digits.chars().rev().map(String::from).collect()
        }
    };
    parts.join(".")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_answer_in_memory_outlives_its_ttl_only_within_its_spell() {
        let this_spell = Moment::now();
        let [brief, lasting] = [0, 600].map(|ttl| Query {
            name: "example.org".into(),
            kind: RecordType::A,
            key: AnswerKey::default(),
            turn: None,
            outcome: Ok(Answer::new(None, Some(Duration::from_secs(ttl)))).into(),
            is_kept: false.into(),
        });
        std::thread::sleep(Duration::from_millis(5));
        let next_spell = Moment::now();
        assert!(brief.is_usable(this_spell) && !brief.is_usable(next_spell));
        assert!(lasting.is_usable(next_spell));
    }
}
