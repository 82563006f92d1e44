//! Actions on a rule or hop: seeing its evidence, trying another weight, correcting the handover.

use crate::{
    explain::{page::Target, points, probe},
    score::{Leaning, rounded},
    text,
    tui::{
        actions::Action,
        popup::{Choice, Entry, Popup},
        state::App,
        worker::Request,
    },
};

pub fn open_item(app: &mut App) {
    let (Some(explanation), Some(target)) = (app.detail.explanation().cloned(), app.detail.cursor)
    else {
        return go_to_evidence(app, 1);
    };
    if let Target::Fold(fold) = target {
        app.detail.folding.toggle(fold);
        return app.detail.point_at(Some(target));
    }
    if let Some(name) = probe::folded_rule(&explanation, target) {
        app.say(format!(
            "Press {} again to see it in the message.",
            app.key(Action::Open)
        ));
        return app
            .requests
            .push(Request::Unfold(explanation.clone(), name.into()));
    }
    let Target::Hop(index) = target else {
        let (name, evidence) = probe::evidence_for(&explanation, target);
        app.detail.show_evidence(target, name, evidence);
        return go_to_evidence(app, 0);
    };
    let route = &explanation.message.route;
    match route.hops.get(index).and_then(|hop| hop.ip) {
        _ if app.detail.enclosed > 0 => app.say(
            "An enclosed message's route is only its sender's word, so it cannot correct yours.",
        ),
        _ if route.handover == Some(index) => {
            app.say("whyspam already takes this as where mail entered your provider. Choose another step to correct it.")
        }
        None => app.say("This step records no address, so it cannot be where mail entered your provider."),
        Some(ip) => {
            let text = format!(
                "whyspam will remember that {ip} is outside your provider, and that the servers above it are your provider's own. It then scores the folder again."
            );
            let label = "Mail entered my provider here";
            let answers = vec![Entry::new("y", label, Choice::Handover(index))];
            app.popup = Some(Popup::question("Correct the handover", text, answers));
        }
    }
}

pub fn go_to_evidence(app: &mut App, step: usize) {
    app.detail.go_to_evidence(step);
    let Some(shown) = &app.detail.evidence else {
        return;
    };
    let Some(evidence) = shown.pieces.get(shown.current) else {
        return;
    };
    let place = if shown.pieces.len() > 1 {
        format!(" ({} of {})", shown.current + 1, shown.pieces.len())
    } else {
        String::new()
    };
    app.say(format!("{}{place}: {}", shown.name, evidence.text));
}

/// `change` gets the weight being tried, if any, and the profile's. It returns the one to try next.
pub fn try_weight(app: &mut App, change: impl Fn(Option<f64>, f64) -> Option<f64>) {
    let Some(explanation) = app.detail.explanation().cloned() else {
        return;
    };
    let hit = match app.detail.cursor {
        Some(Target::Local(index)) => explanation.local.hits.get(index),
        Some(Target::Upstream(verdict, rule)) => {
            return app.say(probe::without_gateway_rule(&explanation, verdict, rule));
        }
        _ => None,
    };
    let Some(hit) = hit else {
        return app.say("Put the cursor on a rule first.");
    };
    let name = &hit.rule.name;
    let usual = app
        .profile
        .rules()
        .find(|(rule, _)| rule.name == *name)
        .map_or(hit.weight, |(_, weight)| weight);
    match change(app.trial.get(name).copied(), usual)
        .map(rounded)
        .filter(|weight| *weight != usual)
    {
        Some(weight) => app.trial.insert(name.clone(), weight),
        None => app.trial.remove(name),
    };
    app.detail.point_at(app.detail.cursor);
    let rating = explanation.rating_with(&app.trial);
    let mut notice = format!("Now {}, {}.", points(rating.total), rating.leaning.word());
    if !app.trial.is_empty() {
        let is_spam = |leaning| leaning == Leaning::Spam;
        let changed = app.list.all().filter(|row| {
            row.rating.is_some_and(|before| {
                is_spam(before.leaning)
                    != is_spam(row.rating_with(&app.profile, &app.trial).leaning)
            })
        });
        let changed = text::count(changed.count(), "message");
        notice += &format!(
            " {changed} here would change verdict. {} saves.",
            app.key(Action::SaveWeights)
        );
    }
    app.say(notice);
}

pub fn save_weights(app: &mut App) {
    if app.trial.is_empty() {
        let keys = [Action::ToggleRule, Action::Heavier, Action::Lighter]
            .map(|action| app.key(action))
            .join(", ");
        return app.say(format!(
            "No weight has been changed. On a rule in the Why tab, try {keys}."
        ));
    }
    app.requests.push(Request::SaveWeights(app.trial.clone()));
}
