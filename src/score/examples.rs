//! Every rule has a message that fires it and a near miss, in `tests/rules/*.toml`.
//!
//! ```toml
//! [SUBJECT_SHOUTED]      # or ["declude/RULE"], where the name would repeat
//! profile = "default"    # optional
//! fires = "Subject: READ THIS AT ONCE\n\n"
//! spares = "Subject: Notes from NASA\n\n"
//! ```
//!
//! Each example is a patch over a plain message. Lines before the first blank line replace the
//! headers of that name, and `Name: -` removes one. The rest, unless it is empty, replaces the
//! body. Text without a blank line is all body. `{{xFF}}` is a raw byte, and `{{3*item# }}` is
//! `item1 item2 item3 `. `dns` holds records that join the lists' test points in both examples,
//! and nothing else exists. A rule that needs more gives `tested_in = "PATH"` instead.

use super::{
    Profile, families,
    findings::Findings,
    rules::{RuleSet, Test},
};
use crate::{
    assets::{Assets, DataFile},
    checks::{self, Input, Outcome},
    dns::{Facts, Resolver},
    learn::{Knowledge, Study},
    message::{Message, Trust},
};
use regex::bytes::{Captures, Regex};
use serde::Deserialize;
use std::{collections::BTreeMap, fs, path::Path, sync::LazyLock};

const BASE_HEADERS: &str = "\
Return-Path: <sam@example.net>
Received: from mail.example.net (mail.example.net [203.0.113.20])
\tby mx.example.org (Postfix) with ESMTPS id 4F2A81C0D3
\tfor <ada@example.org>; Tue, 3 Mar 2026 10:00:05 +0000
From: Sam Sender <sam@example.net>
To: Ada <ada@example.org>
Subject: Notes from our meeting
Date: Tue, 3 Mar 2026 10:00:00 +0000
Message-ID: <20260303100000.1234@mail.example.net>";

const TEST_POINTS: &str = include_str!("../../tests/support/test-points.txt");

const BASE_BODY: &str = "Hello Ada,\n\nHere are my notes. See you on Thursday.\n\nSam\n";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Example {
    profile: Option<String>,
    fires: Option<String>,
    spares: Option<String>,
    dns: Option<String>,
    tested_in: Option<String>,
}

struct Entry {
    file: String,
    profile: String,
    rule: String,
    example: Example,
}

static PROFILES: LazyLock<BTreeMap<String, Profile>> = LazyLock::new(|| {
    let assets = Assets::default();
    let load = |name: String| {
        (
            name.clone(),
            Profile::load(&name, &assets, &Default::default(), Default::default()).unwrap(),
        )
    };
    assets.names("profiles").into_iter().map(load).collect()
});

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn entries() -> Vec<Entry> {
    let mut entries = Vec::new();
    for found in root().join("tests/rules").read_dir().unwrap() {
        let path = found.unwrap().path();
        if path.extension().is_none_or(|ending| ending != "toml") {
            continue;
        }
        let file = path.file_name().unwrap().display().to_string();
        let table: BTreeMap<String, Example> = toml::from_str(&fs::read_to_string(&path).unwrap())
            .unwrap_or_else(|error| panic!("{file}: {error}"));
        for (key, example) in table {
            let (prefix, rule) = key.split_once('/').unwrap_or(("default", &key));
            entries.push(Entry {
                file: file.clone(),
                profile: example.profile.as_deref().unwrap_or(prefix).into(),
                rule: rule.into(),
                example,
            });
        }
    }
    entries
}

/// How many rules all profiles share. They come first in each profile's set.
fn library_size() -> usize {
    let mut set = RuleSet::new(&Assets::default()).unwrap();
    families::load(&mut set, &Assets::default()).unwrap();
    set.rules.len()
}

/// Each header's name, and its whole text with any folded lines.
fn fields(head: &str) -> Vec<(&str, String)> {
    let mut fields: Vec<(&str, String)> = Vec::new();
    for line in head.lines() {
        match fields.last_mut().filter(|_| line.starts_with([' ', '\t'])) {
            Some((_, text)) => *text += &format!("{line}\n"),
            None => fields.push((line.split(':').next().unwrap(), format!("{line}\n"))),
        }
    }
    fields
}

