//! Carrying out an action or a choice, whichever key or click it came from.

use super::{compare, keep, mail, pickers, relay, report, rescue, rules, sieve, sweep};
use crate::{
    actions::MailAction,
    explain::page::Folding,
    report::Kind,
    tui::{
        actions::Action,
        detail::Tab,
        filter::Filter,
        layout::Pane,
        overview::Overview,
        popup::{Choice, Popup, RescueKind},
        state::App,
        worker::{Purpose, ReportRequest, Request},
    },
};

const WEIGHT_STEP: f64 = 0.5;

pub fn run(app: &mut App, action: Action) {
    let height = match app.focus {
        Pane::List => app.areas.rows_in_view(),
        Pane::Detail => app.page_height(),
    };
    let page = height.saturating_sub(1).max(1) as isize;
    match action {
        Action::Release => rescue::begin(app, RescueKind::Release),
        Action::Review => mail::set_aside(app),
        Action::MarkForReview => mail::act(app, MailAction::MarkForReview),
        Action::MoveTo => {
            if let Some(selection) = app.changeable() {
                app.popup = Some(pickers::destination(app, &selection.folder));
            }
        }
        Action::MarkSpam => mail::act(app, MailAction::MarkSpam),
        Action::Trash => mail::act(app, MailAction::Trash),
        Action::Sweep => sweep::ask(app),
        Action::ReportSpam => report::begin(app, Purpose::Report(Kind::Spam)),
        Action::ReportPhishing => report::begin(app, Purpose::Report(Kind::Phishing)),
        Action::FalsePositive => rescue::begin(app, RescueKind::FalsePositive),
        Action::Whitelist => rescue::begin(app, RescueKind::Allow),
        Action::Block => report::begin(app, Purpose::Block),
        Action::ReportSender => report::begin(app, Purpose::Report(Kind::Sender)),
        Action::GmailFilters => report::ask(app, ReportRequest::GmailFilters, None),
        Action::Compare => compare::begin(app),
        Action::Reports => report::ask(app, ReportRequest::History, None),
        Action::Undo => app.request_and_wait(Request::Undo, Vec::new()),
        Action::Open => open(app),
        Action::Back => back(app),
        Action::Select => {
            app.list.toggle_current();
            app.list.go_to(app.list.cursor + 1);
        }
        Action::SelectAll if app.list.selected_count() > 0 => app.list.select_none(),
        Action::SelectAll => app.list.select_from(0),
        Action::SelectRest => app.list.select_from(app.list.cursor),
        Action::Filter if app.focus == Pane::Detail => run(app, Action::Search),
        Action::Search if app.detail.id.is_none() => {}
        Action::Search => {
            app.focus = Pane::Detail;
            app.detail.find("");
            app.popup = Some(Popup::Search(String::new()));
        }
        Action::Copy => keep::copy(app),
        Action::Save => keep::ask_what_to_save(app),
        Action::Filter => {
            let query = app.list.query().to_owned();
            app.focus = Pane::List;
            app.popup = Some(Popup::Filter {
                before: query.clone(),
                query,
                fault: None,
            });
        }
        Action::Sort => app.popup = Some(pickers::order(app.list.order())),
        Action::Unfold
            if app.focus == Pane::Detail && matches!(app.detail.tab, Tab::Why | Tab::Headers) =>
        {
            app.detail.folding = Folding::all(!app.detail.folding.is_all_open);
            app.detail.point_at(app.detail.cursor);
        }
        Action::Unfold if app.list.toggle_campaign() => {}
        Action::Unfold => app.say("No other message shares this row."),
        Action::Folding if app.list.toggle_folding() => {
            app.say("Messages that are alike share a row.")
        }
        Action::Folding => app.say("Every message has a row of its own."),
        Action::Overview => {
            app.overview = Some(Overview::new(&app.list, app.profile.threshold, app.size));
            app.requests.push(Request::Released);
        }
        Action::Folders => app.popup = Some(pickers::folder(app)),
        Action::Reload => {
            let open = app.detail.id.clone().map(Request::Explain);
            app.requests.push(Request::Reload);
            app.requests.extend(open);
        }
        Action::ToggleRule => rules::try_weight(app, |tried, _| tried.is_none().then_some(0.0)),
        Action::Heavier => rules::try_weight(app, |tried, usual| {
            Some(tried.unwrap_or(usual) + WEIGHT_STEP)
        }),
        Action::Lighter => rules::try_weight(app, |tried, usual| {
            Some(tried.unwrap_or(usual) - WEIGHT_STEP)
        }),
        Action::SaveWeights => rules::save_weights(app),
        Action::Profile => app.popup = Some(pickers::profile(app)),
        Action::NextMark if app.detail.search.is_none() => rules::go_to_evidence(app, 1),
        Action::NextMark | Action::NextMatch => app.detail.go_to_match(1),
        Action::PreviousMatch => app.detail.go_to_match(-1),
        Action::Enclosed => match app.detail.messages().len() {
            0 | 1 => app.say("This message encloses no other."),
            count => app.detail.show_enclosed((app.detail.enclosed + 1) % count),
        },
        Action::NextTab => app.detail.show_tab(app.detail.tab.shifted(1)),
        Action::PreviousTab => app.detail.show_tab(app.detail.tab.shifted(-1)),
        Action::Why => app.detail.show_tab(Tab::Why),
        Action::Headers => app.detail.show_tab(Tab::Headers),
        Action::Route => app.detail.show_tab(Tab::Route),
        Action::Message => app.detail.show_tab(Tab::Message),
        Action::Links => app.detail.show_tab(Tab::Links),
        Action::Raw => app.detail.show_tab(Tab::Raw),
        Action::Down | Action::Up if app.focus == Pane::Detail => {
            app.detail.step(action == Action::Down)
        }
        Action::Down | Action::NextMessage => app.scroll(Pane::List, 1),
        Action::Up | Action::PreviousMessage => app.scroll(Pane::List, -1),
        Action::PageDown => app.scroll(app.focus, page),
        Action::PageUp => app.scroll(app.focus, -page),
        Action::Top => app.scroll(app.focus, isize::MIN),
        Action::Bottom => app.scroll(app.focus, isize::MAX),
        Action::Zoom => app.zoomed = !app.zoomed,
        Action::Theme => app.popup = Some(pickers::theme(app)),
        Action::Help => app.popup = Some(pickers::action(app)),
        Action::Quit if app.quitting => app.quit_at_once(),
        Action::Quit => {
            app.quitting = true;
            app.say(format!(
                "Finishing what you asked for. Press {} again to quit at once.",
                app.key(Action::Quit)
            ));
        }
    }
}

