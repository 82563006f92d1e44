//! The `name=value; name=value` lists of DKIM's signatures and keys, and of DMARC's records.

pub struct Tags(Vec<(String, String)>);

impl Tags {
    /// Whatever is not a tag is passed over.
    pub fn parse(text: &[u8]) -> Self {
        let text = String::from_utf8_lossy(text);
        let tags = text.split(';').filter_map(|tag| tag.split_once('='));
        let tags = tags.map(|(name, value)| (name.trim().into(), value.trim().into()));
        Self(tags.collect())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        let mut tags = self.0.iter();
        let (_, value) = tags.find(|(found, _)| found.eq_ignore_ascii_case(name))?;
        Some(value)
    }

    /// The tag is absent, or is a list with colons that holds one of `wanted`.
    pub fn allows(&self, name: &str, wanted: &[&str]) -> bool {
        let is_wanted = |item: &str| wanted.iter().any(|it| it.eq_ignore_ascii_case(item.trim()));
        self.get(name)
            .is_none_or(|list| list.split(':').any(is_wanted))
    }

    pub fn has_repeats(&self) -> bool {
        let mut seen = foldhash::HashSet::default();
        !self.0.iter().all(|(name, _)| seen.insert(name))
    }
}
