//! The installed script. A server runs only one, so ours ends by running the one that was active before.
//!
//! Its first line records all that updating or removing it takes, so that any computer can do so.

use super::{Choices, comment, manage::Script};
use anyhow::{Result, ensure};
use regex::Regex;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

const NAME: &str = "whyspam";
const MARK: &str = "# whyspam: ";

#[derive(Debug, Serialize, Deserialize)]
pub struct Label {
    /// The script that was active before.
    pub previous: Option<String>,
    #[serde(flatten)]
    pub choices: Choices,
    checksum: String,
}

pub fn labelled(body: &str, previous: Option<&str>, choices: &Choices) -> Result<String> {
    let body = comment(
        "Put your own filters in another script. `whyspam sieve --uninstall` removes this one.",
    ) + body;
    let label = Label {
        previous: previous.map(Into::into),
        choices: choices.clone(),
        checksum: checksum(&body),
    };
    Ok(format!("{MARK}{}\n{body}", serde_json::to_string(&label)?))
}

/// The label, and whether the rest is as it was written.
fn label_of(text: &str) -> Option<(Label, bool)> {
    let line = text.lines().find_map(|line| line.strip_prefix(MARK))?;
    let label: Label = serde_json::from_str(line).ok()?;
    let is_intact = label.checksum == checksum(text);
    Some((label, is_intact))
}

/// Servers may change the ends of lines.
fn checksum(text: &str) -> String {
    let lines = text.lines().filter(|line| !line.starts_with(MARK));
    let text: String = lines.map(str::trim).collect();
    format!("{:016x}", xxh3_64(text.as_bytes()))
}

/// The lines that do something.
pub fn commands(text: &str) -> impl Iterator<Item = &str> {
    let lines = text.lines().map(str::trim);
    lines.filter(|line| !line.is_empty() && !line.starts_with('#'))
}

fn includes(script: &Script, name: &str) -> bool {
    let pattern = format!(r#"(?i)\binclude\s*(:\w+\s*)*"{}""#, regex::escape(name));
    let text = commands(&script.text).collect::<Vec<_>>().join(" ");
    Regex::new(&pattern).is_ok_and(|pattern| pattern.is_match(&text))
}

/// Whose the scripts on a server are.
#[derive(Debug)]
pub struct Survey<'s> {
    pub ours: Option<(&'s Script, Label)>,
    /// What ours is called, or may be.
    pub name: String,
    /// The user's script that is in force, by itself or through ours.
    pub theirs: Option<&'s Script>,
}

impl<'s> Survey<'s> {
    /// A script is ours by its label and checksum, and never by its name alone.
    pub fn of(scripts: &'s [Script]) -> Result<Self> {
        let active = scripts.iter().find(|script| script.is_active);
        if let Some(Script { name, text, .. }) = active {
            ensure!(
                label_of(text).is_none_or(|(_, is_intact)| is_intact),
                "the script “{name}” has been edited since whyspam installed it, so it is left alone. Move your changes to a script of your own, and activate that"
            );
        }
        let named = |name: &str| scripts.iter().find(|script| script.name == name);
        // An inactive one by another name is a copy that the user made.
        let candidates = scripts
            .iter()
            .filter(|script| script.name.starts_with(NAME));
        let ours = active.into_iter().chain(candidates).find_map(|script| {
            let (label, is_intact) = label_of(&script.text)?;
            is_intact.then_some((script, label))
        });
        let includer = |name: &str| scripts.iter().find(|script| includes(script, name));
        let (mut name, mut number) = (NAME.to_owned(), 1);
        if let Some((script, _)) = &ours {
            name.clone_from(&script.name);
            // Wrapping would then go round in a circle, and removing would break theirs.
            if let Some(Script { name: other, .. }) = includer(&name) {
                anyhow::bail!(
                    "the script “{other}” includes whyspam's own, “{name}”, which must run first. Take that line out"
                );
            }
        }
        while ours.is_none() && named(&name).or(includer(&name)).is_some() {
            number += 1;
            name = format!("{NAME}-{number}");
        }
        let theirs = match &ours {
            Some((script, label)) if script.is_active => label.previous.as_deref().and_then(named),
            _ => active,
        };
        Ok(Self { ours, name, theirs })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn script(name: &str, is_active: bool, text: &str) -> Script {
        Script {
            name: name.into(),
            is_active,
            text: text.into(),
        }
    }

    fn ours() -> String {
        labelled("keep;\n", Some("mine"), &Choices::default()).unwrap()
    }

    #[test]
    fn a_renamed_script_is_still_ours_and_a_copy_is_not() {
        let text = ours().replace('\n', "\r\n");
        let mut scripts = [script("new", true, &text), script("mine", false, "")];
        let survey = Survey::of(&scripts).unwrap();
        assert_eq!((&*survey.name, survey.theirs), ("new", Some(&scripts[1])));
        scripts[0].is_active = false;
        let survey = Survey::of(&scripts).unwrap();
        assert!(survey.ours.is_none() && survey.theirs.is_none());
    }

    #[test]
    fn an_edited_script_is_never_replaced() {
        let mut scripts = [script(NAME, true, &(ours() + "discard;"))];
        let error = Survey::of(&scripts).unwrap_err();
        assert!(error.to_string().contains("has been edited"));
        scripts[0].is_active = false;
        assert_eq!(Survey::of(&scripts).unwrap().name, "whyspam-2");
    }

    #[test]
    fn no_script_comes_to_include_itself() {
        let scripts = [
            script("mine", true, "include :optional\n  \"whyspam\";"),
            script(NAME, false, &ours()),
        ];
        assert_eq!(Survey::of(&scripts[..1]).unwrap().name, "whyspam-2");
        let error = Survey::of(&scripts).unwrap_err();
        assert!(error.to_string().contains("“mine” includes"));
    }
}
