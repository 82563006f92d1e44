//! The notice of ALERT and BOUNCE. It stays a draft, because the sender of spam is usually forged.

use crate::{explain::Explanation, private, score::BandAction, text};
use anyhow::Result;
use mail_builder::MessageBuilder;
use std::path::Path;

/// The name of the file in `folder`. `None` when there is nobody to notify, as for a bounce.
pub fn draft(explanation: &Explanation, folder: &Path) -> Result<Option<String>> {
    let Explanation { message, local, .. } = explanation;
    let sender = message.envelope_from.as_ref().or(message.from.as_ref());
    let Some(sender) = sender.filter(|sender| sender.address.parse::<lettre::Address>().is_ok())
    else {
        return Ok(None);
    };
    let action = if local.band().actions.contains(&BandAction::Bounce) {
        "was not delivered"
    } else {
        "was delivered, but marked"
    };
    let reasons = local.hits.iter().filter(|hit| hit.weight > 0.0).map(|hit| {
        format!(
            "  {}: {}\n",
            hit.rule.name,
            explanation
                .local_description(&hit.rule)
                .meaning
                .unwrap_or_default()
        )
    });
    let subject = text::shorten(message.plain_subject(), 200);
    let body = format!(
        "Your message “{subject}” {action}, because a spam filter gave it {} points:\n\n{}",
        local.rating.total,
        reasons.collect::<String>()
    );
    let domain = message
        .recipients
        .first()
        .map(|to| to.domain())
        .filter(|domain| idna::domain_to_ascii_strict(domain).is_ok())
        .unwrap_or("localhost");
    let notice = MessageBuilder::new()
        .from(format!("postmaster@{domain}"))
        .to(sender.address.as_str())
        .subject(format!("Your message {action}: {subject}"))
        .header(
            "Auto-Submitted",
            mail_builder::headers::raw::Raw::new("auto-replied"),
        )
        .text_body(body)
        .write_to_vec()?;
    let name = format!("{:016x}.eml", xxhash_rust::xxh3::xxh3_64(&message.raw));
    private::create_folder(folder)?;
    std::fs::write(folder.join(&name), notice)?;
    Ok(Some(name))
}
