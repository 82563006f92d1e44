//! Writes mail anew: its headers and parts, and a copy without its recipients.

pub mod mime;
mod redact;

pub use redact::Redactor;
