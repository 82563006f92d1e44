//! Reports, the allow and block lists, and the history: the questions that lead through them.

use crate::{
    actions::MailAction,
    checks::Offer,
    explain::page::Tone,
    message::{Identity, Listed},
    net::Secret,
    report::{Case, Kind},
    store::reports::{Record, State},
    text,
    tui::{
        actions::Action,
        popup::{Choice, Entry, Picker, Popup, Question},
        preview::Preview,
        state::App,
        view,
        worker::{Purpose, ReportEvent, ReportRequest, Request},
    },
};
use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use std::collections::BTreeSet;

const NAMED_SENDERS: usize = 6;

/// An answer to one of the questions here.
#[derive(Debug, Clone, PartialEq)]
pub enum Step {
    /// Put these on their list, then go on with the job.
    List(Vec<Listed>, Purpose),
    Preview(Kind),
    Inspect(Record),
    Retry(Option<i64>),
    Discard(i64),
}

fn answer(key: impl Into<String>, label: impl Into<String>, step: Step) -> Entry {
    Entry::new(key, label, Choice::Step(step))
}

impl App {
    pub(super) fn begin(&mut self, purpose: Purpose) {
        let Some(selection) = self.selection() else {
            return;
        };
        // Read first: after a release the messages have other ids.
        self.send_on(ReportRequest::Study(purpose, selection.into()), None);
        if purpose == Purpose::Rescue && !self.connection.read_only {
            self.act(MailAction::Release);
        }
    }

    pub(super) fn send_on(&mut self, request: ReportRequest, typed: Option<Secret>) {
        match request {
            ReportRequest::Study(..) | ReportRequest::Prepare(..) | ReportRequest::History => {
                self.popup = Some(Popup::Waiting)
            }
            ReportRequest::Send(..) | ReportRequest::Retry(_) => self.say("Sending…"),
            _ => {}
        }
        self.in_flight.push_back(Vec::new());
        self.requests.push(Request::Report(request, typed));
    }

    pub fn take_report_event(&mut self, event: Result<ReportEvent, String>) {
        self.in_flight.pop_front();
        self.notice.take_if(|(_, text)| text.ends_with('…'));
        let is_awaited = !matches!(event, Ok(ReportEvent::Done(_) | ReportEvent::Delivered(_)))
            && self
                .popup
                .take_if(|popup| matches!(popup, Popup::Waiting))
                .is_some();
        match event {
            Ok(ReportEvent::Studied(..) | ReportEvent::Prepared(_) | ReportEvent::History(_))
                if !is_awaited => {}
            Ok(ReportEvent::Studied(Purpose::Report(kind), cases)) => {
                self.send_on(ReportRequest::Prepare(kind, cases), None)
            }
            Ok(ReportEvent::Studied(purpose, cases)) => {
                self.popup = Some(Popup::Question(list_question(purpose, &cases)));
                self.cases = cases;
            }
            Ok(ReportEvent::Prepared(batch)) => {
                self.popup = Some(Popup::Report(Preview::new(batch).into()))
            }
            Ok(ReportEvent::NeedsPassword(user, request)) => {
                self.quitting = false;
                self.popup = Some(Popup::SendingPassword {
                    user,
                    request,
                    typed: String::new(),
                });
            }
            Ok(ReportEvent::Delivered(delivery)) => {
                let retry = format!("Press {} to try again.", self.key(Action::Reports));
                self.quitting &= delivery.is_complete();
                self.notice = Some((
                    if delivery.is_complete() {
                        Tone::Bar
                    } else {
                        Tone::Error
                    },
                    delivery.describe(&retry),
                ));
            }
            Ok(ReportEvent::History(records)) if records.is_empty() => {
                self.say("Nothing has been reported from this account.")
            }
            Ok(ReportEvent::History(records)) => self.popup = Some(Popup::Picker(history(records))),
            Ok(ReportEvent::Done(text)) => self.say(text),
            Err(error) => (self.quitting, self.notice) = (false, Some((Tone::Error, error))),
        }
    }

