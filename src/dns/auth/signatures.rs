//! DKIM signatures and ARC seals. `mail-auth` does the cryptography, on keys and body hashes that we give it.

use super::{Checked, body::Body, is_aligned, keys::Keys, tags::Tags};
use crate::{
    dns::{
        client::{Inquiry, idna_form},
        reason::{Found, NO_ANSWER, Reason},
    },
    message::{Message, Needs, is_microsoft},
};
use futures_util::future::join_all;
use mail_auth::{
    AuthenticatedMessage, DkimResult, Error, Parameters,
    arc::ArcError,
    common::{crypto::HashAlgorithm, headers::Header},
    dkim::{self, DkimError},
};

const MAX_SIGNATURES: usize = 6;
/// RFC 8617 section 4.2.1.
const MAX_SEALS: usize = 50;
/// Verifying takes time in the square of this.
const MAX_SIGNED_HEADERS: usize = 200;
const REWRITTEN: &str = "it was changed after delivery, or only its headers were given";
const MALFORMED: SignatureState = SignatureState::Unusable("the signature is malformed");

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
    /// It is not checked, as the signed bytes are lost.
    Rebuilt,
    ExpiredOnArrival,
    KeyGone,
    DnsFailed,
    /// It proves nothing, for the reason given: it is malformed or weak, or its key does not allow it.
    Unusable(&'static str),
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
            Self::Rebuilt => ("rebuilt", Needs::Source.reason()),
            Self::ExpiredOnArrival => (
                "expired",
                "the signature had expired when the message arrived",
            ),
            Self::KeyGone => ("key-gone", "the signer's key is no longer published"),
            Self::DnsFailed => ("dns-failed", NO_ANSWER),
            Self::Unusable(flaw) => ("unusable", flaw),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Signature {
    /// Empty if the signature cannot be read.
    pub domain: String,
    pub state: SignatureState,
}

pub struct Verifier<'v> {
    pub dns: &'v Inquiry<'v>,
    pub message: &'v Message,
    /// The header alone.
    pub parsed: &'v AuthenticatedMessage<'v>,
    pub body: &'v Body<'v>,
}

impl<'v> Verifier<'v> {
    /// Those of the From domain come first.
    pub async fn dkim(&self, from: &str) -> Vec<Signature> {
        let mut headers: Vec<_> = self.parsed.dkim_headers.iter().collect();
        headers.sort_by_cached_key(|header| !is_aligned(&header.header.d, from));
        let read = headers
            .into_iter()
            .take(MAX_SIGNATURES)
            .map(async |header| {
                let domain = idna_form(&header.header.d);
                let state = self.excused(self.verify(header).await, &domain);
                Signature { domain, state }
            });
        let errors = self.parsed.errors.iter();
        let unreadable =
            errors.filter(|header| header.name.eq_ignore_ascii_case(b"DKIM-Signature"));
        let mut signatures = join_all(read).await;
        signatures.extend(unreadable.take(MAX_SIGNATURES).map(|header| Signature {
            domain: idna_form(Tags::parse(header.value).get("d").unwrap_or_default()),
            state: MALFORMED,
        }));
        signatures
    }

    async fn verify(&self, header: &Header<'v, dkim::Signature>) -> SignatureState {
        use SignatureState::*;
        if self.message.is_rebuilt {
            return Rebuilt;
        }
        if let Some(flaw) = self.flaw(header) {
            return flaw;
        }
        let (mut header, mut keys) = (header.clone(), Keys::default());
        let signature = &mut header.header;
        let without_key = match keys.fetch(self.dns, signature).await {
            Err(unusable @ Unusable(_)) => return unusable,
            fetched => fetched.err(),
        };
        self.lift_expiry(&mut signature.x);
        // Failure reports and third-party checks would need more queries.
        (signature.r, signature.atps) = (false, None);
        let copy = AuthenticatedMessage {
            headers: self.parsed.headers.clone(),
            body_hashes: vec![self.body_hash(signature.cb, signature.l)],
            dkim_headers: vec![header],
            ..AuthenticatedMessage::default()
        };
        let parameters = Parameters::new(&copy).with_txt_cache(&keys);
        let outputs = self
            .dns
            .client
            .authenticator()
            .verify_dkim(parameters)
            .await;
        match outputs.last().map(|output| output.result()) {
            Some(DkimResult::Pass) => Valid,
            Some(DkimResult::Neutral(Error::Dkim(DkimError::SignatureExpired))) => ExpiredOnArrival,
            Some(DkimResult::Neutral(Error::Dkim(DkimError::FailedBodyHashMatch))) => BodyChanged,
            Some(DkimResult::Fail(Error::Dkim(DkimError::FailedAuidMatch))) => Unusable(
                "its `i=` is outside the signer's domain, or in a subdomain that the key forbids",
            ),
            Some(DkimResult::Fail(_)) => Wrong,
            _ => without_key.unwrap_or(MALFORMED),
        }
    }

