//! An answer, how long it may be used, and the form in which it is kept between runs.

use super::client::Records;
use hickory_resolver::proto::{
    op::{Message, OpCode, ResponseCode},
    rr::{Name, Record},
};
use std::time::{Duration, SystemTime};

/// The longest that a TTL is believed: for records, and for their absence (RFC 2308 section 5).
pub const MAX_TTL: Duration = Duration::from_secs(24 * 3_600);
const MAX_NEGATIVE_TTL: Duration = Duration::from_secs(3 * 3_600);

/// A hash of the question, and of the resolvers that it is put to.
pub type AnswerKey = [u8; 16];

/// Holds answers between runs. It may lose any of them.
pub trait AnswerStore: Send + Sync {
    fn get(&self, key: &AnswerKey) -> Option<Vec<u8>>;
    /// Must not block. The bytes are of no use after `life`.
    fn put(&self, key: AnswerKey, bytes: Vec<u8>, life: Duration);
}

/// The time by two clocks, in milliseconds. The calendar can be set back; the other starts again at boot, and may
/// stop while the machine sleeps. Each can hide time that has passed, so the one that shows more is believed.
#[derive(Clone, Copy)]
pub struct Moment {
    calendar: u64,
    uptime: u64,
}

impl Moment {
    pub fn now() -> Self {
        let calendar = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self {
            calendar: calendar.as_millis() as u64,
            uptime: uptime().as_millis() as u64,
        }
    }

    /// Zero if `earlier` is later.
    pub fn since(self, earlier: Self) -> Duration {
        let by_calendar = self.calendar.saturating_sub(earlier.calendar);
        Duration::from_millis(by_calendar.max(self.uptime.saturating_sub(earlier.uptime)))
    }
}

/// `Instant` reads the same clock, but cannot be stored.
#[cfg(unix)]
fn uptime() -> Duration {
    let mut time = libc::timespec::default();
    // SAFETY: the pointer is to a live `timespec`, which stays zero if the call fails.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

#[cfg(not(unix))]
fn uptime() -> Duration {
    Duration::ZERO
}

pub struct Answer {
    pub records: Records,
    pub received: Moment,
    /// `None` for a negative answer without an SOA, which says nothing of how long it holds.
    pub ttl: Option<Duration>,
}

impl Answer {
    pub fn new(records: Records, ttl: Option<Duration>) -> Self {
        let most = match records.as_deref() {
            Some([_, ..]) => MAX_TTL,
            _ => MAX_NEGATIVE_TTL,
        };
        Self {
            records,
            received: Moment::now(),
            ttl: ttl.map(|ttl| ttl.min(most)),
        }
    }

    /// Three numbers and a DNS message. The message names no owner, as the name asked about may hold a key.
    pub fn to_bytes(&self, life: Duration) -> Option<Vec<u8>> {
        let mut message = Message::response(0, OpCode::Query);
        match &self.records {
            None => message.metadata.response_code = ResponseCode::NXDomain,
            Some(records) => {
                let nameless = |data| Record::from_rdata(Name::root(), 0, data);
                message.answers = records.iter().cloned().map(nameless).collect();
            }
        }
        let Moment { calendar, uptime } = self.received;
        let numbers = [calendar, uptime, life.as_secs()].map(u64::to_le_bytes);
        Some([numbers.as_flattened(), &message.to_vec().ok()?].concat())
    }

    /// `None` if it has expired by `now`, or seems to come from the future.
    pub fn from_bytes(bytes: &[u8], now: Moment) -> Option<Self> {
        let (numbers, message) = bytes.split_at_checked(24)?;
        let numbers: [_; 3] = numbers.as_chunks().0.try_into().ok()?;
        let [calendar, uptime, life] = numbers.map(u64::from_le_bytes);
        let (received, life) = (Moment { calendar, uptime }, Duration::from_secs(life));
        if now.calendar < calendar || now.since(received) >= life {
            return None;
        }
        let message = Message::from_vec(message).ok();
        let message = message.filter(|message| !message.metadata.truncation)?;
        let exists = message.metadata.response_code != ResponseCode::NXDomain;
        let records = message.answers.into_iter().map(|record| record.data);
        Some(Self {
            records: exists.then(|| records.collect()),
            received,
            ttl: Some(life),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use hickory_resolver::proto::rr::{RData, rdata::TXT};

    const MINUTE: Duration = Duration::from_secs(60);

    fn at(calendar: u64, uptime: u64) -> Moment {
        Moment {
            calendar: calendar * 1_000,
            uptime: uptime * 1_000,
        }
    }

    fn kept(records: Records) -> Vec<u8> {
        let answer = Answer {
            received: at(5_000, 100),
            ..Answer::new(records, None)
        };
        answer.to_bytes(MINUTE).unwrap()
    }

    #[test]
    fn records_no_records_and_no_name_come_back_as_they_were() {
        let text = RData::TXT(TXT::try_new([&b"v=spf1 \xff"[..], b"-all"].into_iter()).unwrap());
        for records in [None, Some([].into()), Some([text].into())] {
            let back = Answer::from_bytes(&kept(records.clone()), at(5_001, 101));
            assert_eq!(back.unwrap().records, records);
        }
    }

    #[test]
    fn neither_clock_can_prolong_an_answer() {
        for (story, now, is_fresh) in [
            ("in time", at(5_059, 159), true),
            ("too late", at(5_060, 160), false),
            ("set back a little", at(5_010, 170), false),
            ("slept", at(5_070, 110), false),
            ("restarted", at(5_050, 20), true),
            ("restarted and set back", at(4_000, 20), false),
        ] {
            let back = Answer::from_bytes(&kept(None), now);
            assert_eq!(back.is_some(), is_fresh, "{story}");
        }
    }

    #[test]
    fn a_long_ttl_is_cut_short() {
        let ttl = |records| Answer::new(records, Some(Duration::MAX)).ttl;
        let address = RData::A(std::net::Ipv4Addr::new(192, 0, 2, 1).into());
        assert_eq!(ttl(Some([address].into())), Some(MAX_TTL));
        assert_eq!(ttl(None), Some(MAX_NEGATIVE_TTL));
    }
}
