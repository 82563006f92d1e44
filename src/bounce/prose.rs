//! Finding replies in running text: where one starts, and where it ends.

use super::{
    Reply, Stage, context,
    reply::MAX_REPLY_BYTES,
    tidy::{head, tail},
};
use std::ops::Range;

/// Repeats are merged later, so more are read than are kept.
const MAX_FOUND: usize = 5_000;
/// No mail program wraps lines shorter than this.
const NARROWEST_WRAP: usize = 58;

pub fn read(text: &str) -> Vec<Reply> {
    let spans = spans(text);
    let is_sendmail = text.contains("\n<<< ");
    let mut replies: Vec<Reply> = Vec::new();
    let mut done = 0;
    for span in spans {
        let (before, after) = (&text[done..span.start], &text[span.end..]);
        let mut reply = Reply::parse(&text[span.clone()]);
        context::surround(&mut reply, tail(before, 4_000), head(after, 400));
        done = span.end;
        let follows_on = pattern!(
            r"(?i)^503|(?:no valid|need) (?:rcpt|recipient|mail)|(?:rcpt|mail) (?:command |to )?first"
        );
        match replies.last_mut() {
            // Commands are sent in batches, so after one refusal the rest fail as well.
            Some(last) if follows_on.is_match(&reply.in_full()) => {
                if last.stage == Some(Stage::Data) {
                    last.stage = Some(Stage::Recipient);
                }
            }
            // Sendmail adds a guess of its own below what the server said.
            Some(last) if is_sendmail && before.ends_with('\n') => {
                let named = reply
                    .text
                    .split_once("...")
                    .and_then(|(start, _)| context::address(start));
                last.recipient = named.or(last.recipient.take());
            }
            _ => replies.push(reply),
        }
    }
    replies
}

/// What shows that a reply starts here.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Opening {
    /// A recipient in a notice, whose reply may be several lines down.
    Entry,
    /// A log or a program is about to give a reason, which may have no number.
    Cue,
    Number,
}

fn spans(text: &str) -> Vec<Range<usize>> {
    let is_about_smtp = is_notice(text)
        || pattern!(
            r"(?i)smtp|postfix|exim|sendmail|mailer|swift_|\bsaid:|server (?:returned|re[sp])|\b(?:[eh][he]lo|rcpt to|mail from:)"
        )
        .is_match(text);
    let mut spans: Vec<(Range<usize>, Opening)> = Vec::new();
    for (start, opening) in openings(text) {
        let is_numbered = opening == Opening::Number;
        let before = tail(&text[..start], 80);
        // A numbered reply is more exact than the sentences that lead up to it.
        let is_better = spans.last().is_some_and(|(last, kind)| match kind {
            Opening::Entry => is_numbered && start < last.end + MAX_REPLY_BYTES,
            Opening::Cue => is_numbered && start < last.end,
            Opening::Number => false,
        });
        let is_inside = spans.last().is_some_and(|(last, _)| start < last.end);
        if is_inside && !is_better
            || is_numbered && !opens_reply(before, &text[start..], is_about_smtp)
        {
            continue;
        }
        if is_better {
            spans.pop();
        }
        let lead = before.rsplit('\n').next().unwrap_or_default();
        let is_folded = pattern!(r"(?:said:|talk\sto\sme:)\s$").is_match(before);
        let length = extent_after(lead.len(), &text[start..], is_folded);
        if length > 0 {
            spans.push((start..start + length, opening));
        }
        if spans.len() == MAX_FOUND {
            break;
        }
    }
    spans.into_iter().map(|(span, _)| span).collect()
}

fn openings(text: &str) -> Vec<(usize, Opening)> {
    let number =
        pattern!(r"(?-u:\b)(?:(?:4[2-7][0-9]|5[0-7][0-9])[\s:-]|[45]\.[0-7]\.[0-9]{1,3}\s)");
    let cue = pattern!(
        r"(?x)status=(?:bounced|deferred)\ \( | stat=Deferred:\x20 | server\ response\ was:\s
        | \ rejected\ (?:RCPT\ <[^>\s]*>|MAIL\ <[^>\s]*>|after\ DATA):\x20 | \ \*\*\ \S+@[^:\n]*:\x20
        | \ ==\ \S+@[^\n]*?defer\ \(-?\d+\)[^:\n]*:\x20"
    );
    let entry = pattern!(
        r"(?mx)^<[^\s<>]+@[^\s<>]+>(?:\ \([^)]*\))?:\s | ^[^\s<>:]+@[^\s<>:]+:?\n
        | (?:The\ response(?:\ from\ the\ remote\ server)?\ was|details\ of\ \w+\ failure|gave\ this\ error|automatically\ rejected):\s+"
    );
    let mut openings: Vec<_> = number
        .find_iter(text)
        .map(|found| (found.start(), Opening::Number))
        .collect();
    openings.extend(cue.find_iter(text).map(|found| (found.end(), Opening::Cue)));
    if is_notice(text) {
        let ends = entry.find_iter(text).map(|found| found.end());
        openings.extend(
            ends.filter(|&end| !is_address(&text[end..]))
                .map(|end| (end, Opening::Entry)),
        );
    }
    openings.sort_unstable();
    openings
}