    /// What RFC 6376 section 6.1.1 refuses and the library lets through, and a body that is signed only in part.
    fn flaw(&self, header: &Header<dkim::Signature>) -> Option<SignatureState> {
        let (tags, signature) = (Tags::parse(header.value), &header.header);
        let signed_length = tags.get("l").map(str::parse::<usize>);
        let flaw = match signed_length {
            Some(Err(_)) => return Some(MALFORMED),
            _ if tags.has_repeats() || tags.get("v").and(tags.get("a")).is_none() => {
                return Some(MALFORMED);
            }
            _ if !tags.allows("h", &["From"]) => "the signature does not cover the From line",
            _ if signature.h.len() > MAX_SIGNED_HEADERS => "the signature covers too many headers",
            Some(Ok(length)) if length < self.body.digest(signature.cb).length => {
                "the signature covers only part of the body (`l=`)"
            }
            _ => return None,
        };
        Some(SignatureState::Unusable(flaw))
    }

    /// An entry for the library's table of hashes. It is of the whole body, whatever `length` was signed.
    fn body_hash(
        &self,
        form: dkim::Canonicalization,
        length: u64,
    ) -> (dkim::Canonicalization, HashAlgorithm, u64, Vec<u8>) {
        let hash = self.body.digest(form).sha256.clone();
        (form, HashAlgorithm::Sha256, length, hash)
    }

    /// The library judges expiry by today's clock, so a signature that was in date on arrival loses its limit.
    fn lift_expiry(&self, expiry: &mut u64) {
        let arrived = self.message.arrived().or(self.message.date);
        if *expiry >= arrived.map_or(0, |time| time.max(0).unsigned_abs()) {
            *expiry = 0;
        }
    }

    /// A signature that the provider broke is not the sender's fault.
    fn excused(&self, state: SignatureState, domain: &str) -> SignatureState {
        let mut passes = self
            .message
            .auth
            .of("dkim")
            .filter(|found| found.result == "pass");
        if !state.is_broken() {
            state
        } else if passes.any(|found| {
            found
                .domain
                .as_deref()
                .is_none_or(|signer| is_aligned(signer, domain))
        }) {
            SignatureState::PassedAtDelivery
        } else if was_rewritten(self.message) {
            SignatureState::Rewritten
        } else {
            state
        }
    }

    /// `None` if no forwarder sealed it.
    pub async fn arc(&self) -> Option<Found<Checked>> {
        let domain = idna_form(&self.parsed.as_headers.last()?.header.d);
        let result = self.chain().await;
        Some(result.map(|result| Checked::new(result, &domain)))
    }

    async fn chain(&self) -> Found<&'static str> {
        if self.message.is_rebuilt {
            return Err(Needs::Source.reason().into());
        }
        let (mut copy, mut keys) = (self.parsed.clone(), Keys::default());
        let mut fetched = Ok(());
        if let Some(Header { header: newest, .. }) = copy.ams_headers.last_mut() {
            if newest.h.len() > MAX_SIGNED_HEADERS {
                return Err("a seal covers too many headers".into());
            }
            self.lift_expiry(&mut newest.x);
            copy.body_hashes
                .insert(0, self.body_hash(newest.cb, newest.l));
            fetched = keys.fetch(self.dns, newest).await;
        }
        for seal in copy.as_headers.iter().take(MAX_SEALS) {
            if fetched.is_ok() {
                fetched = keys.fetch(self.dns, &seal.header).await;
            }
        }
        let parameters = Parameters::new(&copy).with_txt_cache(&keys);
        let output = self.dns.client.authenticator().verify_arc(parameters).await;
        let passed = self
            .message
            .auth
            .of("arc")
            .any(|found| found.result == "pass");
        match (output.result(), fetched) {
            (_, Err(SignatureState::Unusable(flaw))) => Err(flaw.into()),
            (DkimResult::Pass, _) => Ok("pass"),
            (DkimResult::PermError(_), Err(SignatureState::DnsFailed)) => Err(Reason::NoAnswer),
            (DkimResult::PermError(_), _) => Err("a sealer's key is no longer published".into()),
            (DkimResult::Neutral(Error::Arc(ArcError::SignatureExpired)), _) => {
                Err("the seal had expired".into())
            }
            _ if passed => Err(SignatureState::PassedAtDelivery.describe().1.into()),
            _ if was_rewritten(self.message) => Err(REWRITTEN.into()),
            _ => Ok("fail"),
        }
    }
}

/// Exchange stores its own rendering of a message, and a gateway's tag changes the signed subject.
fn was_rewritten(message: &Message) -> bool {
    let mut own_hops = message.route.hops.iter().filter(|hop| hop.trusted);
    !message.has_body()
        || message.subject() != message.plain_subject()
        || own_hops.any(|hop| hop.by.as_deref().is_some_and(is_microsoft))
}
