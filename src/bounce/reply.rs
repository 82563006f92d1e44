//! One server's answer about one recipient, with what the text around it tells.

use super::tidy::head;
use serde::Serialize;
use std::net::IpAddr;

pub const MAX_REPLY_BYTES: usize = 1_500;

/// The step of the SMTP dialogue that was refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    Connection,
    Greeting,
    SignIn,
    Sender,
    Recipient,
    /// The DATA command, before the message itself.
    Data,
    Message,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Permanent,
    /// Put off, with no word on whether anybody will try again.
    Temporary,
    /// Put off, and still in the sender's queue.
    Retrying,
    /// Put off until the sender stopped trying.
    GaveUp,
    /// Put off, and accepted at a later try.
    Delivered,
}

/// Where the reply was found.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    #[default]
    Reply,
    Notice,
    Program,
    SendersLog,
    ReceiversLog,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Reply {
    /// Such as `550`.
    pub code: Option<String>,
    /// Such as `5.7.1`.
    pub status: Option<String>,
    /// On one line, without the codes.
    pub text: String,
    pub recipient: Option<String>,
    /// The server that gave it.
    pub host: Option<String>,
    pub stage: Option<Stage>,
    pub outcome: Option<Outcome>,
    pub source: Source,
    pub sending_ip: Option<IpAddr>,
    /// The domain of the envelope sender, for which SPF is checked.
    pub envelope_domain: Option<String>,
    pub from_domain: Option<String>,
    /// What amavis's log calls the message.
    pub reference: Option<String>,
}

impl Reply {
    /// Takes the codes off the front, and off each further line, wherever refolding has put them.
    pub fn parse(words: &str) -> Self {
        let words = head(words, MAX_REPLY_BYTES);
        // Exchange, Cisco and Amazon wrap the remote server's reply in one of their own.
        let wrapper =
            pattern!(r"(?s)^.*(?:->\s|Unknown address error\s|minutes\.\s?<)([45]\d\d[ -])");
        if let Some(inner) = wrapper.captures(words).and_then(|found| found.get(1)) {
            let mut reply = Self::parse(&words[inner.start()..]);
            let outer = words[..inner.start()].to_lowercase();
            reply.outcome = outer.contains("expired").then_some(Outcome::GaveUp);
            return reply;
        }
        let opening = pattern!(
            r"^\s*#?(?:([45]\d\d)(?:[\s:,'\x22-]+|$))?(?:[45]\d\d[\s-]+)?#?(?:([45]\.\d{1,3}\.\d{1,3})(?:[\s:,-]+|$))?"
        );
        let found = opening.captures(words);
        let group = |index| Some(found.as_ref()?.get(index)?.as_str());
        let (code, rest) = (group(1), &words[group(0).map_or(0, str::len)..]);
        let bracketed = || {
            Some(
                pattern!(r"\(#([45]\.\d\.\d{1,3})\)")
                    .captures(rest)?
                    .get(1)?
                    .as_str(),
            )
        };
        let status = group(2).or_else(bracketed);
        // A dialogue's log puts its own marks in front of each line.
        let marks = pattern!(
            r"\n[^\n]{0,80}?(?:CLIENT:|SERVER:|<<<?|<[*~-]+|\bS:|reply: b?'|[:<])\s?['\x22]?([45]\d\d[ -])"
        );
        let rest = marks.replace_all(rest, " $1");
        let kept = rest.split_whitespace().filter_map(|word| {
            let bare = code.and_then(|code| word.strip_prefix(code));
            let word = match bare {
                Some(after) if after.is_empty() || after.starts_with('-') => {
                    after.trim_start_matches('-')
                }
                _ => word,
            };
            (!word.is_empty() && Some(word) != status).then_some(word)
        });
        Self {
            code: code.map(Into::into),
            status: status.map(Into::into),
            text: without_closers(&kept.collect::<Vec<_>>().join(" ")).into(),
            ..Self::default()
        }
    }

    /// `550 5.7.1`, or as much of it as there is.
    pub fn codes(&self) -> String {
        let codes = [self.code.as_deref(), self.status.as_deref()];
        codes.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }

    pub fn in_full(&self) -> String {
        format!("{} {}", self.codes(), self.text).trim().to_owned()
    }

    /// Whether its first digit asks for another try.
    pub fn is_temporary(&self) -> Option<bool> {
        Some(
            self.code
                .as_ref()
                .or(self.status.as_ref())?
                .starts_with('4'),
        )
    }

    /// A bounce tells the same thing twice, for people and for programs, and a log tells it once for each try.
    pub fn add_to(self, replies: &mut Vec<Self>) {
        let mut is_new = true;
        for known in replies.iter_mut().filter(|known| known.is_same_as(&self)) {
            is_new = false;
            if self.source == Source::SendersLog {
                known.outcome = self.outcome;
            }
            known.absorb(self.clone());
        }
        if is_new {
            replies.push(self);
        }
    }

    fn is_same_as(&self, other: &Self) -> bool {
        let (ours, theirs) = (head(&self.text, 40), head(&other.text, 40));
        let alike = self.text.contains(theirs) || other.text.contains(ours);
        match (&self.recipient, &other.recipient) {
            (Some(ours), Some(theirs)) => {
                let is_logged = matches!(other.source, Source::SendersLog | Source::ReceiversLog);
                ours.eq_ignore_ascii_case(theirs) && (alike || !is_logged)
            }
            _ => alike,
        }
    }

    fn absorb(&mut self, other: Self) {
        let is_fuller = match (&self.code, &other.code) {
            (None, Some(_)) => true,
            // One of the two may have been cut off.
            _ => self.text.len() < 200 && other.text.starts_with(&self.text),
        };
        if is_fuller {
            self.text = other.text;
            self.code = other.code.or(self.code.take());
            self.status = other.status.or(self.status.take());
        }
        self.recipient = self.recipient.take().or(other.recipient);
        self.host = self.host.take().or(other.host);
        self.stage = self.stage.or(other.stage);
        self.outcome = self.outcome.or(other.outcome);
        self.sending_ip = self.sending_ip.or(other.sending_ip);
        self.envelope_domain = self.envelope_domain.take().or(other.envelope_domain);
    }
}

/// Drops the quotes and brackets that close what a program or a log put around the reply.
fn without_closers(mut text: &str) -> &str {
    loop {
        let count = |mark| text.matches(mark).count();
        let bare = text.trim_end_matches([' ', ',', ';']);
        let before_stop = bare.strip_suffix('.').unwrap_or(bare);
        let is_stray = match before_stop.chars().next_back() {
            Some(')') => count(')') > count('('),
            Some(']') => count(']') > count('['),
            Some('}') => count('}') > count('{'),
            Some('>') => count('>') > count('<'),
            Some('"') => count('"') % 2 == 1,
            Some('\'') => !text.contains(" '"),
            _ => false,
        };
        if !is_stray {
            return bare;
        }
        text = &before_stop[..before_stop.len() - 1];
    }
}