fn open(app: &mut App) {
    match app.focus {
        Pane::Detail => rules::open_item(app),
        Pane::List if app.list.current().is_some() => {
            app.list.go_to(app.list.cursor);
            app.focus = Pane::Detail;
            app.detail
                .point_at(app.detail.page.items.first().map(|item| item.target));
        }
        Pane::List => {}
    }
}

fn back(app: &mut App) {
    match app.focus {
        _ if app.detail.search.is_some() => app.detail.find(""),
        Pane::Detail if app.detail.evidence.is_some() => app.detail.show_tab(Tab::Why),
        _ if app.detail.enclosed > 0 => app.detail.show_enclosed(0),
        Pane::Detail => {
            app.focus = Pane::List;
            app.scroll(Pane::Detail, isize::MIN);
        }
        Pane::List if app.list.selected_count() > 0 => app.list.select_none(),
        Pane::List if !app.list.query().is_empty() => app.list.set_filter(Filter::default()),
        Pane::List if !app.trial.is_empty() => {
            app.trial.clear();
            app.detail.redraw();
            app.say("The weights are back as they were.");
        }
        Pane::List => app.zoomed = false,
    }
}

/// Nothing here acts on mail, as the list is out of sight.
pub fn run_in_overview(app: &mut App, action: Action) {
    let Some(overview) = &mut app.overview else {
        return;
    };
    match action {
        Action::Down => overview.step(1),
        Action::Up => overview.step(-1),
        Action::PageDown => overview.step(10),
        Action::PageUp => overview.step(-10),
        Action::Top => overview.step(isize::MIN),
        Action::Bottom => overview.step(isize::MAX),
        Action::NextTab => overview.turn(1),
        Action::PreviousTab => overview.turn(-1),
        Action::Open => {
            if let Some(Ok(filter)) = overview.current().map(|entry| Filter::parse(&entry.query)) {
                app.list.set_filter(filter);
                (app.overview, app.focus) = (None, Pane::List);
            }
        }
        Action::Back | Action::Overview => app.overview = None,
        Action::Help | Action::Filter | Action::Folders | Action::Quit => {
            app.overview = None;
            run(app, action);
        }
        _ => {}
    }
}

pub fn choose(app: &mut App, choice: Choice) {
    match choice {
        Choice::Run(action) => run(app, action),
        Choice::Save(format) => keep::save(app, format),
        Choice::Sort(order) => app.list.set_order(order),
        Choice::OpenFolder(name) => app.requests.push(Request::Open(Some(name))),
        Choice::OpenAccount(account) if app.accounts.contains(&(account.clone(), true)) => {
            app.popup = Some(Popup::password(account, None));
        }
        Choice::OpenAccount(name) => app.requests.push(Request::Connect(name, None)),
        Choice::MoveTo(to) => mail::act(app, MailAction::Move { to }),
        Choice::Profile(name) => app.requests.push(Request::UseProfile(name)),
        Choice::Theme(index) => {
            app.theme = index;
            app.say(format!(
                "To keep it, put theme = \"{}\" under [screen] in the config.",
                app.themes[index].name
            ));
        }
        Choice::ReviewAs(style) => {
            app.connection.review_style = Some(style);
            app.requests.push(Request::SetReviewStyle(style));
            mail::set_aside(app);
        }
        Choice::Relay(found, answer) => relay::answer(app, found, answer),
        Choice::UpdateSieve(is_wanted) => sieve::answer(app, is_wanted),
        Choice::Rescue(warned) => rescue::carry_out(app, warned),
        Choice::Sweep(counted) => sweep::carry_out(app, counted),
        Choice::Step(step) => report::take_step(app, step),
        Choice::Handover(hop) => {
            let route = app.detail.explanation().map(|open| &open.message.route);
            let request = route.map(|route| Request::CorrectHandover(route.clone(), hop));
            app.requests.extend(request);
        }
    }
}
