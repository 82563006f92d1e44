//! The SASL mechanisms in which the client has one thing to say.

use base64::{Engine, prelude::BASE64_STANDARD};

pub struct Sasl {
    pub name: &'static str,
    pub message: String,
    /// The answer to a further challenge, which can only be an error. The server waits for it.
    pub acknowledgement: &'static str,
}

impl Sasl {
    pub fn plain(user: &str, password: &str) -> Self {
        Self::new("PLAIN", format!("\0{user}\0{password}"), "")
    }

    pub fn xoauth2(user: &str, token: &str) -> Self {
        let message = format!("user={user}\x01auth=Bearer {token}\x01\x01");
        Self::new("XOAUTH2", message, "")
    }

    /// RFC 7628.
    pub fn oauthbearer(user: &str, token: &str, host: &str, port: u16) -> Self {
        let user = user.replace('=', "=3D").replace(',', "=2C");
        let message =
            format!("n,a={user},\x01host={host}\x01port={port}\x01auth=Bearer {token}\x01\x01");
        Self::new("OAUTHBEARER", message, "\x01")
    }

    fn new(name: &'static str, message: String, acknowledgement: &'static str) -> Self {
        Self {
            name,
            message,
            acknowledgement,
        }
    }

    pub fn encoded(&self) -> String {
        BASE64_STANDARD.encode(&self.message)
    }
}