    pub(super) fn take_step(&mut self, step: Step) {
        match step {
            Step::List(entries, purpose) => {
                self.list.select_none();
                self.send_on(ReportRequest::List(entries), None);
                match purpose {
                    Purpose::Rescue => self.take_step(Step::Preview(Kind::FalsePositive)),
                    Purpose::Allow => self.popup = Some(Popup::Question(postmaster_question())),
                    _ => {}
                }
            }
            Step::Preview(kind) => {
                let cases = std::mem::take(&mut self.cases);
                self.send_on(ReportRequest::Prepare(kind, cases), None);
            }
            Step::Inspect(record) => self.popup = Some(Popup::Question(record_question(&record))),
            Step::Retry(id) => self.send_on(ReportRequest::Retry(id), None),
            Step::Discard(id) => self.send_on(ReportRequest::Discard(id), None),
        }
    }

    /// For keys that do not edit the reason. True once the report has been confirmed.
    pub(super) fn press_in_preview(&mut self, preview: &mut Preview, key: KeyEvent) -> bool {
        let room = view::dialog_room(self.size);
        let page = Preview::room(room.1) as isize;
        match (key.code, key.modifiers == KeyModifiers::CONTROL) {
            (KeyCode::Enter, _) if preview.obstacle().is_none() => {
                self.list.select_none();
                self.send_on(
                    ReportRequest::Send(preview.batch.clone(), preview.report_options.clone()),
                    None,
                );
                return true;
            }
            (KeyCode::Char(letter @ ('o' | 'r')), true) => {
                let report_options = &mut preview.report_options;
                *if letter == 'o' {
                    &mut report_options.headers_only
                } else {
                    &mut report_options.redact
                } ^= true;
                preview.refresh();
            }
            (KeyCode::Left, _) => preview.turn(-1),
            (KeyCode::Right, _) => preview.turn(1),
            (KeyCode::Up, _) => preview.scroll_by(-1, room),
            (KeyCode::Down, _) => preview.scroll_by(1, room),
            (KeyCode::PageUp, _) => preview.scroll_by(-page, room),
            (KeyCode::PageDown, _) => preview.scroll_by(page, room),
            (KeyCode::Home, _) => preview.scroll_by(isize::MIN, room),
            (KeyCode::End, _) => preview.scroll_by(isize::MAX, room),
            _ => {}
        }
        false
    }
}

/// Offers what all the messages have in common, best first, and otherwise the best of each.
fn list_question(purpose: Purpose, cases: &[Case]) -> Question {
    let allow = purpose != Purpose::Block;
    let mut common = cases
        .first()
        .map(|case| case.sender.offers_to(allow))
        .unwrap_or_default();
    common.retain(|offer| {
        cases.iter().all(|case| {
            case.sender
                .offers
                .iter()
                .any(|other| other.identity == offer.identity)
        })
    });
    let best: Vec<&Offer> = cases
        .iter()
        .filter_map(|case| case.sender.best(allow))
        .collect();
    let mut seen = BTreeSet::new();
    let each: Vec<Listed> = best
        .iter()
        .map(|offer| offer.entry(allow))
        .filter(|entry| seen.insert(entry.identity.clone()))
        .collect();
    let unproven = best.iter().filter(|offer| !offer.is_proven).count();
    let mut text = match (allow, unproven, cases) {
        _ if best.is_empty() => "There is no address here that a list can hold.".into(),
        (false, ..) => "Mail from a blocked sender always scores as spam. Spammers change addresses, so this suits senders who keep theirs.".into(),
        (true, 0, [only]) => format!(
            "The sender is authenticated: {}. An entry holds only for such mail, so a forger does not get through.",
            only.sender.proof.as_deref().filter(|_| !matches!(best[0].identity, Identity::List(_))).unwrap_or("the list's domain vouches for it")
        ),
        (true, 0, _) => "All of these are authenticated. An entry holds only for such mail, so a forger does not get through.".into(),
        (true, _, [_]) => "The sender is not authenticated: neither SPF nor DKIM proves who sent this. An ordinary entry will not hold for mail like it.".into(),
        (true, ..) => format!("{unproven} of these {} are not authenticated by SPF or DKIM. An ordinary entry will not hold for mail like those.", cases.len()),
    };
    let mut options = Vec::new();
    if each.len() > 1 {
        let names: Vec<_> = each
            .iter()
            .take(NAMED_SENDERS)
            .map(|entry| entry.identity.to_string())
            .collect();
        text += &format!(
            " The senders are {}{}",
            names.join(", "),
            if each.len() > NAMED_SENDERS {
                " and more."
            } else {
                "."
            }
        );
        options.push((format!("Each of the {} senders", each.len()), each.clone()));
    }
    options.extend(
        common
            .iter()
            .map(|offer| (describe(&offer.identity), vec![offer.entry(allow)])),
    );
    if allow && unproven > 0 {
        let who = match &each[..] {
            [only] => only.identity.to_string(),
            _ => "Each sender".into(),
        };
        let entries = each.into_iter().map(|entry| Listed {
            needs_proof: false,
            ..entry
        });
        options.push((
            format!("{who} without proof, which lets a forger in too"),
            entries.collect(),
        ));
    }
    let numbered = options.into_iter().zip(1..);
    let mut answers: Vec<_> = numbered
        .map(|((label, entries), key)| answer(key.to_string(), label, Step::List(entries, purpose)))
        .collect();
    answers.extend(match purpose {
        Purpose::Rescue => Some(answer(
            "n",
            "Allow nobody, and go on to the report",
            Step::Preview(Kind::FalsePositive),
        )),
        Purpose::Allow => Some(answer(
            "p",
            "Only ask the postmaster to whitelist the sender",
            Step::Preview(Kind::Whitelist),
        )),
        _ => None,
    });
    let title = if allow {
        "Allow the sender from now on?"
    } else {
        "Block the sender from now on?"
    };
    Question {
        title: title.into(),
        text,
        answers,
    }
}

