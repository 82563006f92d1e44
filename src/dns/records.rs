//! A file of records, served on loopback in place of the internet's DNS. The demo runs on one.

use crate::assets::DataFile;
use anyhow::Result;
use hickory_resolver::proto::{
    op::{Message, OpCode, ResponseCode},
    rr::{
        Name, RData, Record, RecordType,
        rdata::{A, AAAA, CNAME, MX, PTR, TXT},
    },
};
use std::{
    io,
    net::{Ipv4Addr, SocketAddr},
};
use tokio::net::UdpSocket;

const MAX_ALIASES: usize = 8;

#[derive(Clone)]
pub struct RecordFile(Vec<Record>);

impl RecordFile {
    /// Each line is `NAME TYPE DATA`, or a comment that starts with a semicolon.
    pub fn parse(source: &DataFile) -> Result<Self> {
        let (mut records, mut offset) = (Vec::new(), 0);
        for line in source.text.split_inclusive('\n') {
            if !line.trim().is_empty() && !line.trim().starts_with(';') {
                records.push(record(line.trim()).ok_or_else(|| {
                    source.mistake(
                        offset,
                        "write a name, then A, AAAA, CNAME, MX, PTR or TXT, then the data.",
                    )
                })?);
            }
            offset += line.len();
        }
        Ok(Self(records))
    }

    /// Answers on a free port for as long as the runtime lives.
    pub async fn serve(self) -> io::Result<SocketAddr> {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let address = socket.local_addr()?;
        tokio::spawn(async move {
            let mut packet = [0; 1_500];
            loop {
                if let Ok((length, asker)) = socket.recv_from(&mut packet).await
                    && let Some(reply) = self.reply(&packet[..length])
                {
                    // The asker tries again if this is lost.
                    let _ = socket.send_to(&reply, asker).await;
                }
            }
        });
        Ok(address)
    }

    fn reply(&self, packet: &[u8]) -> Option<Vec<u8>> {
        let request = Message::from_vec(packet).ok()?;
        let query = request.queries.first()?;
        let mut reply = Message::response(request.metadata.id, OpCode::Query);
        reply.metadata.recursion_available = true;
        match self.answers(&query.name, query.query_type) {
            Ok(answers) => reply.answers = answers,
            Err(code) => reply.metadata.response_code = code,
        }
        reply.add_query(query.clone());
        reply.to_vec().ok()
    }

    /// As a resolver gives them: any aliases, then the records at their end.
    fn answers<'n>(
        &'n self,
        mut name: &'n Name,
        kind: RecordType,
    ) -> Result<Vec<Record>, ResponseCode> {
        let mut answers = Vec::new();
        while answers.len() <= MAX_ALIASES {
            let named = self.0.iter().filter(move |record| record.name == *name);
            let first = named.clone().next().ok_or(ResponseCode::NXDomain)?;
            let RData::CNAME(alias) = &first.data else {
                answers.extend(named.filter(|record| record.record_type() == kind).cloned());
                return Ok(answers);
            };
            answers.push(first.clone());
            name = &alias.0;
        }
        Err(ResponseCode::ServFail)
    }
}

fn record(line: &str) -> Option<Record> {
    fn first_word(text: &str) -> Option<(&str, &str)> {
        let (word, rest) = text.split_once(char::is_whitespace)?;
        Some((word, rest.trim_start()))
    }
    let (owner, rest) = first_word(line)?;
    let data = match first_word(rest)? {
        ("A", address) => RData::A(A(address.parse().ok()?)),
        ("AAAA", address) => RData::AAAA(AAAA(address.parse().ok()?)),
        ("CNAME", host) => RData::CNAME(CNAME(name(host)?)),
        ("PTR", host) => RData::PTR(PTR(name(host)?)),
        ("MX", data) => {
            let (preference, host) = first_word(data)?;
            RData::MX(MX::new(preference.parse().ok()?, name(host)?))
        }
        ("TXT", text) => RData::TXT(TXT::try_new(unquoted(text).chunks(255)).ok()?),
        _ => return None,
    };
    Some(Record::from_rdata(name(owner)?, 3_600, data))
}

fn name(text: &str) -> Option<Name> {
    match text.trim_end_matches('.') {
        "" => Some(Name::root()),
        text => Name::from_labels(
            text.split('.')
                .map(|label| unquoted(&format!("\"{label}\""))),
        )
        .ok(),
    }
}

/// Joins strings in quotes as `dig` prints them, with `\"` and `\DDD` for awkward bytes. Bare text is taken as it is.
fn unquoted(text: &str) -> Vec<u8> {
    if !text.starts_with('"') {
        return text.into();
    }
    let (mut bytes, mut rest, mut is_inside) = (Vec::new(), text.as_bytes(), false);
    let decimal = |digits: &[u8]| str::from_utf8(digits.get(..3)?).ok()?.parse::<u8>().ok();
    loop {
        let (byte, length) = match rest {
            [] => return bytes,
            [b'"', ..] => {
                is_inside = !is_inside;
                (None, 1)
            }
            [b'\\', next, ..] => {
                decimal(&rest[1..]).map_or((Some(*next), 2), |byte| (Some(byte), 4))
            }
            [byte, ..] => (Some(*byte), 1),
        };
        bytes.extend(byte.filter(|_| is_inside));
        rest = &rest[length..];
    }
}

/// Answers at once, with no socket.
#[cfg(test)]
impl super::client::Ask for RecordFile {
    async fn ask(&self, asked: &str, kind: RecordType) -> super::Found<super::client::Records> {
        match name(asked).map(|asked| self.answers(&asked, kind)) {
            Some(Ok(answers)) => {
                let wanted = answers.into_iter().filter(|it| it.record_type() == kind);
                Ok(Some(wanted.map(|record| record.data).collect()))
            }
            None | Some(Err(ResponseCode::NXDomain)) => Ok(None),
            Some(Err(_)) => Err(super::Reason::NoAnswer),
        }
    }
}