fn is_address(text: &str) -> bool {
    let line = head(text, 200).lines().next().unwrap_or_default();
    line.contains('@') && !line.contains(' ')
}

/// Tells a reply's code from a line number, a version, a count or a web server's status.
fn opens_reply(before: &str, words: &str, is_about_smtp: bool) -> bool {
    let is_other_number = pattern!(
        r"(?i)(?:[0-9][.,:/-]|[./_$-]|\]:|\.[a-z]{1,5}:|\bline |\bport |http\S* |dsn=|status: )$"
    );
    if is_other_number.is_match(before) {
        return false;
    }
    if pattern!(r"^[45]\d\d[\s:-]+#?[45]\.\d{1,3}\.\d{1,3}(?:[^.\d]|$)").is_match(words) {
        return true;
    }
    // Filters' headers are full of scores and versions.
    if pattern!(r"(?:^|\n)X-[\w-]+:[^\n]*$").is_match(before) {
        return false;
    }
    let words = &words[..extent(head(words, 300), false)];
    let is_web_or_count = pattern!(
        r"^\d+[\s:-]+(?:(?i:internal server error|bad gateway|not implemented|gateway time|bytes|ms\b)|(?:messages|e?-?mails|users|recipients)\b)"
    );
    let is_code = pattern!(
        r"^(?:42[01]|45[0-5]|471|50[0-4]|52[13]|53[0458]|541|55\d|571|[45]\.\S+)[\s:-]+\S"
    );
    if !is_code.is_match(words) || is_web_or_count.is_match(words) {
        return false;
    }
    let refuses = pattern!(
        r"(?i)spam|reject|refus|denied|block|listed|mailbox|recipient|sender|relay|e?-?mail|quota|reputation|unsolicited|unknown user|user unknown|no such user|virus|spf|dkim|dmarc|gr[ea]ylist|authenticat|垃圾"
    )
    .is_match(words);
    let is_introduced =
        before.is_empty() || pattern!(r"(?:\n|[:;<>*('\x22#\[-] ?)$").is_match(before);
    // No other protocol that people paste uses these.
    let is_only_smtp = pattern!(r"^(?:55[0-4]|45[02])").is_match(words);
    match (is_introduced, words.as_bytes()[1] == b'.') {
        (true, true) => {
            refuses
                || before.ends_with(": ")
                    && is_about_smtp
                    && !before.to_lowercase().contains("version")
        }
        (true, false) => refuses || is_about_smtp || is_only_smtp && before.trim().is_empty(),
        (false, _) => refuses && is_only_smtp,
    }
}

/// The length of the reply that opens `text`. One that `is_folded` is known to run on over its lines.
pub fn extent(text: &str, is_folded: bool) -> usize {
    extent_after(0, text, is_folded)
}

fn extent_after(mut column: usize, text: &str, is_folded: bool) -> usize {
    let text = head(text, MAX_REPLY_BYTES);
    let closing = pattern!(
        r"\(in\sreply\sto|;\sfrom=<|\(state \d+\)|\sat [\w.$]+[.(]\w+\(|\sat \w+\.\w+ \(|\sin /\S+\.php|\s?#SMTP#|',\s'\S+@\S+'\)|['\x22]\)[,}]|\x22(?:,\s?\x22|\})|['\x22],\s?['\x22]?(?:responseCode|command)|SMTP (?:Error|server error):"
    );
    let text = &text[..closing.find(text).map_or(text.len(), |found| found.start())];
    let code = head(text, 3);
    let is_numbered = code.len() == 3 && code.bytes().all(|byte| byte.is_ascii_digit());
    let mut lines = text.split('\n');
    let mut previous = lines.next().unwrap_or_default();
    if previous.is_empty() {
        return 0;
    }
    let (mut end, mut offset) = (previous.len(), previous.len());
    // `550-` promises another line, whatever a dialogue's log puts in front of it.
    let mut is_promised = is_numbered && previous[3..].starts_with('-');
    for line in lines {
        offset += 1 + line.len();
        if line.is_empty() && is_promised {
            continue;
        }
        let repeated = is_numbered.then(|| repeated_code(line, code)).flatten();
        let goes_on = match repeated {
            Some(at) if is_promised || is_folded && at == 0 => true,
            _ if line.is_empty() || opens_something_else(line) => false,
            _ => is_folded || is_promised || is_wrapped(column + previous.len(), previous, line),
        };
        if !goes_on {
            break;
        }
        if let Some(at) = repeated {
            is_promised = line[at + 3..].starts_with('-');
        }
        (end, previous, column) = (offset, line, 0);
    }
    end
}