fn patched(patch: &str) -> String {
    let (head, body) = patch.split_once("\n\n").unwrap_or(("", patch));
    let (mut changes, mut text) = (fields(head), String::new());
    for (name, original) in fields(BASE_HEADERS) {
        // A provider's own headers are believed only above its Received line, so order is kept.
        let last = changes
            .iter()
            .rposition(|(other, _)| other.eq_ignore_ascii_case(name));
        match last {
            Some(last) if name == "Received" => {
                text.extend(changes.drain(..=last).map(|(_, field)| field));
            }
            Some(_) => {
                let named = changes.extract_if(.., |(other, _)| other.eq_ignore_ascii_case(name));
                text.extend(named.map(|(_, field)| field));
            }
            None if fields(head).iter().any(|(other, _)| *other == name) => {}
            None => text += &original,
        }
    }
    text.extend(changes.into_iter().map(|(_, field)| field));
    let is_removal = |line: &&str| line.split_once(':').is_some_and(|(_, rest)| rest == " -\n");
    let head: String = text
        .split_inclusive('\n')
        .filter(|line| !is_removal(line))
        .collect();
    format!("{head}\n{}", if body.is_empty() { BASE_BODY } else { body })
}

fn expanded(text: &str) -> Vec<u8> {
    static MARK: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"(?s)\{\{(?:x([0-9A-Fa-f]{2})|([0-9]+)\*(.*?))\}\}").unwrap());
    let expand = |mark: &Captures| {
        let group = |number| str::from_utf8(&mark[number]).unwrap();
        if mark.get(1).is_some() {
            return vec![u8::from_str_radix(group(1), 16).unwrap()];
        }
        let copies = 1..=group(2).parse::<usize>().unwrap();
        let copy = |number: usize| group(3).replace('#', &number.to_string()).into_bytes();
        copies.flat_map(copy).collect()
    };
    MARK.replace_all(text.as_bytes(), expand).into_owned()
}

static NOBODY: crate::checks::TrustLists = crate::checks::TrustLists {
    networks: Vec::new(),
    senders: Vec::new(),
};

fn look_up(records: &str, message: &Message, profile: &Profile) -> Facts {
    let source = DataFile {
        name: "dns".into(),
        text: format!("{records}\n{TEST_POINTS}").into(),
    };
    // A record under LIST.zone.example gives that list the zone.
    let own_zone = |name: &str| {
        let list = name.strip_suffix(".zone.example.")?.rsplit('.').next()?;
        Some((list.to_owned(), format!("{list}.zone.example")))
    };
    let settings = crate::dns::Settings {
        zones: records.split_whitespace().filter_map(own_zone).collect(),
        ..Default::default()
    };
    let resolver = Resolver::new(
        &settings,
        records.contains(".key.").then_some("key"),
        Some(&source),
        &Assets::default(),
    )
    .unwrap();
    resolver.gather(message, &profile.dns_questions())
}

static NOTHING_LEARNT: LazyLock<Knowledge> = LazyLock::new(Knowledge::default);

fn input<'a>(message: &'a Message, dns: &'a Facts, profile: &'a Profile) -> Input<'a> {
    Input {
        message,
        lists: &profile.lists,
        dns,
        trust_lists: &NOBODY,
        study: Study::new(&NOTHING_LEARNT, message),
        virus: Ok(None),
    }
}

impl Entry {
    fn rule(&self) -> Result<(&'static Profile, usize), String> {
        let profile = PROFILES.get(&self.profile).ok_or("no such profile")?;
        let mut index = profile.set.index_of(&self.rule)?;
        // A profile may reweigh a rule under its own name.
        while let Test::Same(original) = profile.set.rules[index].test {
            index = original;
        }
        Ok((profile, index))
    }

    fn run(&self, patch: Option<&str>) -> Result<(Message, Outcome), String> {
        let (profile, index) = self.rule()?;
        let patch = patch.ok_or("give both `fires` and `spares`")?;
        let is_header = |(name, _): &(&str, _)| patch.starts_with(&format!("{name}: "));
        if !patch.contains("\n\n") && fields(BASE_HEADERS).iter().any(is_header) {
            return Err("headers need a blank line after them".into());
        }
        let message = Message::parse(expanded(&patched(patch)), &Trust::default())
            .map_err(|error| error.to_string())?;
        let dns = self
            .example
            .dns
            .as_ref()
            .map(|records| look_up(records, &message, profile));
        let outcome = Findings::new(
            &profile.set,
            &input(&message, &dns.unwrap_or_default(), profile),
        )
        .get(index)
        .clone();
        Ok((message, outcome))
    }

