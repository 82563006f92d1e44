//! The grammar of a record (RFC 7208 sections 4.5, 5, 6 and 12). A fault anywhere spoils all of it.

use super::{
    Fault,
    macros::{self, DomainSpec},
};
use ipnet::IpNet;
use std::net::IpAddr;

pub const VERSION: &[u8] = b"v=spf1";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Qualifier {
    Pass,
    Fail,
    SoftFail,
    Neutral,
}

/// How many leading bits of an address must agree.
#[derive(Clone, Copy)]
pub struct Prefixes {
    pub ipv4: u8,
    pub ipv6: u8,
}

impl Prefixes {
    pub const EXACT: Self = Self {
        ipv4: 32,
        ipv6: 128,
    };
}

/// Without a [`DomainSpec`], a mechanism is about the record's own domain.
pub enum Mechanism<'t> {
    All,
    Network(IpNet),
    A(Option<DomainSpec<'t>>, Prefixes),
    Mx(Option<DomainSpec<'t>>, Prefixes),
    Ptr(Option<DomainSpec<'t>>),
    Exists(DomainSpec<'t>),
    Include(DomainSpec<'t>),
    /// A modifier, which acts as a last mechanism that always matches.
    Redirect(DomainSpec<'t>),
}

pub struct Term<'t> {
    pub text: &'t [u8],
    pub qualifier: Qualifier,
    pub mechanism: Mechanism<'t>,
}

#[derive(Default)]
pub struct Record<'t> {
    directives: Vec<Term<'t>>,
    redirect: Option<Term<'t>>,
    /// Its text is for an SMTP reply, so it is never fetched.
    has_explanation: bool,
}

pub fn is_spf(text: &[u8]) -> bool {
    let version = text.split(|&byte| byte == b' ').next();
    version.is_some_and(|version| version.eq_ignore_ascii_case(VERSION))
}

impl<'t> Record<'t> {
    /// Fails with the first faulty term.
    pub fn parse(text: &'t [u8]) -> Result<Self, (Fault, &'t [u8])> {
        let mut record = Self::default();
        let words = text.split(|&byte| byte == b' ').skip(1);
        for word in words.filter(|word| !word.is_empty()) {
            record.add(word).map_err(|fault| (fault, word))?;
        }
        Ok(record)
    }

    /// In the order in which they are tried.
    pub fn into_terms(self) -> impl Iterator<Item = Term<'t>> {
        self.directives.into_iter().chain(self.redirect)
    }

    fn add(&mut self, text: &'t [u8]) -> Result<(), Fault> {
        let word = str::from_utf8(text).ok();
        let word = word.filter(|_| text.iter().all(u8::is_ascii_graphic));
        let word = word.ok_or(Fault::Character)?;
        let Some((name, value)) = word.split_once('=').filter(|(name, _)| is_name(name)) else {
            self.directives.push(directive(word)?);
            return Ok(());
        };
        let is_repeated = match name.to_ascii_lowercase().as_str() {
            "redirect" => {
                let term = Term {
                    text,
                    qualifier: Qualifier::Pass,
                    mechanism: Mechanism::Redirect(DomainSpec::parse(value)?),
                };
                self.redirect.replace(term).is_some()
            }
            "exp" => {
                DomainSpec::parse(value)?;
                std::mem::replace(&mut self.has_explanation, true)
            }
            _ => return macros::validate(value),
        };
        if is_repeated {
            Err(Fault::Repeated)
        } else {
            Ok(())
        }
    }
}

/// That of a modifier.
fn is_name(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphabetic())
        && (name.bytes()).all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
}

fn directive(word: &str) -> Result<Term<'_>, Fault> {
    let (qualifier, rest) = match word.split_at_checked(1) {
        Some(("+", rest)) => (Qualifier::Pass, rest),
        Some(("-", rest)) => (Qualifier::Fail, rest),
        Some(("~", rest)) => (Qualifier::SoftFail, rest),
        Some(("?", rest)) => (Qualifier::Neutral, rest),
        _ => (Qualifier::Pass, word),
    };
    let (name, argument) = rest.split_at(rest.find([':', '/']).unwrap_or(rest.len()));
    let mechanism = match name.to_ascii_lowercase().as_str() {
        "all" if argument.is_empty() => Mechanism::All,
        "ip4" => network(argument, IpAddr::is_ipv4, Prefixes::EXACT.ipv4)?,
        "ip6" => network(argument, IpAddr::is_ipv6, Prefixes::EXACT.ipv6)?,
        "a" => hosts(argument, Mechanism::A)?,
        "mx" => hosts(argument, Mechanism::Mx)?,
        "ptr" => Mechanism::Ptr(optional_domain(argument)?),
        "exists" => Mechanism::Exists(domain(argument)?),
        "include" => Mechanism::Include(domain(argument)?),
        _ => return Err(Fault::UnknownTerm),
    };
    Ok(Term {
        text: word.as_bytes(),
        qualifier,
        mechanism,
    })
}

fn domain(argument: &str) -> Result<DomainSpec<'_>, Fault> {
    DomainSpec::parse(argument.strip_prefix(':').ok_or(Fault::Domain)?)
}

fn optional_domain(argument: &str) -> Result<Option<DomainSpec<'_>>, Fault> {
    (!argument.is_empty()).then(|| domain(argument)).transpose()
}

fn network<'t>(
    argument: &str,
    is_kind: fn(&IpAddr) -> bool,
    most: u8,
) -> Result<Mechanism<'t>, Fault> {
    let (rest, length) = split_prefix(argument, "/", most)?;
    let address = rest.strip_prefix(':').and_then(|text| text.parse().ok());
    let network = IpNet::new(address.filter(is_kind).ok_or(Fault::Address)?, length);
    network.map(Mechanism::Network).map_err(|_| Fault::Prefix)
}

fn hosts<'t>(
    argument: &'t str,
    mechanism: fn(Option<DomainSpec<'t>>, Prefixes) -> Mechanism<'t>,
) -> Result<Mechanism<'t>, Fault> {
    let (rest, ipv6) = split_prefix(argument, "//", Prefixes::EXACT.ipv6)?;
    let (rest, ipv4) = split_prefix(rest, "/", Prefixes::EXACT.ipv4)?;
    if rest.starts_with('/') {
        return Err(Fault::Prefix);
    }
    Ok(mechanism(optional_domain(rest)?, Prefixes { ipv4, ipv6 }))
}

/// Takes a prefix length off the end. Without one, it is `most`.
fn split_prefix<'t>(text: &'t str, mark: &str, most: u8) -> Result<(&'t str, u8), Fault> {
    match text.rsplit_once(mark) {
        Some((rest, digits)) if digits.bytes().all(|byte| byte.is_ascii_digit()) => {
            let is_padded = digits.len() > 1 && digits.starts_with('0');
            let length = digits
                .parse()
                .ok()
                .filter(|length| *length <= most && !is_padded);
            Ok((rest, length.ok_or(Fault::Prefix)?))
        }
        _ => Ok((text, most)),
    }
}
