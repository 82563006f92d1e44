//! Where the big providers depart from an ordinary IMAP server.

use crate::net::Provider;

/// Whether a folder of `count` messages is as full as the server lets one look.
pub fn is_at_window(host: &str, is_gmail: bool, count: usize) -> bool {
    // Gmail says what it is, under whatever name it is reached.
    let provider = Provider::for_server(if is_gmail { "gmail.com" } else { host });
    provider.is_some_and(|provider| provider.windows.contains(&count))
}

/// What to try if a refusal's `words` are Microsoft's for a good login that reaches no mailbox.
pub fn advice_after_login(words: &str) -> Option<&'static str> {
    words.to_lowercase().contains("authenticated but not connected").then_some(
        "switch IMAP on under Settings › Mail › Forwarding and IMAP, or ask an administrator to. \
         If it is on, check the token's scope, that `user` names a mailbox which the token may open, \
         and that other programs do not hold too many connections",
    )
}

/// Proton Bridge lists two parents that hold no mail, and takes new folders only under the first.
pub fn parent_of_new_folders(unopenable: &[String]) -> Option<&'static str> {
    let is_listed = |parent| unopenable.iter().any(|name| name == parent);
    (is_listed("Folders") && is_listed("Labels")).then_some("Folders")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_are_known_by_provider_and_count() {
        assert!(is_at_window("imap.mail.Yahoo.com", false, 10_000));
        assert!(is_at_window("imap.aol.com", false, 10_000));
        assert!(is_at_window("imap.gmail.com", true, 2_000));
        assert!(!is_at_window("imap.gmail.com", true, 2_001));
        assert!(!is_at_window("imap.mail.yahoo.com", false, 2_000));
        assert!(!is_at_window("imap.example.org", false, 10_000));
    }
}
