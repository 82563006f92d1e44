//! Actions on a rule or hop: seeing its evidence, trying another weight, correcting the handover.

use crate::{
    explain::{page::Target, points, probe},
    score::{Leaning, rounded},
    text,
    tui::{
        actions::Action,
        popup::{Choice, Entry, Popup, Question},
        state::App,
        worker::Request,
    },
};

pub const WEIGHT_STEP: f64 = 0.5;

impl App {
    pub fn open_item(&mut self) {
        let (Some(explanation), Some(target)) =
            (self.detail.explanation().cloned(), self.detail.cursor)
        else {
            return self.go_to_evidence(1);
        };
        if let Some(name) = probe::folded_rule(&explanation, target) {
            self.say(format!(
                "Press {} again to see it in the message.",
                self.key(Action::Open)
            ));
            return self
                .requests
                .push(Request::Unfold(explanation.clone(), name.into()));
        }
        let Target::Hop(index) = target else {
            let (name, evidence) = probe::evidence_for(&explanation, target);
            self.detail.show_evidence(target, name, evidence);
            return self.go_to_evidence(0);
        };
        let route = &explanation.message.route;
        match route.hops.get(index).and_then(|hop| hop.ip) {
            _ if route.handover == Some(index) => {
                self.say("This is the handover already. Choose another hop to correct it.")
            }
            None => self.say("This hop records no address, so it cannot be the handover."),
            Some(ip) => {
                let text = format!(
                    "whyspam will remember that {ip} is outside your provider, and that the servers above it are your provider's own. It then scores the folder again."
                );
                let answers = vec![Entry::new(
                    "y",
                    "Mail entered my provider here",
                    Choice::Handover(index),
                )];
                self.popup = Some(Popup::Question(Question {
                    title: "Correct the handover".into(),
                    text,
                    answers,
                }));
            }
        }
    }

    pub fn go_to_evidence(&mut self, step: usize) {
        self.detail.go_to_evidence(step);
        let Some(shown) = &self.detail.evidence else {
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
        self.say(format!("{}{place}: {}", shown.name, evidence.text));
    }

    /// `change` gets the weight being tried, if any, and the profile's. It returns the one to try next.
    pub fn try_weight(&mut self, change: impl Fn(Option<f64>, f64) -> Option<f64>) {
        let Some(explanation) = self.detail.explanation().cloned() else {
            return;
        };
        let hit = match self.detail.cursor {
            Some(Target::Local(index)) => explanation.local.hits.get(index),
            Some(Target::Upstream(verdict, rule)) => {
                return self.say(probe::without_gateway_rule(&explanation, verdict, rule));
            }
            _ => None,
        };
        let Some(hit) = hit else {
            return self.say("Put the cursor on a rule first.");
        };
        let name = &hit.rule.name;
        let usual = self
            .profile
            .rules()
            .find(|(rule, _)| rule.name == *name)
            .map_or(hit.weight, |(_, weight)| weight);
        match change(self.trial.get(name).copied(), usual)
            .map(rounded)
            .filter(|weight| *weight != usual)
        {
            Some(weight) => self.trial.insert(name.clone(), weight),
            None => self.trial.remove(name),
        };
        self.detail.point_at(self.detail.cursor);
        let rating = explanation.rating_with(&self.trial);
        let mut notice = format!("Now {}, {}.", points(rating.total), rating.leaning.word());
        if !self.trial.is_empty() {
            let is_spam = |leaning| leaning == Leaning::Spam;
            let changed = self.list.all().filter(|row| {
                row.rating.is_some_and(|before| {
                    is_spam(before.leaning)
                        != is_spam(row.rating_with(&self.profile, &self.trial).leaning)
                })
            });
            let changed = text::count(changed.count(), "message");
            notice += &format!(
                " {changed} here would change verdict. {} saves.",
                self.key(Action::SaveWeights)
            );
        }
        self.say(notice);
    }

    pub fn save_weights(&mut self) {
        if self.trial.is_empty() {
            let keys = [Action::ToggleRule, Action::Heavier, Action::Lighter]
                .map(|action| self.key(action))
                .join(", ");
            return self.say(format!(
                "No weight has been changed. On a rule in the Why tab, try {keys}."
            ));
        }
        self.requests.push(Request::SaveWeights(self.trial.clone()));
    }
}
