//! Tests of the route, and of senders who claim a webmail service that it does not show.

use super::call::{Answer, Function, header_if};
use crate::{
    message::{Evidence, Place, registered_domain},
    spamassassin::{
        relays::{Relay, is_private},
        view::View,
    },
};
use std::net::{IpAddr, Ipv4Addr};

pub fn function(name: &str) -> Option<Function> {
    Some(match name {
        "check_all_trusted" => |view, _| {
            Ok(view
                .relays
                .trusted
                .last()
                .filter(|_| view.relays.untrusted.is_empty())
                .map(cite))
        },
        "check_no_relays" => |view, _| {
            header_if(
                view,
                "Received",
                view.relays.trusted.is_empty() && view.relays.untrusted.is_empty(),
            )
        },
        "check_relays_unparseable" => |view, _| {
            let cite = |hop| Evidence::new(Place::Hop(hop), "finds a hop that it cannot read");
            Ok(view.relays.unreadable.map(cite))
        },
        "helo_ip_mismatch" => |view, _| {
            Ok(view
                .relays
                .untrusted
                .iter()
                .find(|relay| claims_other_address(relay))
                .map(cite))
        },
        "check_for_no_rdns_dotcom_helo" => |view, _| {
            let first_public = view
                .relays
                .untrusted
                .iter()
                .rfind(|relay| !is_private(relay.ip));
            let providers = [
                "aol.com",
                "caramail.com",
                "cs.com",
                "excite.com",
                "hotmail.com",
                "localhost.com",
                "lycos.com",
                "msn.com",
                "yahoo.com",
            ];
            Ok(first_public
                .filter(|relay| {
                    relay.lacks_name
                        && providers.contains(&registered_domain(&relay.helo.to_lowercase()))
                })
                .map(cite))
        },
        "check_for_forged_received_trail" => |view, _| {
            let owner = |name: &str| {
                Some(registered_domain(&name.to_lowercase()).to_owned())
                    .filter(|owner| owner.contains('.'))
            };
            let mut breaks = view.relays.untrusted.windows(2).filter(|pair| {
                owner(&pair[0].name)
                    .zip(owner(&pair[1].by))
                    .is_some_and(|(sender, receiver)| sender != receiver)
            });
            Ok(breaks.nth(1).map(|pair| cite(&pair[1])))
        },
        "check_mailfrom_matches_rcvd" => |view, _| {
            let owner = view.header("EnvelopeFrom:domain");
            let relays = view
                .relays
                .untrusted
                .get(..1)
                .unwrap_or(&view.relays.trusted);
            Ok(relays
                .iter()
                .find(|relay| {
                    !owner.is_empty() && registered_domain(&relay.name.to_lowercase()) == owner
                })
                .map(cite))
        },
        "gated_through_received_hdr_remover" => {
            |view, _| header_if(view, "Received", route_was_removed(view))
        }
        "check_for_fake_aol_relay_in_rcvd" => |view, _| {
            let route = view.header("Received");
            header_if(
                view,
                "Received",
                route.contains(" rly-")
                    && !["/AOL-", "id RELAY", "id MAILRELAY", "id MAILIN"]
                        .iter()
                        .any(|mark| route.contains(mark)),
            )
        },
        "check_for_forged_yahoo_received_headers" => {
            |view, _| claims_without(view, "yahoo.com", passed_through(view, "yahoo.com"))
        }
        "check_for_forged_eudoramail_received_headers" => {
            |view, _| claims_without(view, "eudoramail.com", passed_through(view, "whowhere.com"))
        }
        "check_for_forged_juno_received_headers" => |view, _| {
            claims_without(
                view,
                "juno.com",
                view.header("X-Mailer").contains("Juno ")
                    && !view.header("X-Originating-IP").is_empty(),
            )
        },
        "check_for_forged_gmail_received_headers" => |view, _| {
            // Google's inner hops are known by their addresses, though not all of them.
            let is_inner = |hop: &str| match hop.as_bytes() {
                [
                    b'2',
                    b'0',
                    b'0',
                    b'2',
                    b':',
                    b'a',
                    b'0'..=b'9',
                    b'0'..=b'9',
                    b':',
                    ..,
                ] => true,
                _ => hop.starts_with("10."),
            };
            let is_googles = view
                .header("X-Received")
                .split("by ")
                .any(|hop| is_inner(hop) && hop.contains(" with SMTP id "))
                || view
                    .header("Received")
                    .contains("by smtp.googlemail.com with ESMTPSA")
                || ["X-Gm-Message-State", "X-Google-Smtp-Source"]
                    .iter()
                    .all(|name| view.header(name).len() >= 60);
            header_if(
                view,
                "From",
                view.header("From:domain") == "gmail.com" && !is_googles,
            )
        },
        "check_for_forged_hotmail_received_headers" => |view, _| {
            header_if(
                view,
                "Received",
                names_hotmail(view) && !is_from_hotmail(view),
            )
        },
        "check_for_no_hotmail_received_headers" => |view, _| {
            claims_without(
                view,
                "hotmail.com",
                names_hotmail(view) || is_from_hotmail(view),
            )
        },
        _ => return None,
    })
}

fn cite(relay: &Relay) -> Evidence {
    Evidence::new(
        relay.place.clone(),
        format!("{} called itself {}", relay.ip, relay.helo),
    )
}

fn claims_other_address(relay: &Relay) -> bool {
    match (relay.helo.parse::<Ipv4Addr>(), relay.ip) {
        (Ok(claimed), IpAddr::V4(real)) => {
            !is_private(claimed.into())
                && !is_private(relay.ip)
                && claimed.octets()[..3] != real.octets()[..3]
        }
        _ => false,
    }
}

/// Some list servers drop the Received headers that came before them.
fn route_was_removed(view: &View) -> bool {
    view.message.route.hops.is_empty()
        || view.header("Mailing-List").contains("run by ezmlm")
            && view.header("Delivered-To").contains("mailing list ")
}

fn claims_without(view: &View, domain: &str, is_genuine: bool) -> Answer {
    header_if(
        view,
        "From",
        view.header("From:domain") == domain && !is_genuine && !route_was_removed(view),
    )
}

/// The service's own web front end took it in, or its server handed it over.
fn passed_through(view: &View, domain: &str) -> bool {
    let is_its = |name: &str| registered_domain(&name.to_lowercase()) == domain;
    let submitted = view.message.route.hops.iter().any(|hop| {
        hop.by.as_deref().is_some_and(|by| {
            is_its(by)
                && (by.starts_with("smtp")
                    || hop
                        .protocol
                        .as_deref()
                        .is_none_or(|protocol| !protocol.to_uppercase().contains("SMTP")))
        })
    });
    submitted
        || view
            .relays
            .untrusted
            .first()
            .is_some_and(|relay| is_its(&relay.name))
}

fn names_hotmail(view: &View) -> bool {
    view.message.route.hops.iter().any(|hop| {
        [&hop.helo, &hop.reverse_name]
            .into_iter()
            .flatten()
            .any(|name| name.ends_with("hotmail.com"))
    })
}

fn is_from_hotmail(view: &View) -> bool {
    let route = view.header("Received");
    let stamped = !view.header("X-Originating-IP").is_empty() && route.contains(".hotmail.")
        || !view.header("X-OriginatorOrg").is_empty() && route.contains(".outlook.com");
    stamped || route.contains("from mail pickup service by hotmail.com") || route_was_removed(view)
}
