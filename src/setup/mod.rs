//! Gets whyspam working: the demo, adding an account, and finding out what is wrong.

pub mod account;
pub mod demo;
pub mod doctor;
