//! The `from` clause: what the client claimed to be, and what the server saw.
//!
//! Servers disagree on what the first word is:
//!
//! | Shape | Servers |
//! |---|---|
//! | `helo (name [address])` | Postfix, Sendmail, Gmail, Courier, OpenSMTPD, Haraka |
//! | `name ([address] helo=helo)`, `[address] (helo=helo)` | Exim |
//! | `name (HELO helo) (address)`, `[address] (HELO helo)` | qmail, IronPort, CommuniGate, Yahoo |
//! | `helo (address)`, `helo ([address])`, `helo [address]` | Exchange, Domino, MDaemon, IMail |

use super::tokens::{address, after, host};
use crate::message::Hop;
use std::net::IpAddr;

/// The receiving software, where it changes what the clause means.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Software {
    Exim,
    /// Sendmail and Gmail always look the name up, and print nothing when there is none.
    AlwaysLooksUp,
    #[default]
    Other,
}

#[derive(Default)]
pub struct FromClause<'a> {
    pub first_word: Option<&'a str>,
    /// The greeting, when a label such as `HELO` marks it.
    labelled_helo: Option<&'a str>,
    bracketed: Option<IpAddr>,
    bare: Option<IpAddr>,
    /// The word before the address in brackets.
    name: Option<&'a str>,
    lookup_failed: bool,
    unconfirmed: bool,
}

impl<'a> FromClause<'a> {
    /// Takes in a comment or a further word of the clause.
    pub fn read(&mut self, text: &'a str) {
        self.unconfirmed |= text.contains("may be forged") || text.contains("misconfigured sender");
        self.lookup_failed |= text.ends_with("RDNS failed");
        let mut words = text
            .split([' ', '\t', '(', ')'])
            .filter(|word| !word.is_empty());
        let mut previous = None;
        while let Some(word) = words.next() {
            let is = |label: &str| word.eq_ignore_ascii_case(label);
            if is("HELO") || is("EHLO") || is("LHLO") {
                self.labelled_helo = self.labelled_helo.or(words.next());
            } else if let Some(helo) = after(word, "helo=") {
                self.labelled_helo = self.labelled_helo.or(Some(helo));
            } else if after(word, "ident=").is_some()
                || is("Client")
                || is("proxying")
                || is("envelope-sender")
            {
                // The rest is the client's own text.
                return;
            } else if !word.starts_with('<') {
                // An ident name, which the client chooses, may stand before an @.
                let word = word.rsplit('@').next().unwrap_or(word);
                self.read_address(word, previous);
                previous = Some(word);
            }
        }
    }

    fn read_address(&mut self, word: &'a str, previous: Option<&'a str>) {
        match word.split_once('[') {
            _ if self.bracketed.is_some() => {}
            Some((joined, _)) => {
                self.bracketed = address(word);
                if self.bracketed.is_some() {
                    self.name = Some(joined).filter(|name| !name.is_empty()).or(previous);
                }
            }
            None => self.bare = self.bare.or_else(|| address(word)),
        }
    }

    pub fn describe(self, software: Software, hop: &mut Hop) {
        let observed = self.bracketed.or(self.bare);
        let first_address = self.first_word.and_then(address);
        hop.ip = observed.or(first_address);
        hop.ip_may_be_greeting = observed.is_none()
            && first_address.is_some()
            && self.labelled_helo.is_none()
            && software != Software::Exim;
        // Exim leaves the greeting out when it equals the name.
        let name_is_first =
            self.name.is_none() && (self.labelled_helo.is_some() || software == Software::Exim);
        let claimed = self
            .first_word
            .filter(|_| observed.is_some() || first_address.is_none());
        hop.helo = self.labelled_helo.or(claimed).and_then(host);
        if hop.ip.is_none() {
            return;
        }
        let name = if name_is_first {
            self.first_word
        } else {
            self.name
        };
        match name.and_then(host) {
            Some(name) if name == "unknown" => hop.reverse_name_missing = true,
            Some(name) if address(&name).is_some() => {
                hop.reverse_name_missing = software == Software::Exim;
            }
            Some(name) if name == "unverified" || name.ends_with(':') => {}
            Some(name) => {
                // qmail and its kin print whatever the owner of the address published.
                hop.reverse_name_confirmed =
                    !self.unconfirmed && (!name_is_first || software == Software::Exim);
                hop.reverse_name = Some(name);
            }
            None => {
                hop.reverse_name_missing = self.lookup_failed
                    || (software == Software::AlwaysLooksUp && observed.is_some());
            }
        }
    }
}
