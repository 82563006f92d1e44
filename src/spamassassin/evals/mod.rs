//! The `eval:` tests, which SpamAssassin writes in Perl and whyspam answers from its own facts about the message.

mod body;
mod call;
mod free_mail;
mod headers;
mod images;
mod mime;
mod network;
mod relays;

pub use call::{Eval, split_call};

use super::{rebuilt, regex::Regex, settings::Settings};

/// `call` is like `check_something('a', 2)`.
pub fn parse(call: &str, reads_source: bool, settings: &Settings) -> Result<Eval, String> {
    let (name, arguments) = split_call(call);
    let name = name
        .replace("whitelist", "welcomelist")
        .replace("blacklist", "blocklist");
    let families = [
        headers::function,
        relays::function,
        free_mail::function,
        body::function,
        mime::function,
        images::function,
        network::function,
    ];
    let function = families
        .iter()
        .find_map(|family| family(&name))
        .ok_or("it needs a part of SpamAssassin that whyspam lacks")?;
    let (question, arguments) = network::question(&name, arguments, settings)?;
    let pattern = arguments
        .last()
        .and_then(|source| Regex::new(source, "").ok());
    let reads_headers = headers::function(&name)
        .or(relays::function(&name))
        .is_some();
    Ok(Eval {
        needs: rebuilt::of_eval(&name, reads_headers),
        function,
        arguments,
        pattern,
        question,
        needs_network: name != "check_bayes" && network::function(&name).is_some(),
        reads_source,
    })
}
