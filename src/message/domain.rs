//! Who registered a host name, by the Public Suffix List.

use psl::{Info, Psl, Suffix};

/// The one way in to `psl`, whose 100,000 generated lines are compiled anew for each caller.
struct Suffixes;

impl Psl for Suffixes {
    #[inline(never)]
    fn find<'a, T: Iterator<Item = &'a [u8]>>(&self, labels: T) -> Info {
        psl::List.find(labels)
    }
}

/// `co.uk` for `mail.example.co.uk`. An ending that is not on the list is one too, but not `is_known`.
pub fn public_suffix(host: &str) -> Option<Suffix<'_>> {
    Suffixes.suffix(host.as_bytes())
}

/// `example.co.uk` for `mail.example.co.uk`; the host itself if it is only a suffix.
pub fn registered_domain(host: &str) -> &str {
    Suffixes
        .domain(host.as_bytes())
        .and_then(|domain| str::from_utf8(domain.trim().as_bytes()).ok())
        .unwrap_or(host)
}