fn describe(identity: &Identity) -> String {
    match identity {
        Identity::Address(address) => format!("The address {address}"),
        Identity::Domain(domain) => format!("Everyone at {domain}"),
        Identity::List(id) => format!("The mailing list {id}"),
        Identity::Network(network) => {
            format!("The server {}, whoever else uses it", network.addr())
        }
    }
}

fn postmaster_question() -> Question {
    Question {
        title: "Ask the postmaster too?".into(),
        text: "Your allow list counts in whyspam. Your provider's filter does not know of it, and may junk this sender again.".into(),
        answers: vec![answer("p", "Write a whitelist request", Step::Preview(Kind::Whitelist))],
    }
}

fn history(mut records: Vec<Record>) -> Picker {
    records.sort_by_key(|record| record.state != State::Waiting);
    let waiting = records
        .iter()
        .filter(|record| record.state == State::Waiting)
        .count();
    let retry = (waiting > 0).then(|| {
        answer(
            "retry",
            format!("Send the {} in the outbox", text::count(waiting, "report")),
            Step::Retry(None),
        )
    });
    let entries = records.into_iter().map(|record| {
        let label = format!(
            "{}  {}  {}",
            text::local_time(record.time, "%e %b"),
            record.kind,
            record.title
        );
        answer(record.state.word(), label, Step::Inspect(record))
    });
    Picker::new(
        "Reports: type to search, Enter for more",
        retry.into_iter().chain(entries).collect(),
        0,
    )
}

fn record_question(record: &Record) -> Question {
    let Record {
        id,
        kind,
        title,
        to,
        detail,
        ..
    } = record;
    let time = text::local_time(record.time, "%-d %b %Y at %H:%M");
    let mut answers = vec![Entry::new(
        "b",
        "Back to the list",
        Choice::Run(Action::Reports),
    )];
    let action = match record.state {
        State::Sent => format!("Sent to {to} on {time}."),
        State::Drafted => format!("Put in {detail} for {to} on {time}."),
        State::Waiting => {
            answers.splice(
                ..0,
                [
                    answer("r", "Try again", Step::Retry(Some(*id))),
                    answer("d", "Discard it", Step::Discard(*id)),
                ],
            );
            format!("It waits to go to {to}. Last tried on {time}: {detail}.")
        }
    };
    Question {
        title: format!("Report {id}: {kind}"),
        text: format!("{title}. {action}"),
        answers,
    }
}
