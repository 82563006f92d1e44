//! Near-duplicates: a small signature for each message, and groups of signatures that are alike.

use crate::message::{Message, Word, WordKind, split_words};
use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64;

const MOST_WORDS: usize = 2_000;
/// With fewer words than this, the text says too little to go by.
const FEWEST_WORDS: usize = 16;
const OPENING_WORDS: usize = 16;
const BANDS: usize = 8;

/// A one-permutation MinHash of three-word runs: a byte of the least hash in each bin, or 0 for none.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Sketch<const BINS: usize>([u8; BINS]);

impl<const BINS: usize> Sketch<BINS> {
    fn of(words: &[u64]) -> Self {
        let mut least = [u32::MAX; BINS];
        for run in words.windows(3) {
            let hash = mix(run[0].rotate_left(42) ^ run[1].rotate_left(21), run[2]);
            let bin = &mut least[(((hash >> 32) * BINS as u64) >> 32) as usize];
            *bin = (*bin).min(hash as u32);
        }
        Self(least.map(|hash| match hash {
            u32::MAX => 0,
            _ => (hash % 255) as u8 + 1,
        }))
    }

    fn is_sparse(&self) -> bool {
        self.0.iter().filter(|&&bin| bin == 0).count() > BINS / 3
    }

    /// Roughly, the percentage of their runs that two texts share.
    fn likeness(&self, other: &Self) -> usize {
        let used = self.0.iter().zip(other.0).filter(|(a, b)| **a | b != 0);
        100 * used.clone().filter(|(a, b)| *a == b).count() / used.count().max(1)
    }
}

