//! What the user's provider recorded about SPF, DKIM, DMARC and ARC at delivery.

mod grammar;
#[cfg(test)]
pub mod tests;

use super::received::address;
use super::route::{is_microsoft, organisation};
use super::{Header, Hop, Route};

const RESULTS: &str = "Authentication-Results";
const SPF: &str = "Received-SPF";
/// Headers that only ever repeat what another server found.
const SECOND_HAND: [&str; 4] = [
    "ARC-Authentication-Results",
    "Authentication-Results-Original",
    "X-Original-Authentication-Results",
    "X-MS-Exchange-Authentication-Results",
];
const HELO_ONLY: &str = "checked the HELO name";

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct AuthResult {
    /// In lower case: `spf`, `dkim`, `dmarc`, `arc`, `compauth` and so on.
    pub method: String,
    /// In lower case: `pass`, `fail`, `softfail`, `none` and so on.
    pub result: String,
    /// The domain that was checked, in lower case.
    pub domain: Option<String>,
    /// The server that the header names as its author. Microsoft names none.
    pub server: Option<String>,
    /// The ARC instance, reason, action and policy, as far as they are given.
    pub detail: Option<String>,
    /// The index of the header that says so.
    pub header: usize,
}

#[derive(Debug, Clone, Default)]
pub struct DeliveryAuth {
    /// Only results that the user's own provider wrote.
    pub results: Vec<AuthResult>,
    /// Results from anyone else, and from ARC hops: to be shown, never credited.
    pub claims: Vec<AuthResult>,
}

impl DeliveryAuth {
    pub fn read(raw: &[u8], headers: &[Header], route: &Route) -> Self {
        let mut auth = Self::default();
        let border = Border::new(headers, route);
        let mut spf_headers = Vec::new();
        for (index, header) in headers.iter().enumerate() {
            if header.is(RESULTS) {
                let whole = is_cut(headers, route, index).then(|| rejoined(raw, header));
                let value = whole.as_ref().unwrap_or(&header.value);
                let found = grammar::authentication_results(value, index);
                let believed = border
                    .as_ref()
                    .is_some_and(|border| border.believes(&found, &auth.results));
                if believed {
                    &mut auth.results
                } else {
                    &mut auth.claims
                }
                .extend(found);
            } else if header.is(SPF) {
                spf_headers.extend(grammar::received_spf(&header.value, index));
            } else if SECOND_HAND.iter().any(|name| header.is(name)) {
                auth.claims
                    .extend(grammar::authentication_results(&header.value, index));
            }
        }
        for found in spf_headers {
            let alone = std::slice::from_ref(&found);
            let repeats =
                |known: &AuthResult| known.result == found.result && known.domain == found.domain;
            if auth.of("spf").take(4).any(repeats) {
                continue;
            }
            let believed = border
                .as_ref()
                .is_some_and(|border| border.believes(alone, &auth.results));
            if believed {
                &mut auth.results
            } else {
                &mut auth.claims
            }
            .push(found);
        }
        // SPF for the HELO name matters only when there is no envelope sender to check.
        if auth.of("spf").any(|found| !found.is_for_helo()) {
            auth.results.retain(|found| !found.is_for_helo());
        }
        auth
    }

    pub fn of<'a>(&'a self, method: &'a str) -> impl Iterator<Item = &'a AuthResult> {
        self.results
            .iter()
            .filter(move |found| found.method == method)
    }
}

impl AuthResult {
    fn is_for_helo(&self) -> bool {
        self.method == "spf"
            && self
                .detail
                .as_ref()
                .is_some_and(|detail| detail.ends_with(HELO_ONLY))
    }
}

/// QQ and NetEase fold at a fixed column, even in mid-word. A paste may lack their Received line.
fn is_cut(headers: &[Header], route: &Route, index: usize) -> bool {
    let next = headers.get(index + 1);
    route.own_lines.contains(&index) && route.receiver.is_some_and(|it| it.cuts)
        || headers[index].value.starts_with("mx.qq.com;")
        || next.is_some_and(|next| next.is("X-Coremail-Antispam"))
}

/// The value with nothing in place of its folds.
fn rejoined(raw: &[u8], header: &Header) -> String {
    let mut value = String::new();
    for line in String::from_utf8_lossy(&raw[header.value_span.clone()]).lines() {
        let line = line.strip_prefix('\t').unwrap_or(line.trim_start());
        // A paste loses the space at a fold that did fall between words.
        let key = line.split_once('=').map_or("", |(key, _)| key);
        if [
            "smtp.mail",
            "smtp.mailfrom",
            "header.d",
            "header.i",
            "header.from",
        ]
        .contains(&key)
        {
            value.push(' ');
        }
        value.push_str(line);
    }
    value
}

