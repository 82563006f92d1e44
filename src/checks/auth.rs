//! SPF, DKIM and DMARC. What the provider found at delivery comes first, since records change;
//! our own recheck fills the gaps.

use super::{Input, Outcome};
use crate::{
    dns::{Found, Reason, Recheck, Signature, SignatureState, is_aligned},
    message::{AuthResult, Evidence, Place},
};

checks! {
    "__AUTHENTICATED" => proof_of_sender,
    "__UNPROVEN" => unproven,
    "SPF_PASS" => |input| spf_is(input, &["pass"], "may send for"),
    "SPF_FAIL" => |input| spf_is(input, &["fail", "hardfail"], "may not send for"),
    "SPF_SOFTFAIL" => |input| spf_is(input, &["softfail"], "should not send for"),
    "SPF_NEUTRAL" => |input| spf_is(input, &["neutral"], "is neither allowed nor forbidden by"),
    "SPF_NONE" => |input| spf_is(input, &["none"], "has no list of servers (SPF) to be checked against at"),
    "SPF_ERROR" => |input| spf_is(input, &PASSING_FAULTS, "could not be checked, for a DNS fault at"),
    "SPF_UNKNOWN" => |input| spf_is(input, &["permerror", "unknown"], "could not be checked, for a faulty record at"),
    "DKIM_ALIGNED" => dkim_aligned,
    "DKIM_BROKEN" => dkim_broken,
    "DMARC_FAIL" => dmarc_fail,
}

const PASSING_FAULTS: [&str; 2] = ["temperror", "error"];
const SIGNATURE: &str = "DKIM-Signature";
/// A discussion list breaks DMARC honestly, but anyone can add a list's headers.
const LIST_STRENGTH: f64 = 0.25;

/// A result of SPF, DKIM or DMARC, whoever found it.
#[derive(Clone, Copy)]
struct Verdict<'i> {
    result: &'i str,
    domain: Option<&'i str>,
    /// The provider's header; `None` for our recheck.
    header: Option<usize>,
}

impl<'i> Verdict<'i> {
    fn at_delivery(found: &'i AuthResult) -> Self {
        Self {
            result: &found.result,
            domain: found.domain.as_deref(),
            header: Some(found.header),
        }
    }

    fn now(result: &'i str, domain: &'i str) -> Self {
        Self {
            result,
            domain: Some(domain),
            header: None,
        }
    }

    fn is_settled(&self) -> bool {
        !PASSING_FAULTS.contains(&self.result)
    }

    fn proves(&self, from: &str) -> bool {
        self.result == "pass" && self.domain.is_some_and(|domain| is_aligned(domain, from))
    }

    fn name(&self) -> &str {
        self.domain
            .filter(|domain| !domain.is_empty())
            .unwrap_or("the sender's domain")
    }

    /// A recheck points at `place`, having no header of its own.
    fn cite(&self, input: &Input, place: Place, text: String) -> Evidence {
        match self.header {
            Some(index) => input
                .cite_header(index)
                .saying(format!("{text} (your provider's check at delivery)")),
            None => Evidence::new(place, format!("{text} (rechecked with today's DNS)")),
        }
    }
}

fn recheck<'i>(input: &Input<'i>) -> Found<&'i Recheck> {
    input.dns.recheck.as_ref().map_err(Clone::clone)
}

fn place_of(input: &Input, name: &str) -> Place {
    input
        .header(name)
        .map_or(Place::Headers, |(index, _)| input.cite_header(index).place)
}

fn recorded<'i>(
    input: &Input<'i>,
    method: &'static str,
) -> impl Iterator<Item = Verdict<'i>> + use<'i> {
    input.message.auth.of(method).map(Verdict::at_delivery)
}

/// The provider's result, unless DNS failed it and did not fail us.
fn best<'i>(input: &Input<'i>, method: &'static str) -> Found<Verdict<'i>> {
    let delivered = recorded(input, method).next();
    if let Some(settled) = delivered.filter(Verdict::is_settled) {
        return Ok(settled);
    }
    let now = recheck(input).and_then(|recheck| {
        let found = if method == "spf" {
            &recheck.spf
        } else {
            &recheck.dmarc
        };
        let found = found.as_ref().map_err(Clone::clone)?;
        Ok(Verdict::now(found.result, &found.domain))
    });
    now.or_else(|reason| delivered.ok_or(reason))
}

fn signatures<'i>(input: &Input<'i>) -> impl Iterator<Item = &'i Signature> + use<'i> {
    input
        .dns
        .recheck
        .iter()
        .flat_map(|recheck| &recheck.signatures)
}

fn good_signatures<'i>(input: &Input<'i>) -> impl Iterator<Item = Verdict<'i>> + use<'i> {
    let valid = signatures(input).filter(|signature| signature.state == SignatureState::Valid);
    let passed = recorded(input, "dkim").filter(|found| found.result == "pass");
    passed.chain(valid.map(|signature| Verdict::now("pass", &signature.domain)))
}

/// With two From lines, a proof may be for the one that the reader does not see.
fn from_domain<'i>(input: &Input<'i>) -> Option<&'i str> {
    let domain = input.message.from.as_ref()?.domain();
    (!domain.is_empty() && input.all("From").nth(1).is_none()).then_some(domain)
}

fn own_signature(input: &Input) -> Option<Evidence> {
    let mut good = good_signatures(input).peekable();
    let from = good.peek().and_then(|_| from_domain(input))?;
    let found = good.find(|found| found.proves(from))?;
    let text = format!("{} signed it, and it was unchanged", found.name());
    Some(found.cite(input, place_of(input, SIGNATURE), text))
}

