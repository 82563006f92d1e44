//! The headers that no dialect has taken yet. Taking one removes it, so none is read twice.

use super::{SiteHeader, Verdict};
use crate::message::Message;
use std::{borrow::Cow, collections::HashMap};

/// Real mail meets one filter a few times at most. The bound keeps the work linear.
const MAX_RUNS: usize = 16;

pub struct Field<'m> {
    pub index: usize,
    /// In lower case, with `-` for `_`, since relays rewrite both.
    pub name: String,
    pub value: &'m str,
}

/// The headers of one run of one filter, the main one first.
pub struct Run<'m>(pub Vec<Field<'m>>);

impl<'m> Run<'m> {
    pub fn verdict(&self, system: &str, title: &str) -> Verdict {
        Verdict::new(system, title, &self.0)
    }

    /// The values of the headers whose names end so.
    pub fn all(&self, ending: &str) -> impl Iterator<Item = &'m str> {
        let named = self.0.iter().filter(move |f| f.name.ends_with(ending));
        named.map(|field| field.value)
    }

    pub fn get(&self, ending: &str) -> Option<&'m str> {
        self.all(ending).next()
    }
}

pub struct Fields<'m> {
    pub message: &'m Message,
    free: Vec<Field<'m>>,
}

impl<'m> Fields<'m> {
    pub fn of(message: &'m Message, site_headers: &[SiteHeader]) -> Self {
        let headers = message.headers.iter().enumerate();
        let free = headers
            .filter(|(_, header)| {
                is_extension(&header.name) || site_headers.iter().any(|s| header.is(s.name_only()))
            })
            .map(|(index, header)| Field {
                index,
                name: normal_name(&header.name),
                value: header.value.trim(),
            });
        Self {
            message,
            free: free.collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.free.is_empty()
    }

    pub fn any(&self, wanted: impl Fn(&Field) -> bool) -> bool {
        self.free.iter().any(wanted)
    }

    /// The value with its line breaks, and with encoded words left alone.
    pub fn folded(&self, field: &Field) -> Cow<'m, str> {
        self.message.folded(&self.message.headers[field.index])
    }

    /// Takes the headers that each stand for one run of a filter.
    pub fn take(&mut self, wanted: impl Fn(&Field) -> bool) -> Vec<Field<'m>> {
        let mut taken: Vec<_> = self.free.extract_if(.., |field| wanted(field)).collect();
        taken.truncate(MAX_RUNS);
        taken
    }

    /// Takes all of a filter's `own` headers, as one run for each `main` one among them.
    pub fn runs(
        &mut self,
        own: impl Fn(&Field) -> bool,
        main: impl Fn(&Field) -> bool,
    ) -> Vec<Run<'m>> {
        if !self.any(&own) {
            return Vec::new();
        }
        let mains = self.take(|field| own(field) && main(field));
        let others: Vec<_> = self.free.extract_if(.., |field| own(field)).collect();
        if mains.is_empty() {
            return vec![Run(others)];
        }
        let places: Vec<usize> = mains.iter().map(|field| field.index).collect();
        let mut runs: Vec<Run> = mains.into_iter().map(|field| Run(vec![field])).collect();
        let mut namesakes: HashMap<&str, Vec<usize>> = HashMap::new();
        for field in &others {
            namesakes.entry(&field.name).or_default().push(field.index);
        }
        // With one copy for each run, they pair off in order. Otherwise the nearest run has it.
        let owner = |field: &Field| match &namesakes[field.name.as_str()] {
            copies if copies.len() == places.len() => copies.binary_search(&field.index).ok(),
            _ => (0..places.len()).min_by_key(|&run| places[run].abs_diff(field.index)),
        };
        let owners: Vec<_> = others.iter().map(owner).collect();
        for (field, owner) in others.into_iter().zip(owners) {
            runs[owner.unwrap_or_default()].0.push(field);
        }
        runs
    }

    /// Gives the verdict the nearest header of that name which `fits`, with no Received line
    /// between them. This is for the names that many filters share.
    pub fn beside(
        &mut self,
        verdict: &mut Verdict,
        name: &str,
        fits: impl Fn(&str) -> bool,
    ) -> Option<Field<'m>> {
        self.beside_where(verdict, |field| field.name == name && fits(field.value))
    }

    pub fn beside_where(
        &mut self,
        verdict: &mut Verdict,
        wanted: impl Fn(&Field) -> bool,
    ) -> Option<Field<'m>> {
        let hops = &self.message.route.hops;
        let block = |index: usize| hops.partition_point(|hop| hop.header < index);
        let home = block(*verdict.headers.first()?);
        self.nearest(verdict, |field| block(field.index) == home && wanted(field))
    }

    /// Gives the verdict the nearest header that is `wanted`, wherever it stands.
    pub fn nearest(
        &mut self,
        verdict: &mut Verdict,
        wanted: impl Fn(&Field) -> bool,
    ) -> Option<Field<'m>> {
        let home = *verdict.headers.first()?;
        let candidates = self.free.iter().enumerate().filter(|(_, f)| wanted(f));
        let (at, _) = candidates.min_by_key(|(_, field)| field.index.abs_diff(home))?;
        let field = self.free.remove(at);
        verdict.headers.push(field.index);
        Some(field)
    }
}

pub fn normal_name(name: &str) -> String {
    let mut name = name.replace('_', "-");
    name.make_ascii_lowercase();
    name
}

fn is_extension(name: &str) -> bool {
    let mut prefixes = ["x-", "x_", "ui-", "ironport-"].iter();
    prefixes.any(|prefix| super::text::after(name, prefix).is_some())
}
