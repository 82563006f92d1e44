//! The ways in which a message's sender could go on a list, and which will still match the next mailing.

use super::{Input, allow_block::is_proven, looks_random, proof_of_sender};
use crate::message::{Address, Identity, Listed};
use std::mem::discriminant;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Offer {
    pub identity: Identity,
    /// This message would meet an entry that needs authentication.
    pub is_proven: bool,
}

pub struct Sender {
    /// What shows that the From address is genuine.
    pub proof: Option<String>,
    /// For allowing, best first.
    pub offers: Vec<Offer>,
}

impl Sender {
    pub fn of(input: &Input) -> Self {
        let offer = |raw: Identity| {
            // Only what could be typed as an entry, and would be read as the same kind.
            let is_same_kind = |read: &Identity| discriminant(read) == discriminant(&raw);
            let identity = raw.to_string().parse().ok().filter(is_same_kind)?;
            identity.find_in(input)?;
            Some(Offer {
                is_proven: is_proven(input, &identity),
                identity,
            })
        };
        let from = input.from.as_ref();
        let address = from.and_then(|from| offer(Identity::Address(from.address.clone())));
        let domain = from
            .filter(|from| !input.lists.free_mail.covers(from.domain()))
            .and_then(|from| offer(Identity::Domain(from.owner().into())));
        let list = input.list_id().and_then(|id| offer(Identity::List(id)));
        let server = input
            .route
            .origin()
            .and_then(|hop| offer(Identity::Network(hop.ip?.into())));
        let changes = from.is_some_and(is_per_mailing);
        let is_proven = |offer: &Option<Offer>| offer.as_ref().is_some_and(|offer| offer.is_proven);
        let list_leads =
            is_proven(&list) && (input.is_list_post() || changes || !is_proven(&address));
        let offers = match (list_leads, changes) {
            (true, false) => [list, address, domain, server],
            (true, true) => [list, domain, address, server],
            (false, true) => [domain, address, list, server],
            (false, false) => [address, domain, list, server],
        };
        Self {
            proof: proof_of_sender(input).map(|evidence| evidence.text),
            offers: offers.into_iter().flatten().collect(),
        }
    }

    /// Best first. One bad post is no reason to block a whole list.
    pub fn offers_to(&self, allow: bool) -> Vec<&Offer> {
        let mut offers: Vec<_> = self.offers.iter().collect();
        offers.sort_by_key(|offer| {
            !allow && matches!(offer.identity, Identity::List(_) | Identity::Network(_))
        });
        offers
    }

    /// The one to take unasked, which is never a server: others may share it.
    pub fn best(&self, allow: bool) -> Option<&Offer> {
        self.offers_to(allow)
            .into_iter()
            .find(|offer| offer.identity.domain().is_some())
    }
}

impl Offer {
    pub fn entry(&self, allowed: bool) -> Listed {
        Listed {
            identity: self.identity.clone(),
            allowed,
            needs_proof: allowed && self.identity.domain().is_some(),
        }
    }
}

/// It carries a serial number, a token or the recipient's address.
fn is_per_mailing(from: &Address) -> bool {
    let local = from.local_part();
    let subdomain = from.domain().strip_suffix(from.owner()).unwrap_or_default();
    let is_token =
        |word: &str| word.bytes().filter(u8::is_ascii_digit).count() >= 5 || looks_random(word);
    local.contains(['=', '+']) || is_token(local) || subdomain.split('.').any(is_token)
}
