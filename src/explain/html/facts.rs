//! What the page shows of a message: its JSON and a little more, redacted as a whole if need be.

use crate::{
    explain::{Explanation, bounce, requirements, summary::summary},
    rewrite::Redactor,
};
use anyhow::Result;
use lettre::Address;
use serde_json::{Value, json};

/// Fields of our own fixed words, which must survive a recipient who is called "Sender".
const FIXED_WORDS: [&str; 4] = ["for", "status", "enclosure", "leaning"];

/// `place` names the message among several. With `redact`, its recipients and those addresses are hidden.
pub fn facts(explanation: &Explanation, place: &str, redact: Option<&[Address]>) -> Value {
    let mut facts = explanation.to_json();
    extend(&mut facts, explanation);
    facts["place"] = place.into();
    if let Some(own) = redact {
        match redactors(explanation, own) {
            Ok(redactors) => hide(&mut facts, &redactors),
            Err(error) => {
                let said = format!("This message is left out: cannot redact it ({error}).");
                facts = json!({"sentences": [said]});
            }
        }
    }
    facts["redacted"] = redact.is_some().into();
    facts
}

fn extend(facts: &mut Value, explanation: &Explanation) {
    let message = &explanation.message;
    facts["sentences"] = summary(explanation).into();
    facts["to"] = message.value("To").into();
    facts["message_id"] = message.value("Message-ID").into();
    facts["refusals"] = json!(bounce::refusals(explanation));
    facts["handover"] = message.route.handover.into();
    facts["handover_reason"] = message.route.reason.into();
    facts["local"]["leaning"] = explanation.local.rating.leaning.word().into();
    if let Some(history) = explanation.history.get() {
        facts["history"]["overview"] = history.overview().into();
    }
    for (index, requirement) in requirements::of(explanation).iter().enumerate() {
        facts["requirements"][index]["title"] = requirement.name.title().into();
    }
    for (index, enclosed) in explanation.enclosed.iter().enumerate() {
        extend(&mut facts["enclosed"][index], &enclosed.explanation);
    }
}

/// One for each layer, and all apply throughout: whoever forwards a message is its recipient.
fn redactors(explanation: &Explanation, own: &[Address]) -> Result<Vec<Redactor>> {
    let failures = explanation.bounce.iter().flat_map(|it| &it.failures);
    let refused: Vec<Address> = failures
        .filter_map(|failure| failure.reply.recipient.as_ref()?.parse().ok())
        .collect();
    let mut all = vec![Redactor::new(
        &explanation.message,
        refused.iter().chain(own),
    )?];
    for enclosed in &explanation.enclosed {
        all.extend(redactors(&enclosed.explanation, own)?);
    }
    Ok(all)
}

fn hide(value: &mut Value, redactors: &[Redactor]) {
    match value {
        Value::String(text) => redactors.iter().for_each(|it| *text = it.text(text)),
        Value::Array(items) => items.iter_mut().for_each(|item| hide(item, redactors)),
        Value::Object(fields) => {
            // A link's path is where tracking codes are, so only its host stays.
            fields.remove("url");
            let name = fields.get("name").and_then(Value::as_str);
            let names_people = matches!(
                name.map(str::to_lowercase).as_deref(),
                Some("to" | "cc" | "bcc")
            );
            for (key, value) in fields {
                if key == "to" || names_people && key == "value" {
                    *value = value.as_str().map(bare_addresses).into();
                }
                if !FIXED_WORDS.contains(&key.as_str()) {
                    hide(value, redactors);
                }
            }
        }
        _ => {}
    }
}

/// Drops the names, also those too short to be searched for.
fn bare_addresses(list: &str) -> String {
    let words = list.split([' ', '\t', ',', ';', '<', '>', '"']);
    let addresses: Vec<_> = words.filter(|word| word.contains('@')).collect();
    addresses.join(", ")
}
