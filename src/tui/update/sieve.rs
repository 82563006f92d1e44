//! The offer to bring the server's Sieve script up to date.

use crate::tui::{
    popup::{Choice, Entry, Popup},
    state::App,
    worker::Request,
};

pub fn offer_when_idle(app: &mut App) {
    if !app.sieve.is_due || app.sieve.is_updating || !app.is_idle() {
        return;
    }
    app.sieve.is_due = false;
    app.popup = Some(Popup::question(
        "Update the script on the server?",
        "Your lists have changed. The sorting script (Sieve) that you installed on the server sorts new mail by the old ones until it is updated.",
        vec![
            Entry::new("y", "Yes, update it now", Choice::UpdateSieve(true)),
            Entry::new("n", "Not now", Choice::UpdateSieve(false)),
        ],
    ));
}

pub fn answer(app: &mut App, is_wanted: bool) {
    if !is_wanted {
        return app.say("`whyspam sieve --install` updates it later.");
    }
    app.sieve.is_updating = true;
    app.say("Updating the script on the server…");
    app.requests.push(Request::UpdateSieve);
}

pub fn finish(app: &mut App, result: Result<(), String>) {
    app.sieve.is_updating = false;
    match result {
        Ok(()) => app.say("The script on the server is up to date."),
        Err(error) => {
            app.quitting = false;
            app.fail(error)
        }
    }
}
