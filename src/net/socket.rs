//! TCP connections that give up in time.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// `timeout` is how long the server may stay silent afterwards.
pub fn dial(host: &str, port: u16, timeout: Duration) -> Result<TcpStream> {
    try_each_address(host, port, timeout).with_context(|| {
        format!("cannot reach {host} on port {port}; check the host, the port and your network")
    })
}

fn try_each_address(host: &str, port: u16, timeout: Duration) -> io::Result<TcpStream> {
    let deadline = Instant::now() + CONNECT_TIMEOUT;
    // The system's resolver takes no timeout, so it is waited for from outside.
    let (sender, receiver) = mpsc::channel();
    let target = (host.to_owned(), port);
    thread::spawn(move || sender.send(target.to_socket_addrs()));
    let mut addresses = receiver
        .recv_timeout(CONNECT_TIMEOUT)
        .map_err(|_| io::ErrorKind::TimedOut)??;
    let mut failure = io::Error::other("the name has no address");
    while let Some(address) = addresses.next() {
        // An address that swallows packets must leave time for the next.
        let shares = if addresses.len() == 0 { 1 } else { 2 };
        let time = deadline.saturating_duration_since(Instant::now()) / shares;
        match TcpStream::connect_timeout(&address, time.max(Duration::from_millis(1))) {
            Ok(tcp) => {
                tcp.set_nodelay(true)?;
                tcp.set_read_timeout(Some(timeout))?;
                tcp.set_write_timeout(Some(timeout))?;
                return Ok(tcp);
            }
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

/// Carries on after an interruption. Any signal, even a resized window, interrupts a socket with a timeout,
/// and TLS takes that for a failure.
#[derive(Debug)]
pub struct Socket(pub TcpStream);

fn uninterrupted(mut call: impl FnMut() -> io::Result<usize>) -> io::Result<usize> {
    loop {
        match call() {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

impl Read for Socket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        uninterrupted(|| self.0.read(buffer))
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        uninterrupted(|| self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
