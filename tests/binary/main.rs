//! Tests of the real binary, against real servers on loopback.

mod accounts;
mod bounces;
mod cache;
mod compare;
mod danger;
mod dns;
mod doctor;
mod exports;
mod faults;
mod files;
mod gmail_filters;
mod histories;
mod html;
mod learning;
mod letters;
mod mailbox;
mod manners;
mod pastes;
mod profiles;
mod providers;
mod relays;
mod reports;
mod requirements;
mod samples;
mod screen;
mod sender_history;
mod servers;
mod sieve;
mod sieve_install;
mod signatures;
mod spamassassin;
mod stamp;
#[path = "../support/mod.rs"]
mod support;
mod trust;
mod watch;
