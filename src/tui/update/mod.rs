//! What keys do.

mod mail;
mod mouse;
mod overview;
mod pickers;
mod report;
mod rules;

pub use report::Step;

use super::{
    actions::Action,
    detail::Tab,
    filter::Filter,
    layout::Pane,
    popup::{self, Popup},
    state::App,
    worker::{Purpose, ReportRequest, Request},
};
use crate::{actions::MailAction, net::Secret, report::Kind};
use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

impl App {
    pub(super) fn press(&mut self, key: KeyEvent) {
        self.notice = None;
        match self.popup.take() {
            Some(popup) => self.press_in(popup, key),
            None if self.overview.is_some() => self.press_in_overview(key),
            None => self
                .theme_and_keys
                .keymap
                .action(key, self.context())
                .into_iter()
                .for_each(|action| self.run(action)),
        }
    }

    /// Pasted text goes only where text is typed; it never counts as commands.
    pub(super) fn paste(&mut self, text: &str) {
        if let Some(input) = self.popup.as_mut().and_then(Popup::input) {
            input.push_str(text.lines().next().unwrap_or_default());
            self.input_changed();
        }
    }

    fn press_in(&mut self, mut popup: Popup, key: KeyEvent) {
        let control =
            |letter| key.code == KeyCode::Char(letter) && key.modifiers == KeyModifiers::CONTROL;
        if key.code == KeyCode::Esc || control('c') {
            if let Popup::Filter { before, .. } = popup {
                self.list
                    .set_filter(Filter::parse(&before).unwrap_or_default());
            }
            return;
        }
        let typed = popup.input().is_some_and(|input| popup::edit(input, key));
        match (&mut popup, key.code) {
            (Popup::Picker(picker), KeyCode::Enter) => {
                return picker
                    .matches()
                    .into_iter()
                    .nth(picker.cursor)
                    .into_iter()
                    .for_each(|entry| self.choose(entry.choice));
            }
            (Popup::Picker(picker), KeyCode::PageDown) => picker.step(10),
            (Popup::Picker(picker), KeyCode::PageUp) => picker.step(-10),
            (Popup::Picker(picker), code)
                if matches!(code, KeyCode::Down | KeyCode::Tab) || control('n') =>
            {
                picker.step(1)
            }
            (Popup::Picker(picker), code)
                if matches!(code, KeyCode::Up | KeyCode::BackTab) || control('p') =>
            {
                picker.step(-1)
            }
            (Popup::Question(question), KeyCode::Char(pressed)) => {
                if let Some(answer) = question
                    .answers
                    .iter()
                    .find(|answer| answer.lead.chars().eq([pressed]))
                {
                    return self.choose(answer.choice.clone());
                }
            }
            (Popup::Report(preview), _) if !typed => {
                let is_confirmed = self.press_in_preview(preview, key);
                return self.popup = (!is_confirmed).then_some(popup);
            }
            (Popup::SendingPassword { request, typed, .. }, KeyCode::Enter) => {
                return self.send_on(request.clone(), Some(Secret::new(typed.clone())));
            }
            (Popup::Filter { fault: None, .. }, KeyCode::Enter) => return,
            (Popup::Password { account, typed }, KeyCode::Enter) => {
                return self.requests.push(Request::Connect(
                    account.clone(),
                    Some(Secret::new(typed.clone())),
                ));
            }
            _ => {}
        }
        self.popup = Some(popup);
        if typed {
            self.input_changed();
        }
    }

    fn input_changed(&mut self) {
        match &mut self.popup {
            Some(Popup::Picker(picker)) => picker.cursor = 0,
            Some(Popup::Report(preview)) => preview.refresh(),
            Some(Popup::Filter { query, fault, .. }) => {
                *fault = Filter::parse(query)
                    .map(|filter| self.list.set_filter(filter))
                    .err()
            }
            _ => {}
        }
    }

