//! Our own check of SPF, DKIM, DMARC and ARC, for the Route tab and for JSON.

use crate::dns::{Cause, Recheck};
use serde::Serialize;

#[derive(Serialize)]
pub struct Rechecked<'e> {
    pub method: &'static str,
    /// `None` if it could not be checked, which `detail` then explains.
    pub result: Option<&'static str>,
    pub domain: Option<&'e str>,
    pub detail: Option<String>,
    /// For SPF: the term that decided, and the way to it.
    pub cause: Option<&'e Cause>,
    #[serde(skip)]
    pub has_failed: bool,
}

pub fn results(recheck: &Recheck) -> Vec<Rechecked<'_>> {
    let methods = [
        ("spf", Some(&recheck.spf)),
        ("dmarc", Some(&recheck.dmarc)),
        ("arc", recheck.arc.as_ref()),
    ];
    let checked = methods.into_iter().filter_map(|(method, found)| {
        let found = found?.as_ref();
        Some(Rechecked {
            method,
            result: found.ok().map(|found| found.result),
            domain: found.ok().map(|found| found.domain.as_str()),
            detail: found.map_or_else(
                |reason| Some(reason.to_string()),
                |found| found.detail.clone(),
            ),
            cause: found.ok().and_then(|found| found.cause.as_ref()),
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
            cause: None,
            has_failed: signature.state.is_broken(),
        }
    });
    let mut results: Vec<_> = checked.collect();
    results.splice(1..1, signatures);
    results
}
