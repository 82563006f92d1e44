//! The files that programs keep beside mail, as `assets/side-files.toml` lists them.

use std::sync::LazyLock;

use serde::Deserialize;

/// When a file is passed over. What holds for a folder holds for all inside it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum PassOver {
    #[default]
    Never,
    IfEmpty,
    UnlessMail,
    Always,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Rule {
    names: Vec<String>,
    except: Vec<String>,
    beside: Vec<String>,
    inside: Vec<String>,
    pass_over: PassOver,
}

#[derive(Deserialize)]
struct List {
    files: Vec<Rule>,
}

static LIST: LazyLock<List> = LazyLock::new(|| {
    toml::from_str(include_str!("../../../assets/side-files.toml")).expect("the list is tested")
});

/// For the file or folder `name` in `folder`. `holds` says whether that folder has a given name.
pub fn pass_over(folder: &str, name: &str, holds: impl Fn(&str) -> bool) -> PassOver {
    let is_beside = |other: &String| holds(&other.replace('*', name));
    let applies = |rule: &&Rule| {
        is_among(name, &rule.names)
            && !is_among(name, &rule.except)
            && (rule.beside.is_empty() || rule.beside.iter().any(is_beside))
            && (rule.inside.is_empty()
                || (folder.split(['/', '\\'])).any(|above| is_among(above, &rule.inside)))
    };
    let rules = LIST.files.iter().filter(applies);
    rules.map(|rule| rule.pass_over).max().unwrap_or_default()
}

fn is_among(name: &str, patterns: &[String]) -> bool {
    patterns.iter().any(|pattern| fits(name, pattern))
}

/// A pattern may hold one `*`. Case does not matter.
pub fn fits(name: &str, pattern: &str) -> bool {
    let Some((start, end)) = pattern.split_once('*') else {
        return name.eq_ignore_ascii_case(pattern);
    };
    let name = name.as_bytes();
    name.len() >= start.len() + end.len()
        && name[..start.len()].eq_ignore_ascii_case(start.as_bytes())
        && name[name.len() - end.len()..].eq_ignore_ascii_case(end.as_bytes())
}

/// MH removes a message by putting a comma or a hash before its number.
pub fn is_removed_by_mh(name: &str) -> bool {
    (name.strip_prefix([',', '#'])).is_some_and(|number| number.parse::<u32>().is_ok())
}
