//! What DNS said about one message.

use super::{Found, Question, Reason, Recheck};
use crate::message::Place;
use std::{borrow::Cow, net::Ipv4Addr};

/// One documented answer of a list.
#[derive(Debug, Clone, PartialEq)]
pub struct ListAnswer {
    /// The address or name that is listed.
    pub target: String,
    pub place: Place,
    pub list_title: String,
    pub code: Ipv4Addr,
    /// What the code stands for; empty if the list has only one kind of entry.
    pub meaning: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MailDomain {
    Accepts,
    /// It exists, with neither a mail server nor an address.
    NoServer,
    /// It publishes a null MX (RFC 7505).
    Refuses,
    Missing,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ReverseName {
    pub name: String,
    /// The name leads back to the address.
    pub confirmed: Found<bool>,
}

/// Where addresses are registered, as two-letter codes.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Countries {
    /// By the index of the hop, top first.
    pub hops: Vec<(usize, String)>,
    /// That of the provider's server, sought only when the route is long enough to hold a detour.
    pub receiver: Option<String>,
}

#[derive(Debug, Clone)]
pub struct Facts {
    pub lists: Vec<(Question, Found<Vec<ListAnswer>>)>,
    pub envelope_domain: Found<MailDomain>,
    pub from_domain: Found<MailDomain>,
    /// The name in the handover's greeting has an address or a mail server.
    pub helo_resolves: Found<bool>,
    pub reverse_name: Found<Option<ReverseName>>,
    pub countries: Found<Countries>,
    pub recheck: Found<Recheck>,
    /// Limits that cut the asking short, as sentences.
    pub limits: Vec<String>,
}

impl Default for Facts {
    fn default() -> Self {
        Self::unknown(Reason::Offline)
    }
}

impl Facts {
    pub(super) fn unknown(reason: Reason) -> Self {
        Self {
            lists: Vec::new(),
            envelope_domain: Err(reason.clone()),
            from_domain: Err(reason.clone()),
            helo_resolves: Err(reason.clone()),
            reverse_name: Err(reason.clone()),
            countries: Err(reason.clone()),
            recheck: Err(reason),
            limits: Vec::new(),
        }
    }

    /// Fails with the words for "not checked".
    pub fn listings(&self, question: &Question) -> Result<&[ListAnswer], Cow<'static, str>> {
        let found = self.lists.iter().find(|(asked, _)| asked == question);
        let (_, listings) = found.ok_or(Reason::Offline)?;
        Ok(listings.as_deref().map_err(Clone::clone)?)
    }

    pub fn country_of(&self, hop: usize) -> Option<&str> {
        let hops = &self.countries.as_ref().ok()?.hops;
        let (_, country) = hops.iter().find(|(index, _)| *index == hop)?;
        Some(country)
    }

    /// They stand in for answers that are still to be sought.
    pub fn are_pending(&self) -> bool {
        matches!(self.recheck, Err(Reason::Pending))
    }

    /// Some question went unanswered, so asking again may tell more.
    pub fn have_gaps(&self) -> bool {
        let lists = self.lists.iter().map(|(_, found)| found.as_ref().err());
        let others = [
            self.envelope_domain.as_ref().err(),
            self.from_domain.as_ref().err(),
            self.helo_resolves.as_ref().err(),
            self.reverse_name.as_ref().err(),
            self.countries.as_ref().err(),
            self.recheck.as_ref().err(),
        ];
        lists.chain(others).flatten().any(Reason::is_transient)
            || self.recheck.as_ref().is_ok_and(Recheck::has_gaps)
    }
}
