//! A loopback proxy in front of a server that ends TLS itself, so that a test can step in at any IMAP command.
//!
//! It relays one command and then its whole reply, so the server must not offer IDLE.

use super::endpoint::Endpoint;
use anyhow::{Result, ensure};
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
pub enum Fate {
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
type Script = Arc<dyn Fn(&str, Moment) -> Fate + Send + Sync>;

pub struct Proxy {
    pub port: u16,
    script: Arc<Mutex<Script>>,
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
            script: Arc::new(Mutex::new(Arc::new(|_, _| Fate::Pass))),
        };
        let (script, dial) = (proxy.script.clone(), Arc::new(server.dialler()));
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let (tls, script, dial) = (tls.clone(), script.clone(), dial.clone());
                thread::spawn(move || {
                    client.set_nodelay(true)?;
                    relay(tls.accept(client)?, dial()?, &script, hides_new_uids)
                });
            }
        });
        proxy
    }

    pub fn follow(&self, script: impl Fn(&str, Moment) -> Fate + Send + Sync + 'static) {
        *self.script.lock().unwrap() = Arc::new(script);
    }

    pub fn behave(&self) {
        self.follow(|_, _| Fate::Pass);
    }
}

fn relay(
    client: impl Read + Write,
    server: impl Read + Write,
    script: &Mutex<Script>,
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
            Fate::Refuse(reply) => {
                (client.get_mut()).write_all(format!("{tag} {reply}\r\n").as_bytes())?;
                continue;
            }
            fate => suffer(fate, &mut client, "")?,
        }
        server.get_mut().write_all(line.as_bytes())?;
        let mut reply = read_reply(&mut server, tag)?;
        if hides_new_uids {
            reply = reply.replace("[COPYUID ", "[XHIDDEN ");
        }
        suffer(script(command, Moment::After), &mut client, &reply)?;
        client.get_mut().write_all(reply.as_bytes())?;
    }
}

/// Fails if that is the end of the connection.
fn suffer(fate: Fate, client: &mut BufReader<impl Read + Write>, reply: &str) -> Result<()> {
    match fate {
        Fate::Pass | Fate::Cut | Fate::Refuse(_) => {}
        Fate::CutHalfway => client
            .get_mut()
            .write_all(&reply.as_bytes()[..reply.len() / 2])?,
        Fate::Stall => drop(io::copy(client, &mut io::sink())),
        Fate::Inject(text) | Fate::CutWith(text) => client.get_mut().write_all(text.as_bytes())?,
    }
    ensure!(matches!(fate, Fate::Pass | Fate::Inject(_)), "cut");
    Ok(())
}

fn read_line(stream: &mut impl BufRead) -> Result<String> {
    let mut line = String::new();
    ensure!(stream.read_line(&mut line)? > 0, "closed");
    Ok(line)
}

/// No line of the tests' mail begins with a tag, so literals need no care.
fn read_reply(server: &mut impl BufRead, tag: &str) -> Result<String> {
    let mut reply = String::new();
    loop {
        let line = read_line(server)?;
        reply += &line;
        if line.split(' ').next() == Some(tag) {
            return Ok(reply);
        }
    }
}
