//! Outlook's `.msg` files (MS-OXMSG). They hold a message's properties and not its source, so MIME is rebuilt from them.

mod code_page;
mod headers;
mod mime;
mod properties;
mod rtf;
#[cfg(test)]
pub mod samples;
#[cfg(test)]
pub mod tests;

#[cfg(test)]
pub use rtf::tests::fuzz_target as rtf_fuzz_target;

use super::{MAX_MESSAGE_BYTES, Message};
use anyhow::{Result, bail, ensure};
use properties::Item;
use serde::Deserialize;
use std::borrow::Cow;

/// The headers that say how a message is packed. In a rebuilt one they are ours.
const PACKING_HEADERS: [&str; 4] = [
    "Content-Type",
    "Content-Transfer-Encoding",
    "Content-Disposition",
    "Content-Length",
];
/// Goes before the names of the sender's own [`PACKING_HEADERS`].
const SET_ASIDE: &str = "X-Original-";

/// What a check needs, and a `.msg` may have lost.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Needs {
    /// The parts, encodings and bytes that were sent.
    Source,
    TransportHeaders,
}

impl Needs {
    /// What it takes to judge a header of that name, or its absence.
    pub fn for_header(name: &str) -> Option<Self> {
        match name {
            _ if is_packing(name) || name.eq_ignore_ascii_case("MIME-Version") => {
                Some(Self::Source)
            }
            _ if name.eq_ignore_ascii_case("Subject") => None,
            _ => Some(Self::TransportHeaders),
        }
    }

    /// Worded to follow "not checked:".
    pub const fn reason(self) -> &'static str {
        match self {
            Self::Source => "an Outlook .msg does not keep the message as it was sent",
            Self::TransportHeaders => "the Outlook .msg has no transport headers",
        }
    }
}

impl Message {
    pub fn lacks(&self, needs: Needs) -> bool {
        self.is_rebuilt && (needs == Needs::Source || self.route.hops.is_empty())
    }

    /// The name under which the sender's own header is found.
    pub fn name_as_sent<'n>(&self, name: &'n str) -> Cow<'n, str> {
        match self.is_rebuilt && is_packing(name) {
            true => format!("{SET_ASIDE}{name}").into(),
            false => name.into(),
        }
    }

    /// For whoever is shown `raw`, or sent it.
    pub fn rebuilt_note(&self) -> Option<&'static str> {
        self.is_rebuilt.then_some(
            "This message is rebuilt from an Outlook .msg, so its parts and encodings are not those that were sent.",
        )
    }
}

fn is_packing(name: &str) -> bool {
    (PACKING_HEADERS.iter()).any(|known| known.eq_ignore_ascii_case(name))
}

/// A `.msg`, or another file in the same container, such as a `.doc`.
pub fn is_compound_file(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

/// The message as MIME. Errors are phrases that follow "cannot read FILE: ".
pub fn rebuild(bytes: &[u8], limits: &mut Vec<String>) -> Result<Vec<u8>> {
    ensure!(
        bytes.len() < MAX_MESSAGE_BYTES,
        "it is an Outlook .msg or another Office file of 100 MB or more, which cannot be read in part"
    );
    let mut met = Vec::new();
    let item = properties::read(bytes, &mut met)?;
    if let Some(what) = other_item(&item) {
        bail!("it is an Outlook {what}, and not a message");
    }
    let raw = mime::message(&item, &mut met);
    met.sort_unstable();
    met.dedup();
    limits.extend(met.into_iter().map(String::from));
    Ok(raw)
}

/// What else Outlook saves as `.msg`. Invitations, task requests and reports travel as mail, and are read.
fn other_item(item: &Item) -> Option<&'static str> {
    let class = item.text(properties::MESSAGE_CLASS)?.to_lowercase();
    Some(match class.strip_prefix("ipm.")?.split('.').next()? {
        "activity" => "journal entry",
        "appointment" => "appointment",
        "contact" => "contact",
        "distlist" => "contact group",
        "document" => "document item",
        "stickynote" => "note",
        "task" => "task",
        _ => return None,
    })
}
