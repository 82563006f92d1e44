//! Checking SPF, DKIM, DMARC and ARC again, on the original bytes and with today's records.

mod body;
mod dmarc;
mod keys;
mod signatures;
mod spf;
mod tags;
#[cfg(test)]
mod tests;

#[cfg(test)]
pub use tests::fuzz_target;

pub use signatures::{Signature, SignatureState};

use super::{
    client::{Inquiry, idna_form},
    reason::{Found, Reason},
    targets,
};
use crate::message::{Message, registered_domain};
use futures_util::future::join4;
use mail_auth::AuthenticatedMessage;
use serde::Serialize;
use signatures::Verifier;
use tokio::time::Instant;

/// A result in the words of an Authentication-Results header.
#[derive(Debug, Clone)]
pub struct Checked {
    pub result: &'static str,
    pub domain: String,
    /// Why, as a clause.
    pub detail: Option<String>,
    pub cause: Option<Cause>,
}

impl Checked {
    fn new(result: &'static str, domain: &str) -> Self {
        Self {
            result,
            domain: domain.into(),
            detail: None,
            cause: None,
        }
    }
}

/// Where an SPF result was decided.
#[derive(Debug, Clone, Serialize)]
pub struct Cause {
    /// The term that matched or is faulty. `None` if the record ran out.
    pub term: Option<String>,
    /// The domain whose record that is.
    pub record: String,
    /// The `include` and `redirect` terms that led there, outermost first.
    pub via: Vec<String>,
}

#[derive(Debug, Clone)]
pub struct Recheck {
    pub spf: Found<Checked>,
    pub signatures: Vec<Signature>,
    pub dmarc: Found<Checked>,
    /// `None` if no forwarder sealed it.
    pub arc: Option<Found<Checked>>,
}

impl Recheck {
    pub fn has_gaps(&self) -> bool {
        let mut results = [&self.spf, &self.dmarc].into_iter().chain(&self.arc);
        results.any(|found| found.as_ref().is_err_and(Reason::is_transient))
            || self
                .signatures
                .iter()
                .any(|found| found.state == SignatureState::DnsFailed)
    }
}

/// Relaxed alignment: one owner has registered both.
pub fn is_aligned(one: &str, other: &str) -> bool {
    let (one, other) = (idna_form(one), idna_form(other));
    one.contains('.') && registered_domain(&one) == registered_domain(&other)
}

pub async fn recheck(dns: &Inquiry<'_>, message: &Message) -> Found<Recheck> {
    let (header, body) = body::split(&message.raw);
    let parsed = AuthenticatedMessage::parse_with_opts(&header, None, false);
    let parsed = parsed.ok_or("its headers cannot be read")?;
    let from = idna_form(message.from.as_ref().map_or("", |from| from.domain()));
    let verifier = Verifier {
        dns,
        message,
        parsed: &parsed,
        body: &body,
    };
    let policy = async {
        let mut authors = parsed.from.iter().filter_map(|it| it.rsplit_once('@'));
        let first = authors.next().map(|(_, domain)| idna_form(domain));
        match authors.any(|(_, domain)| Some(idna_form(domain)) != first) {
            true => Ok(dmarc::Published::Void(
                "it is from more than one domain".into(),
            )),
            false => dmarc::discover(dns, &from).await,
        }
    };
    let (spf, signatures, policy, arc) = join4(
        spf(dns, message),
        verifier.dkim(&from),
        policy,
        verifier.arc(),
    )
    .await;
    Ok(Recheck {
        dmarc: policy.and_then(|policy| dmarc::judge(policy, &from, &spf, &signatures)),
        spf,
        signatures,
        arc,
    })
}

async fn spf(dns: &Inquiry<'_>, message: &Message) -> Found<Checked> {
    let (_, hop) = targets::handover(message)?;
    let ip = targets::server_address(message)?;
    if hop.authenticated {
        return Err("the sender logged in, so SPF does not apply".into());
    }
    let helo = hop.helo.as_deref().unwrap_or_default();
    let envelope = targets::envelope(message)?;
    // A bounce has no sender, and is judged by the greeting.
    let domain = match envelope.address.as_str() {
        "" => helo,
        _ => envelope.domain(),
    };
    let sender = spf::Sender {
        ip,
        helo,
        local_part: Some(envelope.local_part())
            .filter(|it| !it.is_empty())
            .unwrap_or("postmaster"),
        domain: &idna_form(domain),
    };
    let checked = spf::check(dns, &sender).await?;
    // `ptr` takes a DNS fault for no match, but our running out of time says nothing of the sender.
    (Instant::now() < dns.deadline)
        .then_some(checked)
        .ok_or(Reason::NoAnswer)
}
