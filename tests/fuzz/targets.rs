//! Every target of the guided fuzzer. The ordinary tests compile this file, and try each target on its samples.

use crate::{
    bounce, delivery, dns, fragment, fuzz::Target, mailbox, message::fuzz_targets as message,
    setup, spamassassin, tui, upstream,
};

/// A name, the target, and the files or folders whose string literals make its dictionary and further seeds.
pub type Row = (&'static str, fn() -> Target, &'static str);

#[rustfmt::skip]
pub const ALL: [Row; 16] = [
    ("msg", message::msg, "src/message/outlook"),
    ("rtf", message::rtf, "src/message/outlook/rtf.rs"),
    ("mailboxes", mailbox::files_fuzz_target, "src/mailbox/files"),
    ("input", message::input, "src/message"),
    ("records", dns::fuzz_target, "src/dns/auth"),
    ("managesieve", delivery::sieve::fuzz_target, "src/delivery/sieve/manage"),
    ("autoconfig", setup::discover::fuzz_target, "src/setup/discover/autoconfig.rs"),
    ("pastes", fragment::tests::fuzz_target, "src/fragment tests/binary/pastes.rs"),
    ("bounces", bounce::tests::fuzz_target, "src/bounce tests/mail/bounces.toml"),
    ("imap", mailbox::imap_fuzz_target, "src/mailbox/imap"),
    ("rule-files", spamassassin::tests::fuzz_target, "src/spamassassin"),
    ("dialects", upstream::tests::fuzz_target, "src/upstream assets/dialects"),
    ("html", message::html, "src/message/html src/message/style.rs src/message/link.rs"),
    ("auth-results", message::auth_results, "src/message/auth_results src/message/route"),
    ("received", message::received, "src/message/received src/message/date.rs"),
    ("queries", tui::tests::list::fuzz_target, "src/tui/filter.rs"),
];

#[test]
fn every_target_has_its_sources_and_holds_for_its_samples() {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    for (name, target, sources) in ALL {
        assert!(
            sources.split(' ').all(|path| root.join(path).exists()),
            "{name}"
        );
        let Target { samples, property } = target();
        assert!(
            samples.iter().filter(|it| property(it)).count() > 0,
            "{name}"
        );
    }
}
