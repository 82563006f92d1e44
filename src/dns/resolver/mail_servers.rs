//! Where a domain says that its own mail servers are.

use super::{Asking, Resolver};
use crate::dns::{
    Found, Reason,
    client::{Records, each, host_name},
};
use hickory_resolver::proto::rr::{RData, RecordType};
use std::{cmp::Reverse, time::Instant};

impl Resolver {
    /// The most preferred MX, unless the domain has none or takes no mail.
    pub fn best_mx(&self, domain: &str, deadline: Instant) -> Found<Option<String>> {
        let records = self.look_up(domain, RecordType::MX, deadline)?;
        let hosts = each(&records).filter_map(|data| match data {
            RData::MX(mx) if !mx.exchange.is_root() => {
                Some((mx.preference, host_name(&mx.exchange)))
            }
            _ => None,
        });
        Ok(hosts.min().map(|(_, host)| host))
    }

    /// The most preferred host and port. A target of `.` says that the service is not offered.
    pub fn best_srv(&self, name: &str, deadline: Instant) -> Found<Option<(String, u16)>> {
        let records = self.look_up(name, RecordType::SRV, deadline)?;
        let targets = each(&records).filter_map(|data| match data {
            RData::SRV(srv) if !srv.target.is_root() && srv.port != 0 => {
                let rank = (srv.priority, Reverse(srv.weight));
                Some((rank, (host_name(&srv.target), srv.port)))
            }
            _ => None,
        });
        Ok(targets.min().map(|(_, target)| target))
    }

    fn look_up(&self, name: &str, kind: RecordType, deadline: Instant) -> Found<Records> {
        if !self.enabled {
            return Err(Reason::Offline);
        }
        let (client, runtime) = self.started(Asking::Afresh)?;
        let answer = runtime.block_on(client.in_turn(|| client.ask(name, kind, deadline.into())));
        answer.unwrap_or(Err(Reason::ResolverDown))
    }
}
