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
//! `item1 item2 item3 `. The other keys, which `Example` lists, hold for both messages.

use super::{
    Profile, families,
    findings::Findings,
    rules::{RuleSet, Test},
};
use crate::{
    assets::{Assets, DataFile},
    checks::{self, Input, Outcome, TrustLists},
    dns::{Facts, Resolver},
    learn::{History, Knowledge, Label, LabelSource, Lesson, Model, SentMail, Study},
    message::{Listed, Message, Trust},
};
use ipnet::IpNet;
use regex::bytes::{Captures, Regex};
use serde::Deserialize;
use std::{collections::BTreeMap, fs, sync::LazyLock};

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

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Example {
    profile: Option<String>,
    fires: Option<String>,
    spares: Option<String>,
    /// Records that join the lists' test points. Nothing else exists.
    dns: Option<String>,
    learnt: Option<Learnt>,
    allow: Vec<String>,
    block: Vec<String>,
    trusted_networks: Vec<IpNet>,
    /// The user's own data files, by path.
    files: BTreeMap<String, String>,
    /// The scanner reports a message that holds this text.
    virus: Option<String>,
}

/// Patches that the user has taught, each so many `times`, on top of the starter model.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Learnt {
    spam: Vec<String>,
    wanted: Vec<String>,
    sent: Vec<String>,
    times: Option<usize>,
}

struct Entry {
    file: String,
    profile: String,
    rule: String,
    example: Example,
}

static PROFILES: LazyLock<BTreeMap<String, Profile>> = LazyLock::new(|| {
    let named = |name: String| (name.clone(), load(&name, &Assets::default()));
    let names = Assets::default().names("profiles");
    names.into_iter().map(named).collect()
});

fn load(name: &str, assets: &Assets) -> Profile {
    Profile::load(name, assets, &Default::default(), Default::default()).unwrap()
}

fn entries() -> Vec<Entry> {
    let mut entries = Vec::new();
    for found in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/rules")).unwrap() {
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

fn parsed(patch: &str, trust: &Trust) -> Message {
    Message::parse(expanded(&patched(patch)), trust).unwrap()
}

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
    let key = records.contains(".key.").then_some("key");
    let resolver = Resolver::new(&settings, key, Some(&source), &Assets::default());
    resolver.unwrap().gather(message, &profile.dns_questions())
}

impl Learnt {
    fn knowledge(&self) -> Knowledge {
        let read = |patch: &String| parsed(patch, &Trust::default());
        let (mut lessons, source) = (Vec::new(), LabelSource::User);
        for (patches, spam) in [(&self.spam, true), (&self.wanted, false)] {
            for patch in patches {
                let lesson = (Lesson::of(&read(patch)), Label { spam, source });
                lessons.extend(vec![lesson; self.times.unwrap_or(1)]);
            }
        }
        let sent = self.sent.iter().flat_map(|sent| SentMail::of(&read(sent)));
        let history = History::new(sent.collect());
        let starter = Assets::default().get("models", "starter").unwrap();
        Knowledge::new(Model::train(&lessons), history, &[], Some(&starter.text))
    }
}

impl Example {
    fn outcome(&self, profile: &Profile, rule: usize, patch: &str) -> (Message, Outcome) {
        let mut trust = Trust::default();
        trust.networks.extend(&self.trusted_networks);
        let message = parsed(patch, &trust);
        let allowed = self.allow.iter().map(|sender| (sender, true));
        let senders = allowed.chain(self.block.iter().map(|sender| (sender, false)));
        let senders = senders.map(|(sender, allowed)| Listed {
            identity: sender.parse().unwrap(),
            allowed,
            needs_proof: allowed,
        });
        let (networks, senders) = (trust.networks, senders.collect());
        let dns = (self.dns.as_ref()).map(|records| look_up(records, &message, profile));
        let learnt = self.learnt.as_ref();
        let knowledge = learnt.map(Learnt::knowledge).unwrap_or_default();
        let input = Input {
            message: &message,
            lists: &profile.lists,
            dns: &dns.unwrap_or_default(),
            trust_lists: &TrustLists { networks, senders },
            study: Study::new(&knowledge, &message),
            virus: Ok(self.virus.clone().filter(|text| patch.contains(text))),
        };
        let outcome = Findings::new(&profile.set, &input).get(rule).clone();
        (message, outcome)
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
        if self.example.files.is_empty() {
            return Ok(self.example.outcome(profile, index, patch));
        }
        let home = tempfile::tempdir().unwrap();
        for (path, text) in &self.example.files {
            fs::create_dir_all(home.path().join(path).parent().unwrap()).unwrap();
            fs::write(home.path().join(path), text).unwrap();
        }
        let profile = load(&self.profile, &Assets::with_overrides(home.path()));
        Ok(self.example.outcome(&profile, index, patch))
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
        let results = [entry.fires(), entry.spares()];
        let describe = |fault| format!("{}, {}: {fault}", entry.file, entry.rule);
        faults.extend(results.into_iter().filter_map(Result::err).map(describe));
    }
    report(faults);
}

#[test]
fn every_rule_has_an_example() {
    let shared = library_size();
    let owner = |profile: &'static Profile, index| (index >= shared).then_some(&profile.name);
    let covered: Vec<_> = (entries().iter().flat_map(Entry::rule))
        .map(|(profile, index)| (owner(profile, index), index))
        .collect();
    let mut faults = Vec::new();
    for profile in PROFILES.values() {
        for (index, rule) in profile.set.rules.iter().enumerate() {
            let owner = owner(profile, index);
            let is_exempt = matches!(
                rule.test,
                Test::Same(_) | Test::Unavailable(_) | Test::Installed(_)
            );
            if !is_exempt && !covered.contains(&(owner, index)) {
                let owner = owner.map_or("library", String::as_str);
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
    for name in unused {
        faults.push(format!("{name} is in no rule file"));
    }
    report(faults);
}

#[test]
fn a_patch_replaces_removes_and_repeats() {
    let text = expanded(&patched("X-A: b\n c\nTo: -\nSubject: {{xE9}}\n\n{{2*n# }}"));
    let text = String::from_utf8_lossy(&text);
    assert!(text.contains("<sam@example.net>\nSubject: \u{fffd}\nDate: "));
    assert!(text.ends_with("\nX-A: b\n c\n\nn1 n2 "));
}
