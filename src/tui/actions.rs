//! Everything that the user can do. This one table feeds the keys, the key bar and the help.

/// Where the keys are going.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Context {
    Anywhere,
    List,
    /// The Why tab, with its rules.
    Rules,
    /// Any other tab.
    Page,
}

pub struct Spec {
    pub action: Action,
    /// Its name under `[keys]` in the config.
    pub name: &'static str,
    pub context: Context,
    /// Separated by spaces.
    pub keys: &'static str,
    /// Its word in the key bar.
    pub label: &'static str,
    pub help: &'static str,
}

macro_rules! actions {
    ($($action:ident $name:literal $context:ident $keys:literal $label:literal $help:literal;)+) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Action { $($action,)+ }

        pub const ACTIONS: &[Spec] = &[
            $(Spec { action: Action::$action, name: $name, context: Context::$context, keys: $keys, label: $label, help: $help },)+
        ];
    };
}

actions! {
    Release "release" Anywhere "r" "release" "Release to the inbox, as not spam";
    Review "review" Anywhere "m" "review" "Move to the review folder";
    MarkForReview "mark_for_review" Anywhere "v" "mark" "Mark for review, and leave it where it is";
    MoveTo "move_to" Anywhere "M" "move to" "Move to another folder";
    MarkSpam "mark_spam" Anywhere "!" "spam" "Mark as spam, and move it to Junk";
    Trash "trash" Anywhere "d delete" "trash" "Move to Trash";
    Sweep "sweep" Anywhere "D" "sweep" "Sweep the sure spam from Junk to Trash, after asking";
    ReportSpam "report_spam" Anywhere "s" "report" "Report as spam";
    ReportPhishing "report_phishing" Anywhere "P" "phishing" "Report as phishing";
    FalsePositive "false_positive" Anywhere "f" "false positive" "False positive: release, learn, then allow and report";
    Whitelist "whitelist" Anywhere "w" "whitelist" "Whitelist: allow the sender, or ask the postmaster to";
    Block "block" Anywhere "b" "block" "Block the sender";
    ReportSender "report_sender" Anywhere "L" "letter" "Write a letter to the sender, on what to fix";
    GmailFilters "gmail_filters" Anywhere "X" "filters" "Export the allow list as filters for Gmail";
    Compare "compare" Anywhere "C" "compare" "Compare two messages: those selected, or this and another";
    Reports "reports" Anywhere "H" "reports" "Show the history of reports, and the outbox";
    Undo "undo" Anywhere "u" "undo" "Take back the last action";
    Open "open" Anywhere "enter" "open" "Go into the explanation, open a section, or show a rule's evidence";
    Back "back" Anywhere "esc backspace" "back" "Go back, or clear the selection and the filter";
    Select "select" List "space" "select" "Select or deselect this message";
    SelectAll "select_all" Anywhere "a ctrl-a" "all" "Select every message shown, or none";
    SelectRest "select_rest" Anywhere "A" "rest" "Select this message and all below it";
    Filter "filter" Anywhere "/" "filter" "Filter by text, from:, rule:, is: or score>5. Inside a tab, search it";
    Search "search" Anywhere "F" "search" "Search in this tab";
    Copy "copy" Anywhere "y" "copy" "Copy the answer to the clipboard";
    Save "save" Anywhere "W" "save" "Save the explanation or the message as a file";
    Sort "sort" Anywhere "o" "sort" "Choose the order";
    Unfold "unfold" Anywhere "e" "unfold" "Open or close this campaign. In Why or Headers, all that is folded";
    Folding "folding" Anywhere "E" "folding" "Switch the folding of campaigns off or on";
    Overview "overview" Anywhere "O 0" "overview" "Show the overview: scores, rules, senders and campaigns";
    Folders "folders" Anywhere "c" "folders" "Change folder or account";
    Reload "reload" Anywhere "ctrl-r f5" "reload" "Look for new mail, or connect again";
    ToggleRule "toggle_rule" Rules "space" "on/off" "Switch this rule off or on, to see the score without it";
    Heavier "heavier" Rules "+ =" "weight" "Try a greater weight for this rule";
    Lighter "lighter" Rules "-" "lighter" "Try a smaller weight for this rule";
    SaveWeights "save_weights" Anywhere "S" "save" "Keep the weights that you have tried";
    Profile "profile" Anywhere "p" "profile" "Score as another gateway would";
    NextMark "next_evidence" Page "n" "next" "Go to the next match, or the next piece of evidence";
    NextMatch "next_match" Rules "n" "next" "Go to the next match in the Why tab";
    PreviousMatch "previous_match" Anywhere "N" "previous" "Go to the previous match";
    Enclosed "enclosed" Anywhere "i" "enclosed" "Step into the next enclosed message, or back out";
    NextTab "next_tab" Anywhere "tab right l" "tabs" "Show the next tab";
    PreviousTab "previous_tab" Anywhere "backtab left h" "tabs" "Show the previous tab";
    Why "why" Anywhere "1" "why" "Show the Why tab";
    Headers "headers" Anywhere "2" "headers" "Show the Headers tab";
    Route "route" Anywhere "3" "route" "Show the Route tab";
    Message "message" Anywhere "4" "message" "Show the Message tab";
    Links "links" Anywhere "5" "links" "Show the Links & files tab";
    Raw "raw" Anywhere "6" "raw" "Show the Raw tab";
    Down "down" Anywhere "j down" "down" "Go down";
    Up "up" Anywhere "k up" "up" "Go up";
    PageDown "page_down" Anywhere "pagedown ctrl-d ctrl-f" "page" "Go down a page";
    PageUp "page_up" Anywhere "pageup ctrl-u ctrl-b" "page" "Go up a page";
    Top "top" Anywhere "g home" "top" "Go to the top";
    Bottom "bottom" Anywhere "G end" "bottom" "Go to the bottom";
    NextMessage "next_message" Anywhere "J" "next message" "Go to the next message, from any tab";
    PreviousMessage "previous_message" Anywhere "K" "previous" "Go to the previous message, from any tab";
    Zoom "zoom" Anywhere "z" "zoom" "Give the whole window to this pane, or share it again";
    Theme "theme" Anywhere "T" "theme" "Try another theme";
    Help "help" Anywhere "? :" "help" "List every action, and run one";
    Quit "quit" Anywhere "q ctrl-c" "quit" "Quit";
}

impl Action {
    pub fn spec(self) -> &'static Spec {
        &ACTIONS[self as usize]
    }
}

impl Context {
    pub fn overlaps(self, other: Self) -> bool {
        self == other || self == Self::Anywhere || other == Self::Anywhere
    }
}
