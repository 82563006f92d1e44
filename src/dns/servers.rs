//! The resolvers that queries are sent to, and whether they still answer.

use super::{
    answer::{Answer, MAX_TTL},
    client::{idna_form, lock},
    reason::Found,
};
use futures_util::future::{BoxFuture, Either, select};
use hickory_resolver::{
    ConnectionProvider, NameServerPool, PoolContext, TlsConfig, TokioResolver,
    config::{
        ConnectionConfig, NameServerConfig, ProtocolConfig, ResolveHosts, ResolverConfig,
        ResolverOpts, ServerOrderingStrategy,
    },
    net::{
        DnsError, DnsHandle, NetError,
        runtime::TokioRuntimeProvider,
        udp::UdpClientStream,
        xfer::{DnsExchange, FirstAnswer},
    },
    proto::{
        op::{DnsRequestOptions, DnsResponse, Query, ResponseCode},
        rr::{Name, RData, RecordType},
    },
    system_conf::read_system_conf,
};
use mail_auth::MessageAuthenticator;
use std::{
    net::{IpAddr, SocketAddr},
    pin::pin,
    sync::{Arc, Mutex},
    time::Duration,
};
use tokio::time::{Instant, sleep, sleep_until, timeout};

const QUERY_TIME: Duration = Duration::from_secs(4);
/// The library's own third of a second is less than a resolver often needs, so it would ask twice.
const RESEND_AFTER_MS: u64 = 1_000;
/// A resolver that says nothing for this long is probed.
const PATIENCE: Duration = Duration::from_millis(1_500);
const PROBE_TIME: Duration = Duration::from_secs(2);
/// How long a resolver or list that has fallen silent is left alone.
pub const REST: Duration = Duration::from_secs(60);
const MAX_ALIASES: usize = 8;
/// RFC 6761 and RFC 7686 keep these from DNS.
const NEVER_ASKED: [&str; 3] = ["invalid", "localhost", "onion"];

pub struct Servers {
    /// In the user's order, and never empty.
    all: Vec<Server>,
    /// Their addresses. Lists answer each resolver differently.
    pub identity: String,
    /// It knows no server: supply the keys.
    pub authenticator: MessageAuthenticator,
}

/// The library goes on to the later servers after an error, but spends all its time on a silent one. So each server
/// has a pool that begins with it.
struct Server {
    pool: NameServerPool<Connector>,
    /// Until then, there is no call to probe it.
    trusted_until: Mutex<Instant>,
    silent_until: Mutex<Option<Instant>>,
    /// Held by the one message that probes for all.
    probing: tokio::sync::Mutex<()>,
}

/// The library's errors are never passed on: they quote the name, which may hold a key.
pub enum Fault {
    /// Such as SERVFAIL or REFUSED.
    ErrorReply,
    Silence,
}

impl Servers {
    /// With no `addresses`, they are the system's.
    pub fn new(addresses: &[SocketAddr]) -> Found<Self> {
        let server = |address: &SocketAddr| {
            let mut server = NameServerConfig::udp_and_tcp(address.ip());
            for connection in &mut server.connections {
                connection.port = address.port();
            }
            server
        };
        let mut configs: Vec<_> = match addresses {
            [] if cfg!(test) => return Err("tests never use the system's resolver".into()),
            [] => {
                let (config, _) = read_system_conf()
                    .map_err(|_| "the system names no DNS resolver. Set `servers` under [dns]")?;
                config.name_servers().to_vec()
            }
            _ => addresses.iter().map(server).collect(),
        };
        let mut identity = String::new();
        for config in &mut configs {
            // "Not listed" is an answer, and no reason to ask the next.
            config.trust_negative_responses = true;
            let port = config.connections.first().map_or(0, |first| first.port);
            identity += &format!("{} {port} ", config.ip);
        }
        let mut options = ResolverOpts::default();
        options.timeout = QUERY_TIME;
        // A quicker public fallback would hear every query, and lists refuse those that come through it.
        options.server_ordering_strategy = ServerOrderingStrategy::UserProvidedOrder;
        options.num_concurrent_reqs = 1;
        options.use_hosts_file = ResolveHosts::Never;
        let cannot_start = |error| format!("the DNS resolver cannot start: {error}");
        let tls = TlsConfig::new().map_err(cannot_start)?;
        let context = Arc::new(PoolContext::new(options.clone(), tls));
        let connector = Connector::default();
        let beginning_at = |first: usize| Server {
            pool: NameServerPool::from_config(
                configs[first..].to_vec(),
                context.clone(),
                connector.clone(),
            ),
            trusted_until: Instant::now().into(),
            silent_until: Mutex::default(),
            probing: Default::default(),
        };
        let all = (0..configs.len().max(1)).map(beginning_at).collect();
        let no_servers = ResolverConfig::from_name_servers(Vec::new());
        let idle =
            TokioResolver::builder_with_config(no_servers, connector.0).with_options(options);
        Ok(Self {
            all,
            identity,
            authenticator: MessageAuthenticator(idle.build().map_err(cannot_start)?),
        })
    }

    /// Does `work`, and begins it again whenever a server proves silent. `None` if they all do.
    pub async fn in_turn<F: Future>(&self, work: impl Fn() -> F) -> Option<F::Output> {
        for server in self.all.iter().filter(|server| !server.is_silent()) {
            if let Either::Left((done, _)) =
                select(pin!(work()), pin!(server.watch_for_silence())).await
            {
                return Some(done);
            }
        }
        None
    }

