//! A file of records, served on loopback in place of the internet's DNS. The demo runs on one.

use crate::assets::DataFile;
use anyhow::Result;
use hickory_resolver::proto::{
    op::{Message, OpCode, ResponseCode},
    rr::{
        Name, RData, Record,
        rdata::{A, AAAA, MX, PTR, TXT},
    },
};
use std::{
    io,
    net::{Ipv4Addr, SocketAddr},
};
use tokio::net::UdpSocket;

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
                        "write a name, then A, AAAA, MX, PTR or TXT, then the data.",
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
        let named: Vec<_> = self
            .0
            .iter()
            .filter(|record| record.name == query.name)
            .collect();
        let mut reply = Message::response(request.metadata.id, OpCode::Query);
        reply.metadata.recursion_available = true;
        if named.is_empty() {
            reply.metadata.response_code = ResponseCode::NXDomain;
        }
        let answers = named
            .into_iter()
            .filter(|record| record.record_type() == query.query_type);
        reply.add_query(query.clone()).add_answers(answers.cloned());
        reply.to_vec().ok()
    }
}

fn record(line: &str) -> Option<Record> {
    fn first_word(text: &str) -> Option<(&str, &str)> {
        let (word, rest) = text.split_once(char::is_whitespace)?;
        Some((word, rest.trim_start()))
    }
    let name = |text: &str| Name::from_ascii(format!("{}.", text.trim_end_matches('.'))).ok();
    let (owner, rest) = first_word(line)?;
    let data = match first_word(rest)? {
        ("A", address) => RData::A(A(address.parse().ok()?)),
        ("AAAA", address) => RData::AAAA(AAAA(address.parse().ok()?)),
        ("PTR", host) => RData::PTR(PTR(name(host)?)),
        ("MX", data) => {
            let (preference, host) = first_word(data)?;
            RData::MX(MX::new(preference.parse().ok()?, name(host)?))
        }
        ("TXT", text) => {
            RData::TXT(TXT::try_new(text.trim_matches('"').as_bytes().chunks(255)).ok()?)
        }
        _ => return None,
    };
    Some(Record::from_rdata(name(owner)?, 3_600, data))
}
