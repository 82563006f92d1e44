//! The warning before dangerous mail is rescued.

use super::{Context, ask};
use crate::{
    actions::Selection,
    engine::{
        Engine,
        danger::{self, Inspector},
    },
    session::Session,
};
use anyhow::{Result, ensure};

/// More messages than this are judged without DNS, which would keep the user waiting.
const MOST_LOOKED_UP: usize = 20;

/// At a terminal, warns of any danger and goes on only if the user says yes to `question`.
/// It holds `selection` to the messages that were judged.
pub fn confirm(
    context: &Context,
    session: &mut Session,
    selection: &mut Selection,
    question: &str,
) -> Result<()> {
    if !ask::is_possible() {
        return Ok(());
    }
    let workspace = &context.workspace;
    let inspector = Inspector::new(workspace, Engine::new(workspace, Some(danger::PROFILE))?)?;
    let waits_for_dns = selection.ids.len() <= MOST_LOOKED_UP;
    let (warning, judged) = session.inspect(&inspector, selection, waits_for_dns)?;
    *selection = judged;
    if let Some(warning) = warning {
        ask::tell(warning);
        ensure!(ask::yes(question, false)?, "nothing was changed or sent");
    }
    Ok(())
}
