//! The first run, and finding out why something does not work.

pub mod account;
pub mod demo;
pub mod doctor;
