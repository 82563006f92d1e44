//! Taking something away from the screen: the answer on the clipboard, or a file.

use crate::{
    explain::Answer,
    text,
    tui::{
        popup::{Choice, Entry, Popup},
        state::App,
        worker::{Format, Request},
    },
};

pub fn copy(app: &mut App) {
    let Some(explanation) = app.detail.explanation() else {
        return;
    };
    let header = |name| {
        Some(format!(
            "{name}: {}\n",
            text::clean(explanation.message.value(name)?)
        ))
    };
    let headers: String = ["From", "Subject"].into_iter().filter_map(header).collect();
    app.clipboard = Some(headers + &Answer::of(explanation).text());
    app.say("The answer is on the clipboard, if your terminal allows that.");
}

pub fn ask_what_to_save(app: &mut App) {
    if app.detail.explanation().is_none() {
        return;
    }
    let answers = vec![
        Entry::new(
            "p",
            "The explanation, as a web page",
            Choice::Save(Format::Page),
        ),
        Entry::new(
            "r",
            "The same, without the recipients' names and addresses",
            Choice::Save(Format::RedactedPage),
        ),
        Entry::new(
            "m",
            "The message itself, as .eml",
            Choice::Save(Format::Message),
        ),
    ];
    let text = "The file goes into the folder in which you started whyspam.";
    app.popup = Some(Popup::question("Save", text, answers));
}

pub fn save(app: &mut App, format: Format) {
    let shown = app.detail.explanation().cloned();
    app.requests
        .extend(shown.map(|explanation| Request::Save(explanation, format)));
}
