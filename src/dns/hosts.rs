//! Ordinary look-ups about the sender's domains and servers. No server is ever called.

use super::{
    Found,
    client::{Ask, Inquiry, address_type, each, pointer_name, pointer_targets, reversed},
    facts::{Countries, MailDomain, ReverseName},
    targets::{self, is_public_name},
    zone::Zone,
};
use crate::message::{Message, is_public};
use futures_util::future::{join, join_all};
use hickory_resolver::proto::rr::{RData, RecordType};
use std::net::IpAddr;

const MAX_REVERSE_NAMES: usize = 4;
const MAX_HOPS: usize = 8;

pub struct Hosts<'c>(pub &'c Inquiry<'c>);

/// The zones that tell where IPv4 and IPv6 addresses are registered.
pub struct Origins<'z>(pub &'z Zone, pub &'z Zone);

impl Hosts<'_> {
    async fn addresses(&self, name: &str, kind: RecordType) -> Found<Vec<IpAddr>> {
        let records = self.0.ask(name, kind).await?;
        Ok(each(&records).filter_map(RData::ip_addr).collect())
    }

    async fn has_address(&self, name: &str) -> Found<bool> {
        let both = join(
            self.addresses(name, RecordType::A),
            self.addresses(name, RecordType::AAAA),
        );
        let (ipv4, ipv6) = both.await;
        any([ipv4, ipv6].map(|found| found.map(|addresses| !addresses.is_empty())))
    }

    /// Where mail to the domain would go, by RFC 5321 section 5.1.
    pub async fn mail_domain(&self, domain: &str) -> Found<MailDomain> {
        if domain.starts_with('[') {
            return Err("the sender's address has a number in place of a domain".into());
        }
        if !is_public_name(domain) {
            return Ok(MailDomain::Missing);
        }
        let records = self.0.ask(domain, RecordType::MX).await?;
        let is_null = |data: &RData| matches!(data, RData::MX(mx) if mx.exchange.is_root());
        Ok(match records.as_deref() {
            None => MailDomain::Missing,
            Some([]) if self.has_address(domain).await? => MailDomain::Accepts,
            Some([]) => MailDomain::NoServer,
            Some(servers) if servers.iter().all(is_null) => MailDomain::Refuses,
            Some(_) => MailDomain::Accepts,
        })
    }

    pub async fn helo_resolves(&self, message: &Message) -> Found<bool> {
        let helo = targets::handover(message)?.1.helo.as_deref();
        let helo = helo.ok_or("the headers do not show what name the server gave")?;
        Ok(is_public_name(helo)
            && (self.has_address(helo).await?
                || self.mail_domain(helo).await? == MailDomain::Accepts))
    }

    /// A name that leads back to the address is preferred to one that does not.
    pub async fn reverse_name(&self, message: &Message) -> Found<Option<ReverseName>> {
        let ip = targets::server_address(message)?;
        let records = self.0.ask(&pointer_name(ip), RecordType::PTR).await?;
        let names = pointer_targets(&records);
        let confirm = async |name: String| {
            let confirmed = match is_public_name(&name) {
                true => self
                    .addresses(&name, address_type(ip))
                    .await
                    .map(|all| all.contains(&ip)),
                false => Ok(false),
            };
            ReverseName { name, confirmed }
        };
        let found = join_all(names.take(MAX_REVERSE_NAMES).map(confirm)).await;
        Ok(found.into_iter().min_by_key(|found| match found.confirmed {
            Ok(true) => 0,
            Err(_) => 1,
            Ok(false) => 2,
        }))
    }

    /// Of each public address from the handover down.
    pub async fn countries(&self, message: &Message, origins: &Origins<'_>) -> Found<Countries> {
        let route: Vec<_> = (message.route.hops.iter().enumerate())
            .skip(targets::handover(message)?.0)
            .filter_map(|(index, hop)| Some((index, hop.ip?.to_canonical())))
            .filter(|(_, ip)| is_public(*ip))
            .take(MAX_HOPS)
            .collect();
        let receiver = async {
            let by = message.route.origin()?.by.as_deref();
            let by = by.filter(|name| route.len() > 1 && is_public_name(name))?;
            let addresses = self.addresses(by, RecordType::A).await.ok()?;
            let ip = addresses.into_iter().filter(|ip| is_public(*ip)).min()?;
            self.country(ip, origins).await.ok()?
        };
        let asked = join_all(route.iter().map(|&(_, ip)| self.country(ip, origins)));
        let (found, receiver) = join(asked, receiver).await;
        let mut hops = Vec::new();
        for ((index, _), country) in route.iter().zip(found) {
            hops.extend(country?.map(|country| (*index, country)));
        }
        if hops.is_empty() && route.len() > 1 {
            return Err("the country of none of its servers is known".into());
        }
        Ok(Countries { hops, receiver })
    }

    /// The record reads `64500 | 192.0.2.0/24 | GB | ripencc | 2001-01-01`.
    async fn country(&self, ip: IpAddr, origins: &Origins<'_>) -> Found<Option<String>> {
        let zone = if ip.is_ipv4() { origins.0 } else { origins.1 };
        let records = zone.ask(self.0, &reversed(ip), RecordType::TXT).await?;
        Ok(each(&records).find_map(|data| {
            let RData::TXT(text) = data else { return None };
            let text = String::from_utf8(text.txt_data.concat()).ok()?;
            let code = text.split('|').nth(2)?.trim();
            let is_code = code.len() == 2 && code.bytes().all(|byte| byte.is_ascii_uppercase());
            is_code.then(|| code.to_owned())
        }))
    }
}

/// One yes is enough, but a no needs both answers.
fn any([first, second]: [Found<bool>; 2]) -> Found<bool> {
    Ok(first == Ok(true) || second == Ok(true) || first? || second?)
}
