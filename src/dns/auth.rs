//! Checking SPF, DKIM, DMARC and ARC again, on the original bytes and with today's records.

use super::{
    client::{Client, each, idna_form, with_deadline},
    reason::{Found, NO_ANSWER, Reason},
    targets::{self, is_public_name},
};
use crate::message::{Message, is_microsoft, registered_domain};
use futures_util::future::{join_all, join3};
use hickory_resolver::proto::rr::{RData, RecordType};
use mail_auth::{
    AuthenticatedMessage, DkimOutput, DkimResult, DmarcResult, DnsError, Error, SpfOutput,
    SpfResult,
    arc::ArcError,
    dkim::DkimError,
    dmarc::{Policy, verify::DmarcParameters},
    spf::verify::SpfParameters,
};
use tokio::time::Instant;

const MAX_SIGNATURES: usize = 6;
/// Verifying takes time in the square of this.
const MAX_SIGNED_HEADERS: usize = 200;
const REWRITTEN: &str = "it was changed after delivery, or only its headers were given";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SignatureState {
    Valid,
    BodyChanged,
    /// A signed header differs, or the key has been replaced.
    Wrong,
    /// It fails now, but the provider saw it pass.
    PassedAtDelivery,
    /// It fails now, on a copy that the provider is known to have changed or that lacks its body.
    Rewritten,
    ExpiredOnArrival,
    KeyGone,
    DnsFailed,
    /// It is malformed, or covers only part of the body.
    Unusable,
}

impl SignatureState {
    pub fn is_broken(self) -> bool {
        matches!(self, Self::BodyChanged | Self::Wrong)
    }

    /// It may well have been good when the message arrived.
    pub fn is_undecided(self) -> bool {
        !self.is_broken() && self != Self::Valid
    }

