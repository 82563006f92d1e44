//! What a discussion list did to a post: the address that it put in, and the footer that it added.

use super::{Address, Message};

const LIST_HEADERS: [&str; 4] = ["List-Post", "X-Mailing-List", "Mailing-List", "X-BeenThere"];
/// Anyone can write a list's headers, so a footer must be too short to hide a message in.
const MAX_FOOTER_BYTES: usize = 450;
const FOOTER_WORDS: [&str; 3] = ["mailing list", "listinfo", "unsubscribe"];

impl Message {
    /// A discussion list passed it on, which honestly changes senders, routes and signatures.
    pub fn is_list_post(&self) -> bool {
        self.list_header().is_some()
    }

    pub fn list_header(&self) -> Option<usize> {
        let mut headers = self.headers.iter();
        headers.position(|header| LIST_HEADERS.iter().any(|name| header.is(name)))
    }

    pub fn is_list_address(&self, address: &Address) -> bool {
        let values = LIST_HEADERS.iter().filter_map(|name| self.value(name));
        values
            .flat_map(|value| value.split(['<', '>', ':', ';', ' ', '?']))
            .any(|named| named.contains('@') && named.eq_ignore_ascii_case(&address.address))
    }

    /// Who wrote it. A list that puts its own address in From keeps the author's in Reply-To.
    pub fn author(&self) -> Option<&Address> {
        let from = self.from.as_ref()?;
        let mut named = std::iter::once(from).chain(&self.reply_to);
        named.find(|address| !self.is_list_address(address))
    }

    /// Where the author's own text ends, and a list's footer begins.
    pub fn footer_start(&self) -> usize {
        let text = &self.body.text;
        if !self.is_list_post() {
            return text.len();
        }
        let tail = text.ceil_char_boundary(text.len().saturating_sub(MAX_FOOTER_BYTES));
        let is_rule = |line: &str| line.trim() == "--" || line.starts_with("_____");
        let is_footer = |rest: &str| {
            let rest = rest.to_lowercase();
            FOOTER_WORDS.iter().any(|word| rest.contains(word))
        };
        let lines = text[tail..].rmatch_indices('\n');
        let mut starts = lines.map(|(at, _)| tail + at + 1);
        starts
            .find(|&at| text[at..].lines().next().is_some_and(is_rule) && is_footer(&text[at..]))
            .unwrap_or(text.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "Hello\n-- \nAda\n__________\nBees mailing list\nbees@example.org\n";

    #[test]
    fn only_a_list_has_a_footer() {
        let own_text = |head: &str| {
            let message = Message::from_text(&format!("{head}\n\n{TEXT}"));
            message.body.text[..message.footer_start()].to_owned()
        };
        assert_eq!(
            own_text("List-Post: <mailto:bees@example.org>"),
            "Hello\n-- \nAda\n"
        );
        assert!(own_text("Subject: Bees").contains("mailing list"));
    }

    #[test]
    fn the_author_is_found_behind_the_list() {
        let author = |head: &str| {
            let message = Message::from_text(&format!(
                "List-Post: <mailto:bees@example.org>\n{head}\n\nHi\n"
            ));
            message.author().map(|author| author.address.clone())
        };
        let ada = Some("ada@example.net".into());
        assert_eq!(
            author("From: ada@example.net\nReply-To: bees@example.org"),
            ada
        );
        assert_eq!(
            author("From: Ada via Bees <bees@example.org>\nReply-To: ada@example.net"),
            ada
        );
        assert_eq!(author("From: Ada via Bees <bees@example.org>"), None);
    }
}