/// Where `code` last stands in the line as a word of its own.
fn repeated_code(line: &str, code: &str) -> Option<usize> {
    let mut places = line.rmatch_indices(code).map(|(at, _)| at);
    places.find(|&at| {
        (at == 0 || line[..at].ends_with([' ', '\'', '"']))
            && matches!(line.as_bytes().get(at + 3), None | Some(b' ' | b'-'))
    })
}

fn opens_something_else(line: &str) -> bool {
    pattern!(
        r"(?x)^(?: [2-5]\d\d[\ -][^\d] | [2-5]\d\d[\ -]\d\.\d\.\d | <[^\s>]+@[^\s>]+>(?:\ \(.*)?: | [^\s@]+@[^\s@]+$ | -- | <<< | <[*~-] | [-~]> | [CS]:\ 
        | (?:[A-Z][A-Za-z]*(?:-[A-Za-z]+)+|Action|Status|From|To|Subject|Date|Sent):
        | [A-Z][a-z]{2}\ +\d+\ \d\d: | \d{4}[-/]\d\d[-/]\d\d | \[\d | at\ \S+\( | at\ \S+\ \( | \#\d+\  | File\ \x22
        | Giving\ up | I'm\ not\ going | QUIT | RSET | DATA$ | (?:CLIENT|SERVER|SMTP|INFO|DEBUG|ERROR)[\ :] | Connection\ closed | DSN\ generated | \):
        | (?:response|command|code)\w*: )"
    )
    .is_match(line)
}

/// Whether a line break came from wrapping, rather than from the asker going on in their own words.
fn is_wrapped(width: usize, previous: &str, line: &str) -> bool {
    let word = line.split(' ').next().unwrap_or_default();
    let is_asker = pattern!(r"(?i)^(?:i|i'm|i've|my|we've|how|what|why|any|can|does|thanks|but)\b")
        .is_match(line)
        && previous.ends_with(['.', '!', ')', '\'', '"'])
        || line.ends_with('?');
    let is_unfinished =
        previous.ends_with([':', ',', ';']) || previous.len() <= "550 5.7.606".len();
    let is_next_line = pattern!(r"^[45]\.\d\.\d+ |^https?:").is_match(line);
    !is_asker
        && (is_next_line
            || is_unfinished
            || width + word.len() >= NARROWEST_WRAP
            || line.starts_with(char::is_lowercase))
}

/// It has the wording with which mail systems open a bounce or a warning of delay.
pub fn is_notice(text: &str) -> bool {
    context::says_failed(text) || context::says_delayed(text)
}

/// The sentences in which a notice gives the reason itself, or a refusal that has lost its number.
pub fn without_reply(text: &str) -> Option<Reply> {
    let flat = head(text, 8_000)
        .split("\n\n")
        .map(|paragraph| paragraph.replace('\n', " "));
    let paragraphs: Vec<_> = flat.collect();
    let refusal = pattern!(
        r"(?ix)considered\ unsolicited\ bulk | our\ content\ checker\ found | client\ host\ \S+\ blocked\ using
        | (?:recipient|sender)\ address\ rejected: | our\ system\ has\ detected\ (?:that\ this\ message|an\ unusual)
        | rejected\ under\ suspicion\ of\ spam | spam\ message\ rejected | message\ rejected\ as\ spam | relay\ access\ denied
        | part\ of\ their\ network\ is\ on | because\ the\ sender\ is\ unauthenticated | \bDT:SPM\b"
    );
    let reason = pattern!(
        r"(?i)because|is full|quota|(?:n't|not)(?: be)? found|(?:n't|not) exist|unknown|rejected|blocked|refused|spam|timed out|too (?:large|big|long)|DNS"
    );
    let find = |pattern: &regex::Regex| {
        let telling = paragraphs.iter().filter(|words| pattern.is_match(words));
        // A heading such as "Message blocked" says less than the sentence under it.
        telling.take(3).max_by_key(|words| words.len())
    };
    let words = match find(refusal) {
        None if is_notice(text) => find(reason).map_or("", String::as_str),
        found => found?,
    };
    let mut reply = Reply::parse(words);
    context::surround(&mut reply, head(text, 8_000), "");
    // Anybody can write that mail was not delivered, but a notice says to whom.
    (reply.recipient.is_some() || refusal.is_match(words)).then_some(reply)
}
