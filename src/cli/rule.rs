//! `rule NAME`.

use super::{
    Context,
    output::{self, Printer},
};
use crate::{
    explain::{
        page::{Line, Page, Tone},
        signed,
    },
    score::Profile,
    text,
};
use anyhow::{Result, bail};
use serde::Serialize;

#[derive(Serialize)]
struct Found {
    name: String,
    /// A filter, one of our profiles, or `header`.
    system: String,
    meaning: Option<String>,
    usual_weight: Option<f64>,
    advice: Option<String>,
}

pub fn look_up(context: &Context, name: &str) -> Result<()> {
    let name = name.trim().trim_end_matches(['!', '+', ':', ',']);
    let (assets, catalog) = (&context.workspace.assets, context.engine()?.catalog);
    let mut found: Vec<_> = catalog
        .rule_everywhere(name)
        .into_iter()
        .map(|(system, entry)| Found {
            name: name.to_uppercase(),
            system: system.into(),
            meaning: Some(entry.meaning),
            usual_weight: entry.weight,
            advice: entry.advice,
        })
        .collect();
    // The profile of installed rules has none of its own, and is covered below.
    let names = assets
        .names("profiles")
        .into_iter()
        .filter(|name| name != "spamassassin");
    let profiles = names
        .map(|name| Profile::load(&name, assets, &catalog.installed, Default::default()))
        .collect::<Result<Vec<_>>>()?;
    if let Some((meaning, usual_weight)) = catalog.installed_rule(&name.to_uppercase()) {
        found.push(Found {
            name: name.to_uppercase(),
            system: "installed SpamAssassin rules".into(),
            meaning,
            usual_weight,
            advice: None,
        });
    }
    for profile in &profiles {
        for (rule, weight) in profile
            .rules()
            .filter(|(rule, _)| rule.name.eq_ignore_ascii_case(name))
        {
            let (description, system) = (
                profile.description(rule, &catalog),
                format!("whyspam's {} profile", profile.name),
            );
            found.push(Found {
                name: rule.name.clone(),
                system,
                meaning: description.meaning,
                usual_weight: Some(weight),
                advice: description.advice,
            });
        }
    }
    found.extend(catalog.header(name).map(|meaning| Found {
        name: name.into(),
        system: "header".into(),
        meaning: Some(meaning),
        usual_weight: None,
        advice: None,
    }));
    if found.is_empty() {
        let own = profiles
            .iter()
            .flat_map(Profile::rules)
            .map(|(rule, _)| rule.name.as_str());
        match text::nearest(name, catalog.names().chain(own)).as_slice() {
            [] => bail!("no rule or header called {name} is known"),
            near => bail!(
                "no rule or header called {name} is known. Near it: {}",
                near.join(", ")
            ),
        }
    }
    if context.options.json {
        return found.iter().try_for_each(output::json);
    }
    let printer = Printer::new();
    let mut page = Page::new(printer.prose_width());
    for rule in found {
        page.gap();
        let weight = rule
            .usual_weight
            .map(|weight| format!(", usually {}", signed(weight)))
            .unwrap_or_default();
        page.add(
            Line::new(Tone::Accent, rule.name).and(Tone::Dim, format!("  {}{weight}", rule.system)),
            2,
        );
        page.paragraph(2, Tone::Plain, rule.meaning.unwrap_or_default());
        if let Some(advice) = rule.advice {
            page.add(Line::new(Tone::Accent, "  → ").and(Tone::Dim, advice), 4);
        }
    }
    output::write(printer.page(&page))
}
