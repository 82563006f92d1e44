//! OAuth 2: signing in once, in a browser or with a code, and renewing access tokens from then on.

mod browser;
mod client;
mod device;
mod grant;
mod issuer;
mod settings;

pub use browser::{Arrival, BrowserFlow};
pub use client::{Client, Tokens};
pub use device::DeviceFlow;
pub use grant::{Grant, SignInNeeded};
pub use issuer::Issuer;
pub use settings::OAuth;
