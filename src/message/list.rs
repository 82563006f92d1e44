//! What a discussion list did to a post: the address that it put in, and the footer that it added.

use super::{Address, Message};

const LIST_HEADERS: [&str; 4] = ["List-Post", "X-Mailing-List", "Mailing-List", "X-BeenThere"];
/// Anyone can write a list's headers, so a footer must be too short to hide a message in.
const MAX_FOOTER_BYTES: usize = 450;
const FOOTER_WORDS: [&str; 3] = ["mailing list", "listinfo", "unsubscribe"];

/// Worked out once, as many checks ask.
#[derive(Default)]
pub struct ListMarks {
    header: Option<usize>,
    author: Option<Address>,
    footer_start: Option<usize>,
}

impl ListMarks {
    pub fn of(message: &Message) -> Self {
        let mut headers = message.headers.iter();
        let header = headers.position(|header| LIST_HEADERS.iter().any(|name| header.is(name)));
        Self {
            header,
            author: header.and_then(|_| author(message)).cloned(),
            footer_start: header.and_then(|_| footer_start(&message.body.text)),
        }
    }
}

impl Message {
    /// A discussion list passed it on, which honestly changes senders, routes and signatures.
    pub fn is_list_post(&self) -> bool {
        self.list.header.is_some()
    }

    pub fn list_header(&self) -> Option<usize> {
        self.list.header
    }

    pub fn is_list_address(&self, address: &Address) -> bool {
        let values = LIST_HEADERS.iter().filter_map(|name| self.value(name));
        values
            .flat_map(|value| value.split(['<', '>', ':', ';', ' ', '?']))
            .any(|named| named.contains('@') && named.eq_ignore_ascii_case(&address.address))
    }

    /// Who wrote it, unless a list has taken their address away.
    pub fn author(&self) -> Option<&Address> {
        match self.is_list_post() {
            true => self.list.author.as_ref(),
            false => self.from.as_ref(),
        }
    }

    /// Where the author's own text ends, and a list's footer begins.
    pub fn footer_start(&self) -> usize {
        self.list.footer_start.unwrap_or(self.body.text.len())
    }
}

/// A list that puts its own address in From says "via", and may keep the author's in Reply-To.
fn author(post: &Message) -> Option<&Address> {
    let from = post.from.as_ref()?;
    let mut named = std::iter::once(from).chain(&post.reply_to);
    let stranger = named.find(|address| !post.is_list_address(address));
    stranger.or((!from.name.contains(" via ")).then_some(from))
}

fn footer_start(text: &str) -> Option<usize> {
    let tail = text.ceil_char_boundary(text.len().saturating_sub(MAX_FOOTER_BYTES));
    let is_rule = |line: &str| line.trim() == "--" || line.starts_with("_____");
    let is_footer = |rest: &str| {
        let rest = rest.to_lowercase();
        FOOTER_WORDS.iter().any(|word| rest.contains(word))
    };
    let lines = text[tail..].rmatch_indices('\n');
    let mut starts = lines.map(|(at, _)| tail + at + 1);
    starts.find(|&at| text[at..].lines().next().is_some_and(is_rule) && is_footer(&text[at..]))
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
