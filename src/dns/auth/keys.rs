//! Signers' public keys. We fetch them for `mail-auth`, which would go round our client and ignores a key's own limits.

use super::{
    SignatureState::{self, DnsFailed, KeyGone, Unusable},
    tags::Tags,
};
use crate::dns::{
    client::{Ask, each, texts},
    targets::is_public_name,
};
use foldhash::HashMap;
use hickory_resolver::proto::rr::RecordType;
use mail_auth::{
    DnsError, Error, ResolverCache, Txt,
    common::{
        crypto::Algorithm,
        parse::TxtRecordParser,
        resolver::ToFqdn,
        verify::{DomainKey, VerifySignature},
    },
};
use mail_parser::decoders::base64::base64_decode;
use std::{borrow::Borrow, hash::Hash, time::Instant};

/// RFC 8301 section 3.2.
const MIN_RSA_BITS: usize = 1_024;
const MALFORMED: SignatureState = Unusable("the signer's published key is malformed");

/// Stands in for the library's cache and never misses, so that the library sends no query.
#[derive(Default)]
pub struct Keys(HashMap<Box<str>, Txt>);

impl Keys {
    /// Adds the key that `signature` names. Fails with what becomes of a signature without it.
    pub async fn fetch(
        &mut self,
        dns: &impl Ask,
        signature: &impl VerifySignature,
    ) -> Result<(), SignatureState> {
        let kind = match signature.algorithm() {
            Algorithm::RsaSha256 => "rsa",
            Algorithm::Ed25519Sha256 => "ed25519",
            Algorithm::RsaSha1 => {
                return Err(Unusable("it uses SHA-1, which is too weak to trust"));
            }
        };
        if !is_public_name(signature.domain()) {
            return Err(KeyGone);
        }
        let name = signature.domain_key();
        let records = dns.ask(name.trim_end_matches('.'), RecordType::TXT).await;
        let found = texts(each(&records.map_err(|_| DnsFailed)?));
        let keys = found.iter().map(|text| read(text, kind));
        let best = keys.min_by_key(|key| key.as_ref().err().map(|state| *state == KeyGone));
        let key = best.unwrap_or(Err(KeyGone))?;
        self.0.insert(name.to_fqdn().into(), key.into());
        Ok(())
    }
}

/// RFC 6376 sections 3.6.1 and 6.1.2.
pub fn read(text: &[u8], kind: &str) -> Result<DomainKey, SignatureState> {
    let tags = Tags::parse(text);
    let is_key = tags.allows("v", &["DKIM1"]);
    let data = tags.get("p").filter(|data| is_key && !data.is_empty());
    let data = base64_decode(data.ok_or(KeyGone)?.as_bytes()).ok_or(MALFORMED)?;
    let flaw = if !tags.allows("h", &["sha256"]) {
        "the signer's key does not allow SHA-256 (`h=`)"
    } else if !tags.allows("s", &["email", "*"]) {
        "the signer's key is not for email (`s=`)"
    } else if !tags.get("k").unwrap_or("rsa").eq_ignore_ascii_case(kind) {
        "the signer's key is of another type than the signature (`k=`)"
    } else if kind == "rsa" && modulus_bits(&data).ok_or(MALFORMED)? < MIN_RSA_BITS {
        "the signer's RSA key has under 1024 bits, which is too weak to trust"
    } else if tags.has_repeats() || kind == "ed25519" && data.len() != 32 {
        return Err(MALFORMED);
    } else {
        return DomainKey::parse(text).map_err(|_| MALFORMED);
    };
    Err(Unusable(flaw))
}

/// The size of an RSA key in DER, bare or wrapped in a SubjectPublicKeyInfo.
fn modulus_bits(der: &[u8]) -> Option<usize> {
    const SEQUENCE: u8 = 0x30;
    let mut fields = element(der)?.0;
    if fields.first() == Some(&SEQUENCE) {
        let after_algorithm = element(fields)?.1;
        let bit_string = element(after_algorithm)?.0;
        fields = element(bit_string.get(1..)?)?.0;
    }
    let modulus = element(fields)?.0;
    let start = modulus.iter().position(|&byte| byte != 0)?;
    Some((modulus.len() - start) * 8 - modulus[start].leading_zeros() as usize)
}

/// The content of the first DER element, and what follows it.
fn element(der: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, rest) = match der {
        [_, length @ ..=0x7f, rest @ ..] | [_, 0x81, length, rest @ ..] => {
            (u16::from(*length), rest)
        }
        [_, 0x82, high, low, rest @ ..] => (u16::from_be_bytes([*high, *low]), rest),
        _ => return None,
    };
    rest.split_at_checked(length.into())
}

impl ResolverCache<Box<str>, Txt> for Keys {
    fn get<Q: Hash + Eq + ?Sized>(&self, name: &Q) -> Option<Txt>
    where
        Box<str>: Borrow<Q>,
    {
        let missing = Txt::Error(Error::Dns(DnsError::InvalidRecordType));
        Some(self.0.get(name).cloned().unwrap_or(missing))
    }

    fn remove<Q: Hash + Eq + ?Sized>(&self, _: &Q) -> Option<Txt>
    where
        Box<str>: Borrow<Q>,
    {
        None
    }

    fn insert(&self, _: Box<str>, _: Txt, _: Instant) {}
}
