//! A loopback proxy in front of a server that ends TLS itself, so that a test can step in at any IMAP command.
//!
//! It relays one command and then its whole reply, so the server must not offer IDLE.

use super::endpoint::Endpoint;
use anyhow::{Context, Result, ensure};
use native_tls::{Identity, TlsAcceptor};
use std::{
    fs,
    io::{self, BufRead, BufReader, Read, Write},
    net::TcpListener,
    sync::{Arc, Mutex},
    thread,
};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Moment {
    /// The server has not seen the command.
    Before,
    /// The server has carried it out, and the client has not heard.
    After,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Relay {
    Pass,
    Cut,
    /// Sends the first half of the reply, and cuts.
    CutHalfway,
    /// Says no more, and keeps the connection open.
    Stall,
    /// Sends this to the client, and carries on.
    Inject(&'static str),
    /// Answers with this in the server's place.
    Refuse(&'static str),
    /// Sends this to the client, and cuts.
    CutWith(&'static str),
}

/// Gets each command without its tag. While it runs, that connection waits.
type Script = Arc<dyn Fn(&str, Moment) -> Relay + Send + Sync>;

/// Whole responses. The last is the status line, without its tag.
pub type Reply = Vec<String>;
/// Puts a command to Dovecot.
pub type Ask<'a> = &'a mut dyn FnMut(&str) -> Reply;
/// Answers a command in Dovecot's place. A reply that holds `* BYE` ends the connection.
type Quirk = Arc<dyn Fn(&str, Ask) -> Reply + Send + Sync>;

pub struct Proxy {
    pub port: u16,
    script: Arc<Mutex<Script>>,
    quirk: Arc<Mutex<Quirk>>,
}

impl Proxy {
    /// Dovecot names copies even when it does not announce UIDPLUS, unless `hides_new_uids`.
    pub fn start(server: &Endpoint, hides_new_uids: bool) -> Self {
        let [certificate, key] =
            ["server.pem", "server.key"].map(|name| fs::read(server.path(name)).unwrap());
        let tls = TlsAcceptor::new(Identity::from_pkcs8(&certificate, &key).unwrap()).unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self {
            port: listener.local_addr().unwrap().port(),
            script: Arc::new(Mutex::new(Arc::new(|_, _| Relay::Pass))),
            quirk: Arc::new(Mutex::new(Arc::new(|command, ask| ask(command)))),
        };
        let (script, dial) = (proxy.script.clone(), Arc::new(server.dialler()));
        let quirk = proxy.quirk.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let (tls, script, dial) = (tls.clone(), script.clone(), dial.clone());
                let quirk = quirk.clone();
                thread::spawn(move || {
                    client.set_nodelay(true)?;
                    relay(
                        tls.accept(client)?,
                        dial()?,
                        &script,
                        &quirk,
                        hides_new_uids,
                    )
                });
            }
        });
        proxy
    }

    pub fn follow(&self, script: impl Fn(&str, Moment) -> Relay + Send + Sync + 'static) {
        *self.script.lock().unwrap() = Arc::new(script);
    }

    pub fn play(&self, quirk: impl Fn(&str, Ask) -> Reply + Send + Sync + 'static) {
        *self.quirk.lock().unwrap() = Arc::new(quirk);
    }

    pub fn behave(&self) {
        self.follow(|_, _| Relay::Pass);
    }
}

fn relay(
    client: impl Read + Write,
    server: impl Read + Write,
    script: &Mutex<Script>,
    quirk: &Mutex<Quirk>,
    hides_new_uids: bool,
) -> Result<()> {
    let (mut client, mut server) = (BufReader::new(client), BufReader::new(server));
    client
        .get_mut()
        .write_all(read_line(&mut server)?.as_bytes())?;
    loop {
        let line = read_line(&mut client)?;
        let (tag, command) = line.trim_end().split_once(' ').unwrap();
        let script = script.lock().unwrap().clone();
        match script(command, Moment::Before) {
            Relay::Refuse(reply) => {
                (client.get_mut()).write_all(format!("{tag} {reply}\r\n").as_bytes())?;
                continue;
            }
            relay => suffer(relay, &mut client, "")?,
        }
        let quirk = quirk.lock().unwrap().clone();
        let mut ask = |command: &str| exchange(&mut server, tag, command).unwrap_or_default();
        let mut responses = quirk(command, &mut ask);
        let status = responses.pop().context("closed")?;
        let is_last = responses.iter().any(|each| each.starts_with("* BYE"));
        let mut reply = format!("{}{tag} {status}", responses.concat());
        if hides_new_uids {
            reply = reply.replace("[COPYUID ", "[XHIDDEN ");
        }
        suffer(script(command, Moment::After), &mut client, &reply)?;
        client.get_mut().write_all(reply.as_bytes())?;
        ensure!(!is_last, "closed");
    }
}

/// Fails if that is the end of the connection.
fn suffer(relay: Relay, client: &mut BufReader<impl Read + Write>, reply: &str) -> Result<()> {
    match relay {
        Relay::Pass | Relay::Cut | Relay::Refuse(_) => {}
        Relay::CutHalfway => client
            .get_mut()
            .write_all(&reply.as_bytes()[..reply.len() / 2])?,
        Relay::Stall => drop(io::copy(client, &mut io::sink())),
        Relay::Inject(text) | Relay::CutWith(text) => {
            client.get_mut().write_all(text.as_bytes())?
        }
    }
    ensure!(matches!(relay, Relay::Pass | Relay::Inject(_)), "cut");
    Ok(())
}

fn read_line(stream: &mut impl BufRead) -> Result<String> {
    let mut line = String::new();
    ensure!(stream.read_line(&mut line)? > 0, "closed");
    Ok(line)
}

/// No line of the tests' mail begins with a tag or a star, so literals need no care.
fn exchange(server: &mut BufReader<impl Read + Write>, tag: &str, command: &str) -> Result<Reply> {
    server
        .get_mut()
        .write_all(format!("{tag} {command}\r\n").as_bytes())?;
    let mut reply = Reply::new();
    loop {
        let line = read_line(server)?;
        match (line.split_once(' '), reply.last_mut()) {
            (Some((first, status)), _) if first == tag => {
                reply.push(status.into());
                return Ok(reply);
            }
            (_, Some(response)) if !line.starts_with("* ") => *response += &line,
            _ => reply.push(line),
        }
    }
}
