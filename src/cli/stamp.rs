//! `stamp`: a mail filter that never loses the message.

use super::{Context, output};
use crate::delivery::stamp::stamp;
use anyhow::{Context as _, Result};
use std::io::Read;

/// Takes the context as a result, since even a broken config must not stop the mail.
pub fn run(context: Result<Context>) -> Result<()> {
    let mut message = Vec::new();
    std::io::stdin()
        .read_to_end(&mut message)
        .context("cannot read the message")?;
    let stamped = context.and_then(|context| {
        let drafts = context.workspace.home.data.join("drafts");
        stamp(&context.engine()?, &message, &drafts)
    });
    if let Err(error) = &stamped {
        output::warn(format!(
            "the message was passed through unchanged: {error:#}"
        ));
    }
    output::write(stamped.unwrap_or(message))
}
