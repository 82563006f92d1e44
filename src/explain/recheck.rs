//! Our own check of SPF, DKIM, DMARC and ARC, for the Route tab and for JSON.

use crate::dns::Recheck;
use serde::Serialize;

#[derive(Serialize)]
pub struct Rechecked<'e> {
    pub method: &'static str,
    /// `None` if it could not be checked, which `detail` then explains.
    pub result: Option<&'static str>,
    pub domain: Option<&'e str>,
    pub detail: Option<String>,
    #[serde(skip)]
    pub has_failed: bool,
}

pub fn results(recheck: &Recheck) -> Vec<Rechecked<'_>> {
    let policy = recheck
        .policy
        .map(|policy| format!("its policy is {policy}"));
    let methods = [
        ("spf", Some(&recheck.spf), None),
        ("dmarc", Some(&recheck.dmarc), policy),
        ("arc", recheck.arc.as_ref(), None),
    ];
    let checked = methods.into_iter().filter_map(|(method, found, detail)| {
        let found = found?.as_ref();
        Some(Rechecked {
            method,
            result: found.ok().map(|found| found.result),
            domain: found.ok().map(|found| found.domain.as_str()),
            detail: found.err().map(ToString::to_string).or(detail),
            has_failed: found.is_ok_and(|found| found.result == "fail"),
        })
    });
    let signatures = recheck.signatures.iter().map(|signature| {
        let (word, meaning) = signature.state.describe();
        Rechecked {
            method: "dkim",
            result: Some(word),
            domain: Some(signature.domain.as_str()).filter(|domain| !domain.is_empty()),
            detail: Some(meaning.into()),
            has_failed: signature.state.is_broken(),
        }
    });
    let mut results: Vec<_> = checked.collect();
    results.splice(1..1, signatures);
    results
}
