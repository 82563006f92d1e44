//! A digest as a page, and as a mail.

use super::{Digest, Item, MAILER, defang::defang};
use crate::{
    explain::page::{Line, Page, Tone},
    rewrite::mime,
    store::reports::Mail,
    text,
};
use lettre::Address;

const MAIL_COLUMNS: usize = 76;
const LONGEST_QUOTED: usize = 120;
const INDENT: usize = 2;

/// What is done to any text that a sender had a hand in.
type Quote<'a> = &'a dyn Fn(&str) -> String;

impl Digest {
    pub fn page(&self, width: usize) -> Page {
        self.laid_out(width, &str::to_owned)
    }

    /// From the account to itself. Nothing that a sender wrote goes into its headers.
    pub fn mail(&self, own: &Address, now: i64) -> Mail {
        let mut page = self.laid_out(MAIL_COLUMNS, &defang);
        page.gap();
        let closing = "To release a message, run its command where whyspam is set up. \
            Addresses are broken up here, so that none can be clicked.";
        page.paragraph(0, Tone::Plain, closing);
        let lines = page.lines.iter();
        let body: String = lines
            .map(|it| it.text().trim_end().to_owned() + "\n")
            .collect();
        let head = mime::fields([
            ("From", Some(format!("whyspam <{own}>"))),
            ("To", Some(own.to_string())),
            ("Subject", Some(mime::header_text(&self.title()))),
            ("Date", mime::date(now)),
            ("Message-ID", Some(mime::message_id(Some(own.domain())))),
            ("Auto-Submitted", Some("auto-generated".into())),
            ("X-Mailer", Some(MAILER.into())),
            ("MIME-Version", Some("1.0".into())),
        ]);
        let body = mime::text("text/plain; charset=utf-8", body.as_bytes());
        Mail {
            bytes: [head.as_bytes(), &body].concat(),
            seven_bit: None,
        }
    }

    fn title(&self) -> String {
        let messages = text::count(self.items.len(), "message");
        format!("{messages} in {} may be wanted", self.folder)
    }

    fn laid_out(&self, width: usize, quote: Quote) -> Page {
        let mut page = Page::new(width);
        let title = Line::new(Tone::Strong, format!("{}: {}", self.account, self.title()));
        page.add(
            title.and(Tone::Dim, format!(" (since {})", moment(self.since))),
            0,
        );
        for item in &self.items {
            page.gap();
            item.describe(&mut page, quote);
            // Never wrapped, so that it can be pasted.
            let indent = Line::default().padded(INDENT);
            (page.lines).push(indent.and(Tone::Accent, self.release_command(item)));
        }
        page
    }
}

impl Item {
    fn describe(&self, page: &mut Page, quote: Quote) {
        let short = |words: &str| quote(&text::shorten(words, LONGEST_QUOTED));
        let label = match self.danger {
            Some(_) => Line::new(Tone::Spam, "DANGER: "),
            None => Line::new(self.leaning.tone(), format!("{}: ", self.leaning.word())),
        };
        let subject = match &*self.subject {
            "" => "(no subject)".into(),
            subject => short(subject),
        };
        // Deeper than the command, so that a long subject cannot pose as one.
        page.add(label.and(Tone::Strong, subject), 2 * INDENT);

        let mut add = |sign: Line, words: String| {
            let line = Line::default().padded(INDENT).then(sign);
            page.add(line.and(Tone::Plain, words), INDENT + 2);
        };
        // The domain comes first, where no false name can stand in for it.
        let sender = match self.from.as_ref().filter(|from| !from.owner().is_empty()) {
            Some(from) => {
                let doubt = if self.is_proven { "" } else { " (unproven)" };
                let (domain, address) = (text::reveal(from.owner()), text::reveal(&from.address));
                let mailbox = format!("{} <{}>", short(&from.name), short(&address));
                format!("{}{doubt}: {}", quote(&domain), mailbox.trim_start())
            }
            None => "no address".into(),
        };
        let arrival = self.arrived.map(|time| format!(", {}", moment(time)));
        add(
            Line::new(Tone::Dim, "From "),
            sender + &arrival.unwrap_or_default(),
        );
        if let Some(claim) = self.danger {
            let warning = format!("It {claim}. Release it only if you expected it.");
            add(Line::new(Tone::Spam, "! "), warning);
        }
        add(Line::new(Tone::Spam, "✗ "), quote(&self.reason));
        if let Some(reason) = &self.in_favour {
            add(Line::new(Tone::Wanted, "✓ "), quote(reason));
        }
    }
}

fn moment(time: i64) -> String {
    text::local_time(time, "%-d %b %H:%M")
}
