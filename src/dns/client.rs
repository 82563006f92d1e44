//! Sending queries: each is sent once and shared, and a failure is never kept as an answer.

use super::reason::{Found, Reason};
use crate::debug_log::{self, Since};
use foldhash::HashMap;
use futures_util::future::{Either, select};
use hickory_resolver::{
    TokioResolver,
    config::{
        NameServerConfig, ResolveHosts, ResolverConfig, ResolverOpts, ServerOrderingStrategy,
    },
    net::{DnsError, NetError, runtime::TokioRuntimeProvider},
    proto::{
        op::ResponseCode,
        rr::{Name, RData, RecordType},
    },
    system_conf::read_system_conf,
};
use mail_auth::MessageAuthenticator;
use std::{
    net::{IpAddr, SocketAddr},
    pin::pin,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};
use tokio::{
    sync::OnceCell,
    time::{Instant, sleep, timeout, timeout_at},
};

const ANSWER_LIFE: Duration = Duration::from_secs(30 * 60);
const MAX_ANSWERS: usize = 200_000;
const TRY_TIME: Duration = Duration::from_secs(2);
/// How long a resolver or list that has fallen silent is left alone.
pub const REST: Duration = Duration::from_secs(60);

/// `None` if the name does not exist at all.
pub type Records = Option<Arc<[RData]>>;

pub struct Query {
    name: String,
    kind: RecordType,
    made: Instant,
    answer: OnceCell<Found<Records>>,
}

pub struct Client {
    /// In the user's order, and never empty.
    servers: Vec<Server>,
    queries: Mutex<HashMap<(String, RecordType), Arc<Query>>>,
}

/// The library goes on to the later servers after an error, but spends all its time on a silent one. So each server
/// has a resolver that begins with it.
struct Server {
    authenticator: MessageAuthenticator,
    silent_until: Mutex<Option<Instant>>,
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

impl Client {
    /// With no `servers`, it asks the system's.
    pub fn new(servers: &[SocketAddr]) -> Found<Self> {
        let server = |address: &SocketAddr| {
            let mut server = NameServerConfig::udp_and_tcp(address.ip());
            for connection in &mut server.connections {
                connection.port = address.port();
            }
            server
        };
        let config = match servers {
            [] if cfg!(test) => return Err("tests never use the system's resolver".into()),
            [] => {
                read_system_conf()
                    .map_err(|_| "the system names no DNS resolver. Set `servers` under [dns]")?
                    .0
            }
            _ => ResolverConfig::from_name_servers(servers.iter().map(server).collect()),
        };
        let mut options = ResolverOpts::default();
        options.timeout = TRY_TIME;
        // A quicker public fallback would hear every query, and lists refuse those that come through it.
        options.server_ordering_strategy = ServerOrderingStrategy::UserProvidedOrder;
        options.num_concurrent_reqs = 1;
        options.use_hosts_file = ResolveHosts::Never;
        let mut all = config.name_servers().to_vec();
        for server in &mut all {
            // "Not listed" is an answer, and no reason to ask the next.
            server.trust_negative_responses = true;
        }
        let beginning_at = |first: usize| -> Found<Server> {
            let config = ResolverConfig::from_name_servers(all[first..].to_vec());
            let resolver =
                TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
                    .with_options(options.clone())
                    .build()
                    .map_err(|error| format!("the DNS resolver cannot start: {error}"))?;
            Ok(Server {
                authenticator: MessageAuthenticator(resolver),
                silent_until: Mutex::default(),
            })
        };
        Ok(Self {
            servers: (0..all.len().max(1))
                .map(beginning_at)
                .collect::<Found<_>>()?,
            queries: Mutex::default(),
        })
    }

    /// That of the first server that has not fallen silent. To verify with it, supply the keys: its own look-ups
    /// would not pass through `reserve`.
    pub fn authenticator(&self) -> &MessageAuthenticator {
        let awake = self.servers.iter().find(|server| !server.is_silent());
        &awake.unwrap_or(&self.servers[0]).authenticator
    }

