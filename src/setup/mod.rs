//! Gets whyspam working: the demo, finding and adding an account, and finding out what is wrong.

pub mod account;
pub mod demo;
pub mod discover;
pub mod doctor;
