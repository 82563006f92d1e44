//! The DNS part of scoring under one profile.

use crate::{
    dns::{Facts, Question, Resolver},
    message::Message,
    score::Profile,
    workspace::Workspace,
};
use anyhow::Result;
use foldhash::HashMap;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::sync::{Arc, Mutex, OnceLock};
use xxhash_rust::xxh3::xxh3_128;

/// How many messages may wait for DNS at once.
const AT_ONCE: usize = 48;
const MAX_REMEMBERED: usize = 5_000;

pub struct Lookups {
    resolver: Arc<Resolver>,
    questions: Vec<Question>,
    unasked: Arc<Facts>,
    /// By the hash of the message.
    remembered: Mutex<HashMap<u128, Arc<Facts>>>,
    waiters: OnceLock<Option<ThreadPool>>,
}

impl Lookups {
    pub fn new(workspace: &Workspace, profile: &Profile) -> Result<Self> {
        let (resolver, questions) = (workspace.resolver()?, profile.dns_questions());
        Ok(Self {
            unasked: resolver.unasked(&questions).into(),
            resolver,
            questions,
            remembered: Mutex::default(),
            waiters: OnceLock::new(),
        })
    }

    pub fn are_enabled(&self) -> bool {
        self.resolver.is_enabled()
    }

    pub fn unasked(&self) -> Arc<Facts> {
        self.unasked.clone()
    }

    /// What is known without asking anything.
    pub fn cached(&self, message: &Message) -> Arc<Facts> {
        let known = self.resolver.is_enabled().then(|| {
            let key = xxh3_128(&message.raw);
            self.remembered.lock().ok()?.get(&key).cloned()
        });
        known.flatten().unwrap_or_else(|| self.unasked.clone())
    }

    pub fn gather(&self, message: &Message) -> Arc<Facts> {
        if !self.resolver.is_enabled() {
            return self.unasked.clone();
        }
        let facts = Arc::new(self.resolver.gather(message, &self.questions));
        let key = xxh3_128(&message.raw);
        if !facts.have_gaps()
            && let Ok(mut remembered) = self.remembered.lock()
        {
            if remembered.len() >= MAX_REMEMBERED {
                remembered.clear();
            }
            remembered.insert(key, facts.clone());
        }
        facts
    }

    /// Threads that mostly wait, far more of them than there are cores. Offline there are none.
    fn waiters(&self) -> Option<&ThreadPool> {
        let start = || ThreadPoolBuilder::new().num_threads(AT_ONCE).build().ok();
        self.resolver
            .is_enabled()
            .then(|| self.waiters.get_or_init(start).as_ref())?
    }

    /// Runs `work` so that its parallel iterators look up many messages at once.
    pub fn on_dns_pool<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match self.waiters() {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }

    pub fn in_background(&self, work: impl FnOnce() + Send + 'static) {
        match self.waiters() {
            Some(pool) => pool.spawn_fifo(work),
            None => work(),
        }
    }
}
