//! The offer to look past a relay.

use crate::{
    engine::relays::Relay,
    tui::{
        popup::{Choice, Entry, Popup},
        state::App,
        worker::Request,
    },
    workspace::relays::Answer,
};

/// Opens the question, unless that would break into something that the user has begun.
pub fn offer_when_idle(app: &mut App) {
    let is_idle = app.is_idle();
    let Some(relay) = app.relay.take_if(|_| is_idle) else {
        return;
    };
    let choice = |answer| Choice::Relay(relay.clone(), answer);
    let answers = vec![
        Entry::new(
            "y",
            "Yes, look past it and score again",
            choice(Answer::Accepted),
        ),
        Entry::new("n", "No, leave it as it is", choice(Answer::Declined)),
    ];
    app.popup = Some(Popup::question(
        "Is this your own relay?",
        format!("{} You are asked only once.", relay.offer()),
        answers,
    ));
    // It is offered once, so closing the question is a refusal too.
    app.request_and_wait(Request::AnswerRelay(relay, Answer::Declined), Vec::new());
}

pub fn answer(app: &mut App, relay: Relay, answer: Answer) {
    app.say(match answer {
        Answer::Accepted => format!("{} takes that back.", relay.command("remove")),
        _ => format!("{} accepts it later.", relay.command("add")),
    });
    app.request_and_wait(Request::AnswerRelay(relay, answer), Vec::new());
}