    /// A word for scripts, and what it means.
    pub fn describe(self) -> (&'static str, &'static str) {
        match self {
            Self::Valid => ("pass", "the signature is good"),
            Self::BodyChanged => ("body-changed", "the body is not the one that was signed"),
            Self::Wrong => (
                "signature-wrong",
                "a signed header has changed, or the key has been replaced",
            ),
            Self::PassedAtDelivery => (
                "passed-at-delivery",
                "it passed at delivery, and cannot be rechecked",
            ),
            Self::Rewritten => ("rewritten", REWRITTEN),
            Self::ExpiredOnArrival => (
                "expired",
                "the signature had expired when the message arrived",
            ),
            Self::KeyGone => ("key-gone", "the signer's key is no longer published"),
            Self::DnsFailed => ("dns-failed", NO_ANSWER),
            Self::Unusable => (
                "unusable",
                "the signature is malformed, or covers only part of the body",
            ),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Signature {
    /// Empty if the signature cannot be read.
    pub domain: String,
    pub state: SignatureState,
}

/// A result in the words of an Authentication-Results header.
#[derive(Debug, Clone)]
pub struct Checked {
    pub result: &'static str,
    pub domain: String,
}

#[derive(Debug, Clone)]
pub struct Recheck {
    pub spf: Found<Checked>,
    pub signatures: Vec<Signature>,
    pub dmarc: Found<Checked>,
    /// What the From domain asks receivers to do with mail that fails.
    pub policy: Option<&'static str>,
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

pub async fn recheck(client: &Client, message: &Message, deadline: Instant) -> Found<Recheck> {
    let is_signed = ["DKIM-Signature", "ARC-Seal"]
        .iter()
        .any(|name| message.header(name).is_some());
    let end = if is_signed {
        message.raw.len()
    } else {
        message.body_start
    };
    let wire = with_crlf(&message.raw[..end]);
    let mut parsed = AuthenticatedMessage::parse(&wire).ok_or("its headers cannot be read")?;
    let from = message.from.as_ref().map_or("", |from| from.domain());
    let unreadable = parsed
        .errors
        .iter()
        .filter(|header| header.name.eq_ignore_ascii_case(b"DKIM-Signature"));
    let unreadable = unreadable.take(MAX_SIGNATURES).count();
    let singly_signed = prepare(&mut parsed, message, from);

    let verifier = client.authenticator();
    let dkim = join_all(
        singly_signed
            .iter()
            .map(|copy| with_deadline(deadline, verifier.verify_dkim(copy))),
    );
    let (spf, dkim, arc) = join3(
        spf(client, message, deadline),
        dkim,
        arc(client, &parsed, message, deadline),
    )
    .await;

    let signature = |(copy, outputs): (&AuthenticatedMessage, &Found<Vec<DkimOutput>>)| {
        let domain = idna_form(&copy.dkim_headers.first()?.header.d);
        let result = outputs
            .as_ref()
            .ok()
            .and_then(|outputs| outputs.last())
            .map(DkimOutput::result);
        Some(Signature {
            state: state_of(result, &domain, message),
            domain,
        })
    };
    let mut signatures: Vec<_> = singly_signed
        .iter()
        .zip(&dkim)
        .filter_map(signature)
        .collect();
    let unusable = Signature {
        domain: String::new(),
        state: SignatureState::Unusable,
    };
    signatures.extend(std::iter::repeat_n(unusable, unreadable));

    let outputs: Vec<_> = dkim.into_iter().flatten().flatten().collect();
    let no_spf = SpfOutput::new(String::new());
    let spf_output = spf.as_ref().unwrap_or(&no_spf);
    let parameters = DmarcParameters::new(&parsed, &outputs, spf_output.domain(), spf_output);
    let dmarc = match is_public_name(from) {
        true => with_deadline(deadline, verifier.verify_dmarc(parameters)).await,
        false => Err("the From line names no domain on the internet".into()),
    };
    let record = dmarc
        .as_ref()
        .ok()
        .filter(|output| output.dmarc_record().is_some());
    let policy = record.map(|output| match output.policy() {
        Policy::Reject => "reject",
        Policy::Quarantine => "quarantine",
        _ => "none",
    });
    let spf = spf.and_then(|output| spf_result(&output));
    let dmarc = dmarc.and_then(|output| {
        let may_have_passed = |found: &&Signature| {
            found.state.is_undecided()
                && (found.domain.is_empty() || is_aligned(&found.domain, from))
        };
        let result = match (output.result(), signatures.iter().find(may_have_passed)) {
            (DmarcResult::Pass, _) => "pass",
            (DmarcResult::TempError(_), _) => return Err(Reason::NoAnswer),
            (DmarcResult::PermError(_), _) => "permerror",
            _ if policy.is_none() => "none",
            (_, Some(undecided)) => return Err(undecided.state.describe().1.into()),
            (_, None) => spf.as_ref().map(|_| "fail").map_err(Clone::clone)?,
        };
        Ok(Checked {
            result,
            domain: from.into(),
        })
    });
    Ok(Recheck {
        spf,
        signatures,
        dmarc,
        policy,
        arc,
    })
}

/// Makes a copy for each signature, so that one slow signer does not hold up the others.
fn prepare<'x>(
    parsed: &mut AuthenticatedMessage<'x>,
    message: &Message,
    from: &str,
) -> Vec<AuthenticatedMessage<'x>> {
    // The library judges expiry by today's clock, so a signature that was in date on arrival loses its limit.
    let arrived = message
        .arrived()
        .or(message.date)
        .map_or(0, |time| time.max(0).unsigned_abs());
    let lift = |expiry: &mut u64| *expiry = if *expiry >= arrived { 0 } else { *expiry };
    parsed
        .ams_headers
        .iter_mut()
        .for_each(|header| lift(&mut header.header.x));
    let mut headers = std::mem::take(&mut parsed.dkim_headers);
    headers.retain(|header| header.header.h.len() <= MAX_SIGNED_HEADERS);
    headers.sort_by_cached_key(|header| !is_aligned(&header.header.d, from));
    headers.truncate(MAX_SIGNATURES);
    let copies = headers.into_iter().map(|mut header| {
        let signature = &mut header.header;
        lift(&mut signature.x);
        // Failure reports and third-party checks would only cost more queries.
        (signature.r, signature.atps) = (false, None);
        AuthenticatedMessage {
            dkim_headers: vec![header],
            ..parsed.clone()
        }
    });
    copies.collect()
}

fn state_of(result: Option<&DkimResult>, domain: &str, message: &Message) -> SignatureState {
    use SignatureState::*;
    let state = match result {
        Some(DkimResult::Pass) => return Valid,
        None | Some(DkimResult::TempError(_)) => return DnsFailed,
        Some(DkimResult::None) => Unusable,
        Some(
            DkimResult::Neutral(error) | DkimResult::Fail(error) | DkimResult::PermError(error),
        ) => match error {
            Error::Dkim(DkimError::SignatureExpired) => ExpiredOnArrival,
            Error::Dkim(DkimError::FailedBodyHashMatch) => BodyChanged,
            Error::Dns(DnsError::Resolver(_)) => DnsFailed,
            Error::Dns(_) | Error::Dkim(DkimError::RevokedPublicKey) => KeyGone,
            _ if matches!(result, Some(DkimResult::Fail(_))) => Wrong,
            // What is published under the selector is no longer a key.
            _ => KeyGone,
        },
    };
    let passed = message.auth.of("dkim").any(|found| {
        found.result == "pass"
            && found
                .domain
                .as_deref()
                .is_none_or(|signer| is_aligned(signer, domain))
    });
    match state {
        BodyChanged | Wrong if passed => PassedAtDelivery,
        BodyChanged | Wrong if was_rewritten(message) => Rewritten,
        state => state,
    }
}

/// Exchange stores its own rendering of a message, and a gateway's tag changes the signed subject.
fn was_rewritten(message: &Message) -> bool {
    let mut own_hops = message.route.hops.iter().filter(|hop| hop.trusted);
    !message.has_body()
        || message.subject() != message.plain_subject()
        || own_hops.any(|hop| hop.by.as_deref().is_some_and(is_microsoft))
}

async fn spf(client: &Client, message: &Message, deadline: Instant) -> Found<SpfOutput> {
    let ((_, hop), ip) = (
        targets::handover(message)?,
        targets::server_address(message)?,
    );
    if hop.authenticated {
        return Err("the sender logged in, so SPF does not apply".into());
    }
    let (helo, by_host) = (
        hop.helo.as_deref().unwrap_or_default(),
        hop.by.as_deref().unwrap_or_default(),
    );
    let sender = targets::envelope(message)?;
    // A bounce has no sender, and is judged by the greeting.
    let (local, domain) = match sender.address.as_str() {
        "" => ("postmaster", idna_form(helo)),
        _ => (sender.local_part(), idna_form(sender.domain())),
    };
    if !is_public_name(&domain) {
        return Ok(SpfOutput::new(domain));
    }
    // The library would use whichever record came first, where RFC 7208 section 4.5 wants an error.
    let records = client.ask(&domain, RecordType::TXT, deadline).await?;
    if each(&records).filter(|data| is_spf_record(data)).count() > 1 {
        return Ok(SpfOutput::new(domain).with_result(SpfResult::PermError));
    }
    let address = format!("{local}@{domain}");
    let parameters = SpfParameters::verify_mail_from(ip, helo, by_host, &address);
    with_deadline(deadline, client.authenticator().verify_spf(parameters)).await
}

fn is_spf_record(data: &RData) -> bool {
    let RData::TXT(text) = data else {
        return false;
    };
    let text = text.txt_data.concat();
    let version = text.split(|&byte| byte == b' ').next();
    version.is_some_and(|version| version.eq_ignore_ascii_case(b"v=spf1"))
}

fn spf_result(output: &SpfOutput) -> Found<Checked> {
    let result = match output.result() {
        SpfResult::Pass => "pass",
        SpfResult::Fail => "fail",
        SpfResult::SoftFail => "softfail",
        SpfResult::Neutral => "neutral",
        SpfResult::None => "none",
        SpfResult::PermError => "permerror",
        SpfResult::TempError => return Err(Reason::NoAnswer),
    };
    Ok(Checked {
        result,
        domain: output.domain().into(),
    })
}

async fn arc(
    client: &Client,
    parsed: &AuthenticatedMessage<'_>,
    message: &Message,
    deadline: Instant,
) -> Option<Found<Checked>> {
    let domain = idna_form(&parsed.as_headers.last()?.header.d);
    if parsed
        .ams_headers
        .iter()
        .any(|header| header.header.h.len() > MAX_SIGNED_HEADERS)
    {
        return Some(Err("a seal covers too many headers".into()));
    }
    let output = with_deadline(deadline, client.authenticator().verify_arc(parsed)).await;
    let passed = message.auth.of("arc").any(|found| found.result == "pass");
    let result = output.and_then(|output| match output.result() {
        DkimResult::Pass => Ok("pass"),
        DkimResult::TempError(_) => Err(Reason::NoAnswer),
        DkimResult::PermError(_) => Err("a sealer's key is no longer published".into()),
        DkimResult::Neutral(Error::Arc(ArcError::SignatureExpired)) => {
            Err("the seal had expired".into())
        }
        _ if passed => Err(SignatureState::PassedAtDelivery.describe().1.into()),
        _ if was_rewritten(message) => Err(REWRITTEN.into()),
        _ => Ok("fail"),
    });
    Some(result.map(|result| Checked { result, domain }))
}

/// Mail is signed with CRLF line ends, and often stored with LF.
fn with_crlf(raw: &[u8]) -> Vec<u8> {
    let mut wire = Vec::with_capacity(raw.len() + raw.len() / 32);
    for line in raw.split_inclusive(|&byte| byte == b'\n') {
        match line.strip_suffix(b"\n") {
            Some(text) if !text.ends_with(b"\r") => {
                wire.extend([text, b"\r\n"].into_iter().flatten())
            }
            _ => wire.extend_from_slice(line),
        }
    }
    wire
}
