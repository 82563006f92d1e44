//! DMARC, by RFC 7489: finding the From domain's policy, and whether SPF or DKIM passed for that domain.

use super::{Checked, Signature, SignatureState, is_aligned, tags::Tags};
use crate::{
    dns::{
        Found,
        client::{Ask, each, texts},
        targets::is_public_name,
    },
    message::registered_domain,
};
use hickory_resolver::proto::rr::RecordType;

const POLICIES: [&str; 3] = ["none", "quarantine", "reject"];

pub enum Published {
    Policy(Policy),
    Nothing,
    /// There is no policy after all, for this reason.
    Void(String),
}

pub struct Policy {
    is_spf_strict: bool,
    is_dkim_strict: bool,
    description: String,
}

/// Section 6.6.3: the domain's own record, or else that of the domain that its owner registered.
pub async fn discover(dns: &impl Ask, from: &str) -> Found<Published> {
    if !is_public_name(from) {
        return Err("the From line names no domain on the internet".into());
    }
    let mut owners = vec![from, registered_domain(from)];
    owners.dedup();
    for owner in owners {
        let name = format!("_dmarc.{owner}");
        let mut found = texts(each(&dns.ask(&name, RecordType::TXT).await?));
        found.retain(|text| is_dmarc(text));
        match &found[..] {
            [] => {}
            [text] => return read(dns, &Tags::parse(text), owner, from).await,
            _ => {
                let fault = format!("{name} has more than one record, so none of them applies");
                return Ok(Published::Void(fault));
            }
        }
    }
    Ok(Published::Nothing)
}

/// The version comes first, and is the one value whose case matters.
fn is_dmarc(text: &[u8]) -> bool {
    let first = text.split(|&byte| byte == b';').next();
    first.is_some_and(|first| Tags::parse(first).get("v") == Some("DMARC1"))
}

async fn read(dns: &impl Ask, tags: &Tags, owner: &str, from: &str) -> Found<Published> {
    let policy = |name| {
        let value = tags.get(name)?;
        (POLICIES.into_iter()).find(|known| known.eq_ignore_ascii_case(value))
    };
    let for_subdomains = tags.get("sp").map_or(policy("p"), |_| policy("sp"));
    let description = match (policy("p"), for_subdomains) {
        (Some(own), Some(_)) if owner == from => format!("its policy is {own}"),
        (Some(_), Some(inherited)) => {
            // RFC 9091 adds a policy for names that do not exist.
            let applied = match policy("np") {
                Some(strictest) if dns.ask(from, RecordType::MX).await?.is_none() => strictest,
                _ => inherited,
            };
            format!("its policy is {applied}, set by {owner}")
        }
        (own, _) => {
            let tag = if own.is_none() { "p" } else { "sp" };
            let fault = format!("the record of {owner} has no valid `{tag}=`");
            let mut addresses = tags.get("rua").unwrap_or_default().split(',');
            if !addresses.any(|address| url::Url::parse(address).is_ok()) {
                return Ok(Published::Void(format!("{fault}, so it does not apply")));
            }
            format!("its policy is none, because {fault}")
        }
    };
    let is_strict = |name| {
        tags.get(name)
            .is_some_and(|mode| mode.eq_ignore_ascii_case("s"))
    };
    Ok(Published::Policy(Policy {
        is_spf_strict: is_strict("aspf"),
        is_dkim_strict: is_strict("adkim"),
        description,
    }))
}

/// Nothing is called a failure while a signature or SPF may yet have passed.
pub fn judge(
    published: Published,
    from: &str,
    spf: &Found<Checked>,
    signatures: &[Signature],
) -> Found<Checked> {
    let checked = |result, detail| Checked {
        detail,
        ..Checked::new(result, from)
    };
    let policy = match published {
        Published::Policy(policy) => policy,
        Published::Nothing => return Ok(checked("none", None)),
        Published::Void(fault) => return Ok(checked("none", Some(fault))),
    };
    let aligns = |domain: &str, is_strict| match is_strict {
        true => domain == from,
        false => is_aligned(domain, from),
    };
    let by_spf = spf.iter().filter(|spf| spf.result == "pass");
    let by_dkim = (signatures.iter()).filter(|found| found.state == SignatureState::Valid);
    let passes = (by_spf.map(|spf| (&spf.domain, policy.is_spf_strict)))
        .chain(by_dkim.map(|found| (&found.domain, policy.is_dkim_strict)));
    let mut detail = policy.description;
    let mut near_miss = None;
    for (domain, is_strict) in passes {
        if aligns(domain, is_strict) {
            return Ok(checked("pass", Some(detail)));
        }
        near_miss = near_miss.or(is_aligned(domain, from).then_some(domain));
    }
    let undecided = signatures.iter().find(|found| {
        found.state.is_undecided()
            && (found.domain.is_empty() || aligns(&found.domain, policy.is_dkim_strict))
    });
    if let Some(signature) = undecided {
        return Err(signature.state.describe().1.into());
    }
    spf.as_ref().map_err(Clone::clone)?;
    if let Some(domain) = near_miss {
        detail += &format!(", and asks for strict alignment, which {domain} does not meet");
    }
    Ok(checked("fail", Some(detail)))
}
