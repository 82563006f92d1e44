//! Telling one message from another, whatever number the server gives it.

use xxhash_rust::xxh3::xxh3_64;

/// A hash of the start of a message. That holds its Received lines, which differ for each
/// delivery, and it can be fetched again at a bounded cost.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Digest(pub u64);

impl Digest {
    pub const BYTES: usize = 16 << 10;

    /// `None` for no bytes, which is how some servers say that they cannot read a message just now.
    pub fn of(message: &[u8]) -> Option<Self> {
        let start = message.get(..Self::BYTES).unwrap_or(message);
        (!start.is_empty()).then(|| Self(xxh3_64(start)))
    }
}
