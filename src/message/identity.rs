//! The ways of naming a sender on an allow or block list.

use super::{Evidence, Message, Network, Place};
use ipnet::IpNet;
use std::{fmt, str::FromStr};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Identity {
    Address(String),
    /// It stands for its subdomains too.
    Domain(String),
    /// A mailing list's List-Id.
    List(String),
    Network(IpNet),
}

impl Identity {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Address(_) => "address",
            Self::Domain(_) => "domain",
            Self::List(_) => "list",
            Self::Network(_) => "network",
        }
    }

    /// The domain that would have to vouch for this identity.
    pub fn domain(&self) -> Option<&str> {
        match self {
            Self::Address(name) | Self::Domain(name) | Self::List(name) => name.rsplit('@').next(),
            Self::Network(_) => None,
        }
    }

    /// Where the message claims this identity, if it does.
    pub fn find_in(&self, message: &Message) -> Option<Evidence> {
        let from = |is_match: &dyn Fn(&super::Address) -> bool| {
            let from = message.from.as_ref()?;
            is_match(from).then(|| message.cite_address(from))
        };
        match self {
            Self::Address(address) => from(&|from| from.address.eq_ignore_ascii_case(address)),
            Self::Domain(domain) => from(&|from| {
                from.domain()
                    .strip_suffix(domain.as_str())
                    .is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
            }),
            Self::List(id) => message
                .header("List-Id")
                .filter(|_| message.list_id().as_ref() == Some(id))
                .map(|(index, _)| message.cite_header(index)),
            Self::Network(network) => {
                let ip = message.route.origin()?.ip?;
                let place = Place::Hop(message.route.handover?);
                let evidence = Evidence::new(place, format!("It came from {ip}"));
                network.contains(&ip).then_some(evidence)
            }
        }
    }
}

impl FromStr for Identity {
    type Err = String;

    fn from_str(written: &str) -> Result<Self, String> {
        let text = written.trim().to_lowercase();
        if let Ok(Network(network)) = text.clone().try_into() {
            return Ok(Self::Network(network.trunc()));
        }
        let bare = |text: &str| {
            let inside = text.rsplit('<').next().unwrap_or_default();
            inside.trim().trim_end_matches('>').to_owned()
        };
        let identity = match text
            .strip_prefix("list:")
            .or_else(|| text.strip_prefix("list-id:"))
        {
            Some(id) => Self::List(bare(id)),
            None => match bare(&text).trim_start_matches(['*', '@', '.']) {
                address if address.contains('@') => Self::Address(address.into()),
                domain => Self::Domain(idna::domain_to_ascii(domain).unwrap_or_default()),
            },
        };
        // Entries are pasted into Sieve scripts and filter settings, so they hold nothing that could mean more there.
        let (Self::Address(name) | Self::Domain(name) | Self::List(name)) = &identity else {
            return Ok(identity);
        };
        let is_plain = name.len() <= 320
            && name.matches('@').count() <= 1
            && name
                .chars()
                .all(|c| c.is_alphanumeric() || "@._-+='&~".contains(c));
        let has_domain = identity.domain().is_some_and(|domain| {
            domain.split('.').all(|label| !label.is_empty()) && domain.contains('.')
        });
        let is_number = name.chars().all(|c| c.is_ascii_digit() || c == '.');
        if is_plain && has_domain && !is_number {
            return Ok(identity);
        }
        Err(format!(
            "`{written}` is not an address, a domain, list:LIST-ID or a network such as 192.0.2.0/24"
        ))
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Address(name) | Self::Domain(name) => formatter.write_str(name),
            Self::List(id) => write!(formatter, "list:{id}"),
            Self::Network(network) => network.fmt(formatter),
        }
    }
}

/// One line of the allow or the block list.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Listed {
    pub identity: Identity,
    pub allowed: bool,
    /// An allowed sender must be authenticated.
    pub needs_proof: bool,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn identities_are_told_apart_and_read_back() {
        for (written, kind, shown) in [
            ("Sam <Sam@Example.net>", "address", "sam@example.net"),
            ("*@example.net", "domain", "example.net"),
            (
                "list:Garden <garden.example.net>",
                "list",
                "list:garden.example.net",
            ),
            ("192.0.2.7/24", "network", "192.0.2.0/24"),
            ("2001:db8::1", "network", "2001:db8::1/128"),
        ] {
            let identity: Identity = written.parse().unwrap();
            assert_eq!(identity.kind(), kind);
            assert_eq!(identity.to_string(), shown);
            assert_eq!(shown.parse(), Ok(identity));
        }
        for wrong in [
            "",
            "sam",
            "a\"b@example.net",
            "a*@example.net",
            "192.0.2",
            "example..net",
        ] {
            assert!(wrong.parse::<Identity>().is_err(), "{wrong}");
        }
    }

    #[test]
    fn a_domain_covers_its_subdomains_and_no_other() {
        let claims = |from| {
            Identity::Domain("example.net".into())
                .find_in(&Message::from_text(&format!("From: a@{from}\n\n")))
                .is_some()
        };
        assert!(claims("mail.example.net") && !claims("notexample.net"));
    }
}