    pub(super) fn run(&mut self, action: Action) {
        let page = self.focused_height().saturating_sub(1).max(1) as isize;
        match action {
            Action::Release => self.act(MailAction::Release),
            Action::Review => self.set_aside(),
            Action::MarkForReview => self.act(MailAction::MarkForReview),
            Action::MoveTo => self.pick_destination(),
            Action::MarkSpam => self.act(MailAction::MarkSpam),
            Action::Trash => self.act(MailAction::Trash),
            Action::ReportSpam => self.begin(Purpose::Report(Kind::Spam)),
            Action::ReportPhishing => self.begin(Purpose::Report(Kind::Phishing)),
            Action::FalsePositive => self.begin(Purpose::Rescue),
            Action::Whitelist => self.begin(Purpose::Allow),
            Action::Block => self.begin(Purpose::Block),
            Action::Reports => self.send_on(ReportRequest::History, None),
            Action::Undo => self.undo(),
            Action::Open => self.open(),
            Action::Back => self.back(),
            Action::Select => {
                self.list.toggle_current();
                self.list.go_to(self.list.cursor + 1);
            }
            Action::SelectAll if self.list.selected_count() > 0 => self.list.select_none(),
            Action::SelectAll => self.list.select_from(0),
            Action::SelectRest => self.list.select_from(self.list.cursor),
            Action::Filter => {
                let query = self.list.query().to_owned();
                (self.popup, self.focus) = (
                    Some(Popup::Filter {
                        before: query.clone(),
                        query,
                        fault: None,
                    }),
                    Pane::List,
                );
            }
            Action::Sort => self.pick_order(),
            Action::Unfold if self.list.toggle_campaign() => {}
            Action::Unfold => self.say("This message is not part of a folded campaign."),
            Action::Folding if self.list.toggle_folding() => {
                self.say("Messages that are alike share a row.")
            }
            Action::Folding => self.say("Every message has a row of its own."),
            Action::Overview => self.open_overview(),
            Action::Folders => self.pick_folder(),
            Action::Reload => self.requests.extend(
                [Request::Reload]
                    .into_iter()
                    .chain(self.detail.id.clone().map(Request::Explain)),
            ),
            Action::ToggleRule => self.try_weight(|tried, _| tried.is_none().then_some(0.0)),
            Action::Heavier => {
                self.try_weight(|tried, usual| Some(tried.unwrap_or(usual) + rules::WEIGHT_STEP))
            }
            Action::Lighter => {
                self.try_weight(|tried, usual| Some(tried.unwrap_or(usual) - rules::WEIGHT_STEP))
            }
            Action::SaveWeights => self.save_weights(),
            Action::Profile => self.pick_profile(),
            Action::NextMark => self.go_to_evidence(1),
            Action::NextTab => self.detail.show_tab(self.detail.tab.shifted(1)),
            Action::PreviousTab => self.detail.show_tab(self.detail.tab.shifted(-1)),
            Action::Why => self.detail.show_tab(Tab::Why),
            Action::Headers => self.detail.show_tab(Tab::Headers),
            Action::Route => self.detail.show_tab(Tab::Route),
            Action::Message => self.detail.show_tab(Tab::Message),
            Action::Links => self.detail.show_tab(Tab::Links),
            Action::Raw => self.detail.show_tab(Tab::Raw),
            Action::Down | Action::Up if self.focus == Pane::Detail => {
                self.detail.step(action == Action::Down)
            }
            Action::Down | Action::NextMessage => self.scroll(Pane::List, 1),
            Action::Up | Action::PreviousMessage => self.scroll(Pane::List, -1),
            Action::PageDown => self.scroll(self.focus, page),
            Action::PageUp => self.scroll(self.focus, -page),
            Action::Top => self.scroll(self.focus, isize::MIN),
            Action::Bottom => self.scroll(self.focus, isize::MAX),
            Action::Zoom => self.zoomed = !self.zoomed,
            Action::Theme => self.pick_theme(),
            Action::Help => self.pick_action(),
            Action::Quit if self.quitting => self.in_flight.clear(),
            Action::Quit => {
                self.quitting = true;
                self.say(format!(
                    "Finishing what you asked for. Press {} again to quit at once.",
                    self.key(Action::Quit)
                ));
            }
        }
    }

    fn focused_height(&self) -> usize {
        if self.focus == Pane::List {
            self.areas.rows.height.into()
        } else {
            self.page_height()
        }
    }

    pub(super) fn scroll(&mut self, pane: Pane, by: isize) {
        match pane {
            Pane::List => self.list.go_to(self.list.cursor.saturating_add_signed(by)),
            Pane::Detail => {
                self.detail.point_at(None);
                self.detail.scroll_by(by);
            }
        }
    }

    fn open(&mut self) {
        match self.focus {
            Pane::Detail => self.open_item(),
            Pane::List if self.list.current().is_some() => {
                self.list.go_to(self.list.cursor);
                self.focus = Pane::Detail;
                self.detail
                    .point_at(self.detail.page.items.first().map(|item| item.target));
            }
            Pane::List => {}
        }
    }

    fn back(&mut self) {
        match self.focus {
            Pane::Detail if self.detail.evidence.is_some() => self.detail.show_tab(Tab::Why),
            Pane::Detail => {
                self.focus = Pane::List;
                self.scroll(Pane::Detail, isize::MIN);
            }
            Pane::List if self.list.selected_count() > 0 => self.list.select_none(),
            Pane::List if !self.list.query().is_empty() => self.list.set_filter(Filter::default()),
            Pane::List if !self.trial.is_empty() => {
                self.trial.clear();
                self.detail.redraw();
                self.say("The weights are back as they were.");
            }
            Pane::List => self.zoomed = false,
        }
    }
}
