//! Looking inside zip files, without unpacking more than it takes to tell what they hold.

use std::io::{Cursor, Read};
use zip::ZipArchive;

const MAX_MEMBERS: usize = 2_000;
const MAX_DEPTH: usize = 3;
/// For all the archives inside one message's archives.
const MAX_UNPACKED_BYTES: u64 = 32 << 20;
const OPENING_BYTES: u64 = 64;
const SIGNATURE: &[u8] = b"PK\x03\x04";

#[derive(Debug, Clone)]
pub struct Member {
    /// With the names of any archives between it and the attachment.
    pub name: String,
    pub encrypted: bool,
    /// Its first bytes, where they can be read.
    pub opening: Vec<u8>,
}

/// What one message may still spend on its archives.
pub struct Budget {
    members: usize,
    bytes: u64,
    exceeded: bool,
}

impl Budget {
    pub fn new() -> Self {
        Self {
            members: MAX_MEMBERS,
            bytes: MAX_UNPACKED_BYTES,
            exceeded: false,
        }
    }

    pub fn limit(&self) -> Option<String> {
        self.exceeded.then(|| {
            format!("Archives were read only to {MAX_MEMBERS} files, {MAX_DEPTH} levels and 32 MB.")
        })
    }

    /// Nothing, unless `content` is a zip file.
    pub fn list(&mut self, content: &[u8]) -> Vec<Member> {
        let mut members = Vec::new();
        self.collect(content, "", 1, &mut members);
        members
    }

    fn collect(&mut self, content: &[u8], prefix: &str, depth: usize, members: &mut Vec<Member>) {
        let Some(Ok(mut archive)) = content
            .starts_with(SIGNATURE)
            .then(|| ZipArchive::new(Cursor::new(content)))
        else {
            return;
        };
        for index in 0..archive.len() {
            if self.members == 0 {
                self.exceeded = true;
                return;
            }
            self.members -= 1;
            let name = prefix.to_owned() + archive.name_for_index(index).unwrap_or_default();
            let encrypted = archive
                .by_index_raw(index)
                .is_ok_and(|file| file.encrypted());
            let mut bytes = Vec::new();
            // A damaged member still has its name, and whatever could be read of it.
            if let Ok(mut file) = archive.by_index(index) {
                let _ = file.by_ref().take(OPENING_BYTES).read_to_end(&mut bytes);
                if bytes.starts_with(SIGNATURE) {
                    self.exceeded |= depth == MAX_DEPTH || file.size() > self.bytes;
                    let room = if depth < MAX_DEPTH { self.bytes } else { 0 };
                    let _ = file.take(room).read_to_end(&mut bytes);
                    self.bytes = self.bytes.saturating_sub(bytes.len() as u64);
                    self.collect(&bytes, &format!("{name}/"), depth + 1, members);
                }
            }
            members.push(Member {
                name,
                encrypted,
                opening: bytes[..bytes.len().min(OPENING_BYTES as usize)].to_vec(),
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Write;

    fn zipped(name: &str, content: &[u8]) -> Vec<u8> {
        let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
        writer
            .start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        writer.write_all(content).unwrap();
        writer.finish().unwrap().into_inner()
    }

    #[test]
    fn archives_inside_archives_are_listed_up_to_the_limit() {
        let twice = zipped("in.zip", &zipped("a.txt", b"MZ.."));
        let mut budget = Budget::new();
        let members = budget.list(&twice);
        assert_eq!(members[0].name, "in.zip/a.txt");
        assert_eq!(members[0].opening, b"MZ..");
        assert_eq!(budget.limit(), None);
        budget.list(&zipped("a", &zipped("b", &twice)));
        assert!(budget.limit().is_some());
    }
}