    fn fires(&self) -> Result<(), String> {
        let (message, outcome) = self.run(self.example.fires.as_deref())?;
        let mut evidence = outcome.evidence().iter();
        let sound = evidence.len() > 0
            && evidence.all(|found| {
                !matches!(found.text.trim(), "" | "“”") && found.place.lies_in(&message)
            });
        sound
            .then_some(())
            .ok_or(format!("`fires` gave {outcome:?}"))
    }

    fn spares(&self) -> Result<(), String> {
        match self.run(self.example.spares.as_deref())?.1 {
            Outcome::Clear => Ok(()),
            outcome => Err(format!("`spares` gave {outcome:?}")),
        }
    }

    fn is_named_in(&self, path: &str) -> Result<(), String> {
        self.rule()?;
        let test =
            fs::read_to_string(root().join(path)).map_err(|error| format!("{path}: {error}"))?;
        test.split(|c: char| !c.is_ascii_alphanumeric() && !"_-".contains(c))
            .any(|word| word == self.rule)
            .then_some(())
            .ok_or(format!("{path} does not name it"))
    }
}

fn report(mut faults: Vec<String>) {
    faults.sort();
    faults.dedup();
    assert!(faults.is_empty(), "\n{}\n", faults.join("\n"));
}

#[test]
fn each_example_fires_its_rule_and_each_near_miss_is_spared() {
    let mut faults = Vec::new();
    for entry in entries() {
        let results = match &entry.example.tested_in {
            Some(path) => vec![entry.is_named_in(path)],
            None => vec![entry.fires(), entry.spares()],
        };
        let describe = |fault| format!("{}, {}: {fault}", entry.file, entry.rule);
        faults.extend(results.into_iter().filter_map(Result::err).map(describe));
    }
    report(faults);
}

#[test]
fn every_rule_has_an_example() {
    let shared = library_size();
    let identity = |profile: &'static Profile, index| {
        let owner = if index < shared {
            "library"
        } else {
            &profile.name
        };
        (owner, index)
    };
    let covered: Vec<_> = entries()
        .iter()
        .filter_map(|entry| entry.rule().ok())
        .map(|(profile, index)| identity(profile, index))
        .collect();
    let mut faults = Vec::new();
    for profile in PROFILES.values() {
        for (index, rule) in profile.set.rules.iter().enumerate() {
            let id @ (owner, _) = identity(profile, index);
            if !matches!(
                rule.test,
                Test::Same(_) | Test::Unavailable(_) | Test::Installed(_)
            ) && !covered.contains(&id)
            {
                faults.push(format!("{owner}: {} has no example", rule.about.name));
            }
        }
    }
    report(faults);
}

#[test]
fn every_rule_is_explained_and_can_run() {
    let shared = library_size();
    let mut unused: Vec<_> = checks::all().map(|(name, _)| *name).collect();
    let mut faults = Vec::new();
    for profile in PROFILES.values() {
        for (index, rule) in profile.set.rules.iter().enumerate() {
            let about = &rule.about;
            let mut fault = |what: &str| faults.push(format!("{} {what}", about.name));
            if index < shared && about.meaning.is_none() {
                fault("has no meaning");
            }
            if index < shared && rule.weight.is_some() {
                if about.advice.is_none() {
                    fault("has no advice");
                }
                if PROFILES["default"]
                    .stage_of(|name| name == about.name)
                    .is_none()
                {
                    fault("is in no stage of the default profile");
                }
            }
            match &rule.test {
                Test::Code(_) => unused.retain(|name| *name != about.name),
                Test::Pattern(pattern, _) => pattern.fault().iter().for_each(|what| fault(what)),
                _ => {}
            }
        }
    }
    faults.extend(
        unused
            .iter()
            .map(|name| format!("{name} is in no rule file")),
    );
    report(faults);
}

#[test]
fn a_patch_replaces_removes_and_repeats() {
    let text = expanded(&patched("X-A: b\n c\nTo: -\nSubject: {{xE9}}\n\n{{2*n# }}"));
    let text = String::from_utf8_lossy(&text);
    assert!(text.contains("<sam@example.net>\nSubject: \u{fffd}\nDate: "));
    assert!(text.ends_with("\nX-A: b\n c\n\nn1 n2 "));
}