    /// Does `work`, and begins it again whenever a server proves silent. `None` if they all do.
    pub async fn in_turn<F: Future>(&self, work: impl Fn() -> F) -> Option<F::Output> {
        for server in self.servers.iter().filter(|server| !server.is_silent()) {
            if let Either::Left((done, _)) =
                select(pin!(work()), pin!(server.watch_for_silence())).await
            {
                return Some(done);
            }
        }
        None
    }

    /// Joins an equal query if there is one. Otherwise `admit` decides whether a new one may be made.
    pub fn reserve(
        &self,
        name: String,
        kind: RecordType,
        admit: impl FnOnce() -> Found<()>,
    ) -> Found<Arc<Query>> {
        let (mut queries, key) = (lock(&self.queries), (name, kind));
        if let Some(query) = queries.get(&key)
            && query.made.elapsed() < ANSWER_LIFE
            && !matches!(query.answer.get(), Some(Err(_)))
        {
            return Ok(query.clone());
        }
        admit()?;
        if queries.len() >= MAX_ANSWERS {
            queries.clear();
        }
        let query = Arc::new(Query {
            name: key.0.clone(),
            kind,
            made: Instant::now(),
            answer: OnceCell::new(),
        });
        queries.insert(key, query.clone());
        Ok(query)
    }

    pub async fn answer(&self, query: &Query, deadline: Instant) -> Found<Records> {
        let send = || async {
            let took = Since::now();
            let found = with_deadline(deadline, self.send(&query.name, query.kind))
                .await
                .flatten();
            let outcome = match &found {
                Ok(Some(_)) => "answered",
                Ok(None) => "found no such name",
                Err(_) => "got no answer",
            };
            debug_log::note(&[&"dns", &<&str>::from(query.kind), &outcome, &took]);
            found
        };
        with_deadline(deadline, query.answer.get_or_init(send))
            .await?
            .clone()
    }

    pub async fn ask(&self, name: &str, kind: RecordType, deadline: Instant) -> Found<Records> {
        let query = self.reserve(name.to_lowercase(), kind, || Ok(()))?;
        self.answer(&query, deadline).await
    }

    /// The library's errors are never passed on: they quote the name, which may hold a key.
    async fn send(&self, name: &str, kind: RecordType) -> Found<Records> {
        let name = idna_form(name);
        let Ok(name) = Name::from_labels(name.split('.').map(str::as_bytes)) else {
            return Ok(None);
        };
        match self.authenticator().0.lookup(name, kind).await {
            Ok(lookup) => {
                let data = lookup.answers().iter().map(|record| &record.data);
                let wanted = data.filter(|data| data.record_type() == kind);
                Ok(Some(wanted.cloned().collect()))
            }
            Err(NetError::Dns(DnsError::NoRecordsFound(none))) => match none.response_code {
                ResponseCode::NXDomain => Ok(None),
                ResponseCode::NoError => Ok(Some(Arc::default())),
                _ => Err(Reason::NoAnswer),
            },
            Err(_) => Err(Reason::NoAnswer),
        }
    }
}

impl Server {
    fn is_silent(&self) -> bool {
        lock(&self.silent_until).is_some_and(|until| Instant::now() < until)
    }

    /// Runs beside slow queries, to tell a dead resolver from a slow domain. It ends only if the resolver is dead.
    async fn watch_for_silence(&self) {
        sleep(Duration::from_millis(1_500)).await;
        let resolver = &self.authenticator.0;
        resolver.clear_lookup_cache(Name::root(), RecordType::NS);
        let reply = timeout(TRY_TIME, resolver.lookup(Name::root(), RecordType::NS)).await;
        if !matches!(reply, Ok(Ok(_) | Err(NetError::Dns(_)))) {
            *lock(&self.silent_until) = Some(Instant::now() + REST);
            return;
        }
        std::future::pending().await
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