/// Where the provider's headers end and the sender's begin.
struct Border<'a> {
    headers: &'a [Header],
    route: &'a Route,
    /// The trusted hops above `entry`.
    inner: &'a [Hop],
    /// The lowest trusted hop.
    entry: &'a Hop,
    /// The end of the run of authentication headers directly below `entry`.
    run_end: usize,
}

impl<'a> Border<'a> {
    /// No real server writes this many results, and the limit keeps comparing them cheap.
    const MAX_RESULTS: usize = 64;

    fn new(headers: &'a [Header], route: &'a Route) -> Option<Self> {
        let last = route.hops.iter().rposition(|hop| hop.trusted)?;
        let entry = &route.hops[last];
        let below = headers.iter().skip(entry.header + 1);
        let run = below
            .take_while(|header| is_added_on_receipt(header))
            .count();
        // Where the provider writes at the bottom, the lines below its own are the sender's.
        let appends = route.own_lines.start > entry.header + 1;
        let run = if appends { 0 } else { run };
        Some(Self {
            headers,
            route,
            inner: &route.hops[..last],
            entry,
            run_end: entry.header + 1 + run,
        })
    }

    /// Whether the provider wrote one header's results, given those that are believed already.
    fn believes(&self, found: &[AuthResult], believed: &[AuthResult]) -> bool {
        let Some(first) = found.first() else {
            return false;
        };
        let is_placed = first.header < self.run_end || self.route.own_lines.contains(&first.header);
        if !is_placed || believed.len() >= Self::MAX_RESULTS {
            return false;
        }
        if found.iter().any(|result| result.method == "spf") && self.checked_own_relay(first.header)
        {
            return false;
        }
        let repeats = |result: &AuthResult, known: &AuthResult| {
            known.method == result.method && !known.is_for_helo()
        };
        if first.header < self.entry.header {
            // One server may write a header for each signature; another's second opinion is left out.
            let further_signature =
                |known: &AuthResult| known.method == "dkim" && known.server == first.server;
            let is_new = |result| {
                !believed
                    .iter()
                    .any(|known| repeats(result, known) && !further_signature(known))
            };
            return found.iter().all(is_new);
        }
        // Below the Received line the sender's headers follow on without a mark. A provider that has
        // written above it, or has put several methods in one header, has said all it has to say.
        let complete = believed.iter().any(|known| {
            self.headers[known.header].is(RESULTS) && known.header < self.entry.header
        }) || believed
            .windows(2)
            .any(|pair| pair[0].header == pair[1].header && pair[0].method != pair[1].method);
        let is_new = |result| !believed.iter().any(|known| repeats(result, known));
        !complete && found.iter().all(is_new) && self.is_provider(first.server.as_deref())
    }

    fn is_provider(&self, server: Option<&str>) -> bool {
        let Some(by) = self.entry.by.as_deref() else {
            return false;
        };
        let Some(server) = server else {
            return is_microsoft(by);
        };
        let inner = self
            .inner
            .iter()
            .take(16)
            .filter_map(|hop| hop.by.as_deref());
        inner
            .chain([by])
            .chain(self.route.receiver.and_then(|it| it.signs.as_deref()))
            .any(|name| organisation(name) == organisation(server))
    }

    /// A server behind a trusted gateway tests the gateway's address, which says nothing of the sender.
    fn checked_own_relay(&self, header: usize) -> bool {
        if self.inner.iter().take(16).all(|hop| hop.ip.is_none()) {
            return false;
        }
        let mut words = self.headers[header].value.split([' ', '=', '(', ')', ';']);
        let client = words.find_map(address);
        client.is_some()
            && client != self.entry.ip
            && self.inner.iter().take(16).any(|hop| hop.ip == client)
    }
}

/// Headers that a receiving server and its filters put next to their Received line.
fn is_added_on_receipt(header: &Header) -> bool {
    const NAMES: [&str; 9] = [
        RESULTS,
        SPF,
        "DKIM-Filter",
        "DMARC-Filter",
        "ARC-Filter",
        "X-Virus-Scanned",
        "X-Virus-Status",
        "X-Greylist",
        "X-Originating-IP",
    ];
    // Some filters seal the message on arrival, above their own results.
    NAMES.iter().any(|name| header.is(name))
        || super::received::after(&header.name, "ARC-").is_some()
}