    /// Asks the first server that has not fallen silent. An answer lives no longer than any alias that led to it.
    pub async fn send(&self, name: &str, kind: RecordType) -> Result<Answer, Fault> {
        let awake = self.all.iter().find(|server| !server.is_silent());
        let (server, name) = (awake.unwrap_or(&self.all[0]), idna_form(name));
        let is_asked = (name.rsplit('.').next()).is_some_and(|end| !NEVER_ASKED.contains(&end));
        let parsed = Name::from_labels(name.split('.').map(str::as_bytes));
        let Some(mut name) = parsed.ok().filter(|_| is_asked) else {
            return Ok(Answer::new(None, None));
        };
        let mut least = MAX_TTL;
        for _ in 0..MAX_ALIASES {
            let (code, negative_ttl) = match server.exchange(name.clone(), kind).await {
                Ok(reply) => {
                    let (asked, mut found) = (name.clone(), Vec::new());
                    for record in &reply.answers {
                        least = least.min(seconds(record.ttl));
                        match &record.data {
                            RData::CNAME(alias) if record.name == name => name = alias.0.clone(),
                            data if data.record_type() == kind => found.push(record),
                            _ => {}
                        }
                    }
                    if found.iter().any(|it| it.name == name || it.name == asked) {
                        let data = found.into_iter().map(|record| record.data.clone());
                        return Ok(Answer::new(Some(data.collect()), Some(least)));
                    }
                    // Without an SOA, the resolver may have stopped at the alias.
                    if name != asked && reply.negative_ttl().is_none() {
                        continue;
                    }
                    (reply.response_code, reply.negative_ttl())
                }
                Err(NetError::Dns(DnsError::NoRecordsFound(none))) => {
                    (none.response_code, none.negative_ttl)
                }
                Err(NetError::Dns(_)) => return Err(Fault::ErrorReply),
                Err(_) => return Err(Fault::Silence),
            };
            let ttl = negative_ttl.map(|ttl| least.min(seconds(ttl)));
            return match code {
                ResponseCode::NXDomain => Ok(Answer::new(None, ttl)),
                ResponseCode::NoError => Ok(Answer::new(Some(Arc::default()), ttl)),
                _ => Err(Fault::ErrorReply),
            };
        }
        // Aliases that go round in a circle lead to no record.
        Ok(Answer::new(Some(Arc::default()), None))
    }
}

/// A TTL with its top bit set counts as zero (RFC 2181 section 8).
fn seconds(ttl: u32) -> Duration {
    Duration::from_secs(if ttl >> 31 == 0 { ttl.into() } else { 0 })
}

impl Server {
    async fn exchange(&self, name: Name, kind: RecordType) -> Result<DnsResponse, NetError> {
        let send = || {
            let query = Query::query(name.clone(), kind);
            (self.pool.lookup(query, DnsRequestOptions::default())).first_answer()
        };
        let reply = match send().await {
            reply @ (Ok(_) | Err(NetError::Dns(_) | NetError::Timeout)) => reply,
            // A socket that failed or a connection that closed is worth one more try.
            Err(_) => send().await,
        };
        if matches!(reply, Ok(_) | Err(NetError::Dns(_))) {
            self.trust_for(PATIENCE);
        }
        Ok(DnsError::from_response(reply?)?)
    }

    fn trust_for(&self, time: Duration) {
        let mut until = lock(&self.trusted_until);
        *until = (*until).max(Instant::now() + time);
    }

    fn is_silent(&self) -> bool {
        lock(&self.silent_until).is_some_and(|until| Instant::now() < until)
    }

    /// Runs beside slow queries, to tell a dead resolver from a slow domain. It ends only if the resolver is dead.
    async fn watch_for_silence(&self) {
        sleep(PATIENCE).await;
        loop {
            let probing = self.probing.lock().await;
            let trusted_until = *lock(&self.trusted_until);
            if self.is_silent() {
                return;
            } else if Instant::now() < trusted_until {
                drop(probing);
                sleep_until(trusted_until).await;
                continue;
            }
            let _ = timeout(PROBE_TIME, self.exchange(Name::root(), RecordType::NS)).await;
            // A reply to any other query is as good as one to the probe.
            if *lock(&self.trusted_until) == trusted_until {
                *lock(&self.silent_until) = Some(Instant::now() + REST);
                return;
            }
            self.trust_for(QUERY_TIME);
        }
    }
}

/// The library's connections, but slower to send a datagram again.
#[derive(Clone, Default)]
struct Connector(TokioRuntimeProvider);

impl ConnectionProvider for Connector {
    type Conn = DnsExchange<TokioRuntimeProvider>;
    type FutureConn = BoxFuture<'static, Result<Self::Conn, NetError>>;
    type RuntimeProvider = TokioRuntimeProvider;

    fn new_connection(
        &self,
        ip: IpAddr,
        config: &ConnectionConfig,
        context: &PoolContext,
    ) -> Result<Self::FutureConn, NetError> {
        if !matches!(config.protocol, ProtocolConfig::Udp) {
            return self.0.new_connection(ip, config, context);
        }
        let stream = UdpClientStream::builder((ip, config.port).into(), self.0.clone())
            .with_timeout(Some(QUERY_TIME))
            .with_retry_interval_floor(RESEND_AFTER_MS);
        Ok(Box::pin(async { Ok(stream.exchange()) }))
    }

    fn runtime_provider(&self) -> &TokioRuntimeProvider {
        &self.0
    }
}