fn mix(a: u64, b: u64) -> u64 {
    let hash = (a.rotate_left(5) ^ b).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (hash ^ hash >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CampaignSignature {
    text: Sketch<48>,
    /// Apart from the rest, so that a long shared footer cannot outweigh a short message.
    opening: Sketch<12>,
    subject: u32,
}

impl CampaignSignature {
    pub fn of(message: &Message) -> Self {
        let recipient = message.recipients.first();
        let names: Vec<_> = recipient
            .into_iter()
            .flat_map(|to| [to.name.as_str(), to.local_part()])
            .flat_map(|name| split_words(name).into_iter().take(4))
            .map(|word| word.key)
            .collect();
        let lasting =
            |text: &str, word: &Word| !is_serial(text, word) && !names.contains(&word.key);
        let subject = (message.subject_words.iter())
            .filter(|word| lasting(message.plain_subject(), word))
            .fold(0, |hash, word| mix(hash, word.key));
        let text = &message.body.text;
        let mut words: Vec<_> = own_words(text, &message.body.words)
            .filter(|word| lasting(text, word))
            .map(|word| word.key)
            .collect();
        if words.len() < FEWEST_WORDS {
            // Stand-in words made from everything, so that only an exact match will do.
            let whole = words
                .into_iter()
                .chain(trappings(message))
                .fold(subject, mix);
            words = (0..100).map(|index| mix(whole, index)).collect();
        }
        Self {
            text: Sketch::of(&words),
            opening: Sketch::of(&words[..words.len().min(OPENING_WORDS)]),
            subject: (subject >> 32) as u32,
        }
    }

    pub fn to_bytes(self) -> Vec<u8> {
        [
            &self.text.0[..],
            &self.opening.0,
            &self.subject.to_le_bytes(),
        ]
        .concat()
    }

    /// The signature that `bytes` start with, and the rest of them.
    pub fn from_bytes(bytes: &[u8]) -> Option<(Self, &[u8])> {
        let (text, rest) = bytes.split_first_chunk()?;
        let (opening, rest) = rest.split_first_chunk()?;
        let (subject, rest) = rest.split_first_chunk()?;
        let signature = Self {
            text: Sketch(*text),
            opening: Sketch(*opening),
            subject: u32::from_le_bytes(*subject),
        };
        Some((signature, rest))
    }

    fn is_like(&self, other: &Self) -> bool {
        // In a short text, the subject may be all that is not a template.
        let least = match self.subject == other.subject {
            true => 70,
            false if self.text.is_sparse() => return false,
            false => 80,
        };
        self.text.likeness(&other.text) >= least && self.opening.likeness(&other.opening) >= 60
    }

    /// Signatures that are alike almost always share one of these.
    fn buckets(&self, kind: u64) -> impl Iterator<Item = u32> {
        let bands = self.text.0.chunks(4).take(BANDS).map(xxh3_64);
        let start = mix(xxh3_64(&self.opening.0), self.subject.into());
        (bands.chain([start]).zip(0..))
            .map(move |(band, index)| (mix(mix(kind, index), band) >> 32) as u32)
    }
}

/// Amounts, dates and tracking codes, which change from one copy to the next.
fn is_serial(text: &str, word: &Word) -> bool {
    let has_digit = |word: &str| word.bytes().any(|byte| byte.is_ascii_digit());
    word.kind != WordKind::Disguised && text.get(word.span()).is_some_and(has_digit)
}

/// The words that are not quoted, down to a signature, a list's footer or a forwarded message.
fn own_words<'m>(text: &'m str, words: &'m [Word]) -> impl Iterator<Item = &'m Word> {
    let (mut read, mut quoted) = (0, false);
    let judged = words.iter().take(MOST_WORDS).map_while(move |word| {
        let is_first = read == 0;
        let gap = text.get(read..word.span().start).unwrap_or_default();
        read = word.span().end;
        if is_first || gap.bytes().any(|byte| byte == b'\n') {
            let mut lines = gap.split('\n').skip(usize::from(!is_first)).map(str::trim);
            quoted = lines
                .clone()
                .last()
                .is_some_and(|line| line.starts_with('>'));
            if !is_first
                && lines.any(|line| line == "--" || line == "-----" || line.starts_with("________"))
            {
                return None;
            }
        }
        Some((!quoted).then_some(word))
    });
    judged.flatten()
}

/// What tells one nearly wordless message from another: its links and files, or else its sender.
fn trappings(message: &Message) -> Vec<u64> {
    let links = message.body.links.iter().take(16);
    let files = message
        .body
        .parts
        .iter()
        .filter(|part| part.is_attachment());
    let mut found: Vec<_> = (links.map(|link| link.host.as_bytes()))
        .chain(files.map(|file| file.content.as_slice()))
        .map(xxh3_64)
        .collect();
    // On a mailing list, the links may be no more than the footer's.
    if found.is_empty() || message.header("List-Id").is_some() {
        found.extend(
            message
                .from
                .iter()
                .map(|from| xxh3_64(from.address.as_bytes())),
        );
    }
    found
}

/// Groups messages as they come, at a fixed cost for each.
#[derive(Default)]
pub struct Campaigns {
    /// Each campaign's kind and first member. Newcomers are compared with that alone, so no chain can drift.
    founders: Vec<(u64, Option<CampaignSignature>)>,
    buckets: HashMap<u32, u32>,
}

impl Campaigns {
    /// The number of the message's campaign, counted from 0. Messages of different kinds never share one,
    /// and one without a signature stays alone.
    pub fn join(&mut self, signature: Option<CampaignSignature>, kind: u64) -> u32 {
        let new = self.founders.len() as u32;
        if let Some(signature) = &signature {
            let found = (signature.buckets(kind))
                .filter_map(|bucket| self.buckets.get(&bucket).copied())
                .filter(|&campaign| {
                    matches!(&self.founders[campaign as usize],
                        (its_kind, Some(founder)) if *its_kind == kind && founder.is_like(signature))
                });
            if let Some(oldest) = found.min() {
                return oldest;
            }
            for bucket in signature.buckets(kind) {
                self.buckets.entry(bucket).or_insert(new);
            }
        }
        self.founders.push((kind, signature));
        new
    }

    pub fn count(&self) -> usize {
        self.founders.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PITCH: &str = "we tried to bring your parcel today but nobody was at home, so it is waiting at our \
        depot. Pay the small fee before the end of the week or it goes back to the sender";
    const FOOTER: &str = "You receive this because you joined the garden club list. To leave it or to change \
        how often it comes, visit the members page and follow the steps given there. The club takes no \
        responsibility for what members write, and keeps an archive that anyone may read at any time";

    fn groups(mails: &[(&str, &str, String)]) -> Vec<u32> {
        let mut campaigns = Campaigns::default();
        let signatures = mails.iter().map(|(to, subject, body)| {
            CampaignSignature::of(&Message::from_text(&format!(
                "From: a@example.net\nTo: {to}@example.org\nSubject: {subject}\n\n{body}\n"
            )))
        });
        signatures
            .map(|signature| campaigns.join(Some(signature), 0))
            .collect()
    }

    #[test]
    fn names_numbers_and_disguises_make_no_difference() {
        let mails = [
            (
                "ada",
                "Parcel 17 for Ada",
                format!("Dear Ada, ref AB1234, {PITCH}"),
            ),
            (
                "bob",
                "P4rcel 9 for Bob",
                format!("Dear Bob, ref ZZ987, {PITCH}"),
            ),
            (
                "cy",
                "Parcel 4 for Cy",
                format!("Dear Cy, ref 5, {PITCH} soon"),
            ),
            ("ada", "Parcel 17 for Ada", FOOTER.into()),
        ];
        assert_eq!(groups(&mails), [0, 0, 0, 1]);
    }

    #[test]
    fn a_shared_footer_or_quotation_joins_nothing() {
        let mails = [
            format!("Has anyone a spare ladder that I could borrow on Sunday morning?\n\n{FOOTER}"),
            format!("Cheap watches for sale, all the best brands, write to me today\n\n{FOOTER}"),
            format!("Yes\n-- \n{FOOTER}"),
            format!("No\n-- \n{FOOTER}"),
            format!("Yes please\n________________________\n{FOOTER}"),
            format!("Not me\n________________________\n{FOOTER}"),
            PITCH.into(),
            format!("> {PITCH}\n\nIs this real?"),
        ];
        assert_eq!(
            groups(&mails.map(|body| ("ada", "Club", body))),
            [0, 1, 2, 3, 4, 5, 6, 7]
        );
    }

    #[test]
    fn wordless_mail_goes_by_its_subject_and_links() {
        let mails = [
            ("ada", "Look", "http://a.example.com/1".into()),
            ("bob", "Look", "http://a.example.com/2".into()),
            ("ada", "Look", "http://b.example.net/1".into()),
            ("ada", "Minutes", "http://a.example.com/1".into()),
        ];
        assert_eq!(groups(&mails), [0, 0, 1, 2]);
    }

    #[test]
    fn kinds_stay_apart() {
        let message = Message::from_text(&format!("From: a@example.net\nSubject: x\n\n{PITCH}"));
        let (signature, mut campaigns) =
            (Some(CampaignSignature::of(&message)), Campaigns::default());
        let joined = [
            (signature, 1),
            (signature, 2),
            (signature, 1),
            (None, 1),
            (None, 1),
        ];
        assert_eq!(
            joined.map(|(signature, kind)| campaigns.join(signature, kind)),
            [0, 1, 0, 2, 3]
        );
    }
}
