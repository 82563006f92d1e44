//! The provider that left no verdict, and what its authentication showed.

use super::{facts, filter::Filter};
use crate::{
    dns::is_aligned,
    explain::Explanation,
    message::{AuthResult, Message},
};

pub struct Silence<'e> {
    pub receiver: Receiver<'e>,
    /// Filters that the message went through, and that say nothing either.
    pub mute_filters: Vec<&'e str>,
    /// A header may hold a verdict all the same, in a form that is not read.
    pub has_unread_headers: bool,
    pub authentication: Option<Authentication>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Receiver<'e> {
    Provider(&'static str),
    Server(&'e str),
    Unknown,
}

pub struct Authentication {
    /// Of SPF, DKIM and DMARC, those that were checked.
    pub checks: Vec<(&'static str, Check)>,
    /// The results have no route beside them, so nothing shows who wrote them.
    pub is_claimed: bool,
    pub is_unsigned: bool,
    pub from: FromDomain,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Check {
    Passed,
    Failed,
    SoftFailed,
    /// An error, or a policy that takes no side.
    Inconclusive,
    NotSetUp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FromDomain {
    Proven,
    /// What passed, passed for other domains.
    OthersOnly,
    Unproven,
}

impl<'e> Silence<'e> {
    /// `None` where one of `filters` may be the provider's own, or has marked the message.
    pub fn of(explanation: &'e Explanation, filters: &[Filter]) -> Option<Self> {
        let message = &explanation.message;
        let provider = facts::receiver(message);
        let entry = message.route.entry();
        let is_foreign = |filter: &Filter| {
            let place = filter.verdict.headers.first();
            let is_below = entry.is_some_and(|entry| place > Some(&entry.header));
            let is_other =
                |(_, known): (_, &facts::Provider)| !known.filters.contains(&filter.verdict.system);
            is_below && !filter.is_marked() && provider.is_some_and(is_other)
        };
        if !filters.iter().all(is_foreign) {
            return None;
        }
        let server = entry.and_then(|hop| hop.by.as_deref());
        let receiver = match (provider, server.filter(|name| is_host_name(name))) {
            (Some((name, _)), _) => Receiver::Provider(name),
            (None, Some(server)) => Receiver::Server(server),
            (None, None) => Receiver::Unknown,
        };
        let believed = explanation.upstream.iter().filter(|v| v.doubt.is_none());
        let mut mute_filters: Vec<_> = (believed.filter(|_| filters.is_empty()))
            .map(|verdict| verdict.title.as_str())
            .collect();
        mute_filters.sort_unstable();
        mute_filters.dedup();
        Some(Self {
            receiver,
            mute_filters,
            has_unread_headers: has_unread_headers(explanation),
            authentication: Authentication::of(message, explanation.is_rerun()),
        })
    }
}

fn is_host_name(name: &str) -> bool {
    name.contains('.') && name.ends_with(char::is_alphabetic) && !name.starts_with("localhost")
}

fn has_unread_headers(explanation: &Explanation) -> bool {
    let read = explanation.upstream.iter().flat_map(|v| &v.headers);
    let read: std::collections::HashSet<_> = read.collect();
    let mut headers = explanation.message.headers.iter().enumerate();
    headers.any(|(at, header)| !read.contains(&at) && header.name.to_lowercase().contains("spam"))
}

impl Authentication {
    pub fn of(message: &Message, is_whole: bool) -> Option<Self> {
        let is_claimed = message.route.hops.is_empty() && message.auth.results.is_empty();
        let results = match is_claimed {
            true => &message.auth.claims,
            false => &message.auth.results,
        };
        // One good signature is enough, whatever became of the others.
        let best = |method: &'static str| {
            let own = (results.iter()).filter(|found| found.method.eq_ignore_ascii_case(method));
            Some((method, own.map(Check::of).min()?))
        };
        let mut checks: Vec<_> = ["SPF", "DKIM", "DMARC"]
            .into_iter()
            .filter_map(best)
            .collect();
        if checks.is_empty() {
            return None;
        }
        // A paste of some headers may have left the signature out.
        let is_unsigned = match best("DKIM") {
            Some((_, check)) => check == Check::NotSetUp,
            None => is_whole && message.header("DKIM-Signature").is_none(),
        };
        checks.retain(|&check| check != ("DKIM", Check::NotSetUp));

        let passes = results.iter().filter(|found| found.result == "pass");
        let passes: Vec<_> = passes
            .filter(|found| matches!(found.method.as_str(), "spf" | "dkim"))
            .map(|found| aligns(message, found))
            .collect();
        let from = match best("DMARC").map(|(_, check)| check) {
            Some(Check::Passed) => FromDomain::Proven,
            Some(Check::Failed) if !passes.is_empty() && !passes.contains(&Some(true)) => {
                FromDomain::OthersOnly
            }
            Some(Check::Failed) => FromDomain::Unproven,
            _ if passes.contains(&Some(true)) => FromDomain::Proven,
            _ if !passes.is_empty() && !passes.contains(&None) => FromDomain::OthersOnly,
            _ => FromDomain::Unproven,
        };
        Some(Self {
            checks,
            is_claimed,
            is_unsigned,
            from,
        })
    }
}

/// Whether the result is for the domain in From. `None` where either domain is not known.
pub fn aligns(message: &Message, found: &AuthResult) -> Option<bool> {
    let from = message.from.as_ref()?.domain();
    let checked = found.domain.as_deref()?;
    (from.contains('.') && checked.contains('.')).then(|| is_aligned(checked, from))
}

impl Check {
    pub fn of(found: &AuthResult) -> Self {
        match found.result.as_str() {
            "pass" => Self::Passed,
            "fail" | "hardfail" => Self::Failed,
            "softfail" => Self::SoftFailed,
            // Microsoft's guess at what a DMARC policy would have given, had there been one.
            "none" | "bestguesspass" => Self::NotSetUp,
            // Yahoo's word for none.
            "unknown" if found.method != "spf" => Self::NotSetUp,
            _ => Self::Inconclusive,
        }
    }
}