/// What shows that the domain in the From line really sent the message.
pub fn proof_of_sender(input: &Input) -> Option<Evidence> {
    own_signature(input).or_else(|| {
        let (spf, dmarc) = (best(input, "spf").ok(), best(input, "dmarc").ok());
        let from = spf.or(dmarc).and_then(|_| from_domain(input))?;
        // A DMARC result that names no domain is about the From line all the same.
        let dmarc = dmarc.map(|found| Verdict {
            domain: found.domain.or(Some(from)),
            ..found
        });
        let mut results = [("DMARC", dmarc), ("SPF", spf)].into_iter();
        let (method, found) = results.find_map(|(method, found)| {
            Some((method, found.filter(|found| found.proves(from))?))
        })?;
        Some(found.cite(
            input,
            place_of(input, "From"),
            format!("{method} passed for {}", found.name()),
        ))
    })
}

/// Fails if a signature that could speak for `domain`, or for anyone, has been judged by nobody.
fn ensure_signatures_judged(input: &Input, domain: Option<&str>) -> Found<()> {
    if input.header(SIGNATURE).is_none() || recorded(input, "dkim").any(|found| found.is_settled())
    {
        return Ok(());
    }
    let undecided = recheck(input)?.signatures.iter().find(|signature| {
        signature.state.is_undecided()
            && domain.is_none_or(|domain| {
                signature.domain.is_empty() || is_aligned(&signature.domain, domain)
            })
    });
    undecided.map_or(Ok(()), |signature| Err(signature.state.describe().1.into()))
}

fn unproven(input: &Input) -> Found<Option<Evidence>> {
    let Some(from) = input
        .from
        .as_ref()
        .filter(|_| proof_of_sender(input).is_none())
    else {
        return Ok(None);
    };
    let found = match recorded(input, "dmarc").find(|found| found.result == "fail") {
        Some(failed) => failed,
        None => {
            ensure_signatures_judged(input, Some(from.domain()))?;
            let spf = Some(best(input, "spf")?)
                .filter(|spf| spf.is_settled() && (spf.result != "pass" || spf.domain.is_some()));
            spf.ok_or(Reason::from(
                "the SPF result at delivery does not settle it",
            ))?
        }
    };
    let text = format!(
        "Neither its server (SPF) nor a signature (DKIM) shows that {} sent it",
        from.domain()
    );
    Ok(Some(found.cite(input, place_of(input, "From"), text)))
}

fn spf_is(input: &Input, results: &[&str], relation: &str) -> Found<Option<Evidence>> {
    let found = best(input, "spf")?;
    Ok(results.contains(&found.result).then(|| {
        let server = input.route.origin().and_then(|hop| hop.ip);
        let server = server.map_or("The sending server".into(), |ip| ip.to_string());
        let place = input.route.handover.map_or(Place::Headers, Place::Hop);
        let text = format!("{server} {relation} {}", found.name());
        let mut evidence = found.cite(input, place, text);
        if let Some(detail) = spf_detail(input, found) {
            let opening = if found.header.is_some() {
                ". Today,"
            } else {
                ":"
            };
            evidence.text += &format!("{opening} {detail}");
        }
        evidence
    }))
}

/// The term behind a result. Today's record speaks for the provider's result only if it gives the same.
fn spf_detail<'i>(input: &Input<'i>, found: Verdict) -> Option<&'i str> {
    let now = recheck(input).ok()?.spf.as_ref().ok()?;
    let agrees = now.result == found.result && found.domain == Some(&now.domain);
    now.detail.as_deref().filter(|_| agrees)
}

fn with_strength(evidence: Evidence, strength: f64) -> Outcome {
    Outcome::Hit {
        evidence: vec![evidence],
        strength,
    }
}

fn dkim_aligned(input: &Input) -> Found<Outcome> {
    let from = input.from.as_ref().map_or("", |from| from.domain());
    match own_signature(input) {
        Some(mut evidence) if input.lists.free_mail.covers(from) => {
            evidence.text += ". Anyone can get an address there, so this earns nothing";
            Ok(with_strength(evidence, 0.0))
        }
        Some(evidence) => Ok(with_strength(evidence, 1.0)),
        None => ensure_signatures_judged(input, Some(from)).map(|()| Outcome::Clear),
    }
}

fn dkim_broken(input: &Input) -> Found<Option<Evidence>> {
    if good_signatures(input).next().is_some() || input.is_list_post() {
        return Ok(None);
    }
    let place = place_of(input, SIGNATURE);
    if recorded(input, "dkim").any(|found| found.is_settled()) {
        let failed = recorded(input, "dkim").find(|found| found.result == "fail");
        return Ok(failed.map(|found| {
            found.cite(
                input,
                place,
                format!("The signature of {} did not match", found.name()),
            )
        }));
    }
    match signatures(input).find(|signature| signature.state.is_broken()) {
        Some(Signature { domain, state }) => {
            let text = format!("{domain} signed it, but {}", state.describe().1);
            Ok(Some(Verdict::now("fail", domain).cite(input, place, text)))
        }
        None => ensure_signatures_judged(input, None).map(|()| None),
    }
}

fn dmarc_fail(input: &Input) -> Found<Outcome> {
    let found = best(input, "dmarc")?;
    // A proof at delivery outlives the records that it rested on.
    if found.result != "fail" || found.header.is_none() && proof_of_sender(input).is_some() {
        return Ok(Outcome::Clear);
    }
    let text = format!(
        "{} asks for proof of its mail, and this has none",
        found.name()
    );
    let mut evidence = found.cite(input, place_of(input, "From"), text);
    if input.is_list_post() {
        evidence.text += ". A mailing list can cause this, so it counts for less";
        return Ok(with_strength(evidence, LIST_STRENGTH));
    }
    Ok(with_strength(evidence, 1.0))
}
