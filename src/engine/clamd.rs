//! Asking a ClamAV daemon about a message.

use anyhow::{Context, Result, bail};
use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{TcpStream, ToSocketAddrs},
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

const TIMEOUT: Duration = Duration::from_secs(10);
/// After a failure to connect, so that a folder does not wait for each of its messages.
const REST: Duration = Duration::from_secs(60);

trait Stream: Read + Write {}
impl<T: Read + Write> Stream for T {}

pub struct Clamd {
    /// `host:port`, or the path of a socket.
    address: String,
    down: Mutex<Option<(Instant, String)>>,
}

impl Clamd {
    pub fn new(address: &str) -> Self {
        Self {
            address: address.into(),
            down: Mutex::default(),
        }
    }

    /// The name of what it found. An error is the reason why the message was not checked.
    pub fn scan(&self, message: &[u8]) -> Result<Option<String>, String> {
        let down = || self.down.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, reason)) = down().as_ref().filter(|(since, _)| since.elapsed() < REST) {
            return Err(reason.clone());
        }
        self.ask(message).map_err(|error| {
            let reason = format!("clamd at {}: {error:#}", self.address);
            if error.downcast_ref::<std::io::Error>().is_some() {
                *down() = Some((Instant::now(), reason.clone()));
            }
            reason
        })
    }

    fn connect(&self) -> Result<Box<dyn Stream>> {
        #[cfg(unix)]
        if self.address.contains('/') {
            let stream = std::os::unix::net::UnixStream::connect(&self.address)?;
            stream.set_read_timeout(Some(TIMEOUT))?;
            stream.set_write_timeout(Some(TIMEOUT))?;
            return Ok(Box::new(stream));
        }
        let stream = TcpStream::connect_timeout(
            &self
                .address
                .to_socket_addrs()?
                .next()
                .context("no such host")?,
            TIMEOUT,
        )?;
        stream.set_read_timeout(Some(TIMEOUT))?;
        stream.set_write_timeout(Some(TIMEOUT))?;
        Ok(Box::new(stream))
    }

    fn ask(&self, message: &[u8]) -> Result<Option<String>> {
        let mut stream = self.connect()?;
        let length = u32::try_from(message.len())?.to_be_bytes();
        // It hangs up on a message over its limit, but first says why.
        let sent = stream.write_all(&[b"zINSTREAM\0", &length[..], message, &[0; 4]].concat());
        let mut reply = Vec::new();
        let received = BufReader::new(stream.take(1_024)).read_until(0, &mut reply);
        if reply.is_empty() {
            sent?;
            received?;
        }
        let reply = String::from_utf8_lossy(&reply);
        match reply.trim_end_matches('\0').trim_start_matches("stream: ") {
            "OK" => Ok(None),
            found if found.ends_with(" FOUND") => Ok(found.strip_suffix(" FOUND").map(Into::into)),
            other => bail!("it answered “{other}”"),
        }
    }
}
