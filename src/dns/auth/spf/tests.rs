use super::*;
use crate::{
    assets::DataFile,
    dns::{client::Records, records::RecordFile},
    fuzz::Target,
};
use futures_util::FutureExt;
use std::cell::RefCell;

const IPV4: &str = "192.0.2.9";
const IPV6: &str = "2001:db8::9";
const ZONE: &str = r#"
out.example.org A 192.0.2.9
out.example.org AAAA 2001:db8::9
9.2.0.192.in-addr.arpa PTR forged.example.net
9.2.0.192.in-addr.arpa PTR Out.Example.org
www.example.org A 192.0.2.80
a\032b.example.org A 192.0.2.9
six.example.org AAAA 2001:db8::6
example.org MX 10 www.example.org
example.org MX 20 out.example.org
example.org TXT owner=sam
null.example.org MX 0 .
alias.example.org CNAME inner.example.org
broken.example.org CNAME broken.example.org
half.example.org MX 10 broken.example.org
inner.example.org TXT "v=spf1 ip4:192." "0.2.9 -all"
outer.example.org TXT v=spf1 include:inner.example.org -all
doubter.example.org TXT v=spf1 ~include:inner.example.org
closed.example.org TXT v=spf1 -all
faulty.example.org TXT v=spf1 ip4:192.0.2 -all
twice.example.org TXT v=spf1 +all
twice.example.org TXT V=SPF1 -all
sam.ann@example.org.users.example.org A 127.0.0.2
9.2.0.192.in-addr.list.example.org A 127.0.0.2
"#;

/// The terms of example.org's record, by the result that they give for `IPV4`.
const CASES: [(&str, &[&str]); 6] = [
    (
        "pass",
        &[
            "+all",
            "IP4:192.0.2.9",
            "ip4:192.0.2.1/28  -all ",
            "ip4:203.0.113.1/0",
            "a:out.example.org.",
            "a:www.example.org/24//64",
            "mx",
            "mx:example.org/32",
            "ptr",
            "ptr:OUT.example.org",
            "include:outer.example.org",
            "include:alias.example.org",
            "include:doubter.example.org mx -all",
            "include:closed.example.org mx",
            "redirect=inner.example.org",
            "redirect=closed.example.org mx",
            "note=shed/2 exp=gone.example.org mx",
            "exists:%{s}.users.%{d}",
            "exists:%{ir}.%{v}.list.%{o}",
            "a:a%_b.example.org",
            "a:%{p}",
            "a:%{h}",
            "a:x.example.org a:y.example.org mx",
            "mx include:broken.example.org",
        ],
    ),
    (
        "fail",
        &[
            "-all",
            "-all mx",
            "ip6:::/0 -all",
            "exists:six.example.org -all",
            "ptr:example.net -all",
            "ptr:t.example.org -all",
            "mx:out.example.org -all",
            "mx:null.example.org -all",
            "-include:outer.example.org +all",
            "redirect=closed.example.org",
            "redirect=inner.example.org -all",
            "a:a..example.org -all",
            "a:www.example.org//0 -all",
        ],
    ),
    (
        "softfail",
        &["~all", "~mx -all", "redirect=doubter.example.org"],
    ),
    (
        "neutral",
        &[
            "",
            "?all",
            "a:www.example.org",
            "?include:outer.example.org -all",
        ],
    ),
    (
        "permerror",
        &[
            "+all ipv4:192.0.2.9",
            "all.",
            "all:example.org",
            "-all/8",
            "+-all",
            "ip4",
            "ip4:192.0.2",
            "ip4:192.0.2.09",
            "ip4:192.0.2.9/33",
            "ip4:192.0.2.9/024",
            "ip4:192.0.2.9/",
            "ip4:192.0.2.9//32",
            "ip4:2001:db8::9",
            "ip6:192.0.2.9",
            "ip6:::/129",
            "a:",
            "a/24/64",
            "a//129",
            "a:192.0.2.9",
            "a:org",
            "a:example.-org",
            "mx:example.org:25",
            "ptr/24",
            "exists",
            "include:inner.example.org/24",
            "include:gone.example.org",
            "include:faulty.example.org",
            "include:twice.example.org",
            "include:example.org",
            "redirect=example.org",
            "redirect=gone.example.org",
            "mx redirect=",
            "mx redirect:inner.example.org",
            "mx redirect=a.example.org redirect=b.example.org",
            "mx exp=a.example.org exp=b.example.org",
            "mx exp=%{r}.example.org",
            "mx 2nd=x",
            "mx note=%x",
            "mx a:%{d0}",
            "mx a:%{x}",
            "mx a:%{d",
            "mx\\009-all",
            "mx a:bücher.example.org",
            "a:x.example.org mx:y.example.org exists:z.example.org +all",
        ],
    ),
    (
        "temperror",
        &[
            "include:broken.example.org +all",
            "a:broken.example.org +all",
            "mx:half.example.org -all",
        ],
    ),
];

/// Notes what is asked.
struct Zone(RecordFile, RefCell<Vec<String>>);

impl Ask for Zone {
    async fn ask(&self, name: &str, kind: RecordType) -> Found<Records> {
        self.1.borrow_mut().push(name.into());
        self.0.ask(name, kind).await
    }
}

fn sender(ip: &str) -> Sender<'static> {
    Sender {
        ip: ip.parse().unwrap(),
        helo: "out.example.org",
        local_part: "sam.ann",
        domain: "example.org",
    }
}

/// The result, and the names that were asked about.
fn run(ip: &str, terms: &str, more: &str) -> (Found<Checked>, Vec<String>) {
    let source = DataFile {
        name: "zone".into(),
        text: format!("example.org TXT \"v=spf1 {terms}\"{ZONE}{more}").into(),
    };
    let zone = Zone(RecordFile::parse(&source).unwrap(), RefCell::default());
    let found = check(&zone, &sender(ip)).now_or_never().unwrap();
    (found, zone.1.into_inner())
}

fn result(ip: &str, terms: &str, more: &str) -> &'static str {
    (run(ip, terms, more).0).map_or("temperror", |found| found.result)
}

#[test]
fn records_give_the_results_of_rfc_7208() {
    for (wanted, records) in CASES {
        for terms in records {
            assert_eq!(result(IPV4, terms, ""), wanted, "{terms}");
        }
    }
    for (terms, wanted) in [
        ("ip6:2001:DB8::/32", "pass"),
        ("mx", "pass"),
        ("a:six.example.org/32//64", "pass"),
        ("exists:www.example.org", "pass"),
        ("a:six.example.org/0", "neutral"),
        ("ip4:0.0.0.0/0", "neutral"),
    ] {
        assert_eq!(result(IPV6, terms, ""), wanted, "{terms}");
    }
}

#[test]
fn ten_look_ups_and_ten_mail_servers_are_allowed() {
    for (count, wanted) in [(10, "pass"), (11, "permerror")] {
        let terms = "a:www.example.org ".repeat(count - 1) + "ptr";
        assert_eq!(result(IPV4, &terms, ""), wanted);
        let servers =
            (0..count).map(|rank| format!("many.example.org MX {rank} out.example.org\n"));
        assert_eq!(
            result(IPV4, "mx:many.example.org", &servers.collect::<String>()),
            wanted
        );
    }
}

#[test]
fn nothing_needless_or_private_is_asked() {
    let (_, asked) = run(
        IPV4,
        "a:printer.local ptr:example.com -all mx exp=why.example.org",
        "",
    );
    assert_eq!(asked, ["example.org", "9.2.0.192.in-addr.arpa"]);
}

#[test]
fn the_deciding_term_is_named() {
    for (terms, wanted) in [
        (
            "include:outer.example.org -all",
            "`ip4:192.0.2.9` in the record of inner.example.org \
          (reached by `include:outer.example.org`, then `include:inner.example.org`) matches the server",
        ),
        (
            "include:closed.example.org ~all",
            "`~all` in the record of example.org applies, as no earlier term matches",
        ),
        (
            "",
            "no term in the record of example.org matches the server, and it has no `all`",
        ),
        (
            "redirect=faulty.example.org",
            "`ip4:192.0.2` in the record of faulty.example.org (reached by `redirect=faulty.example.org`) \
          needs a valid address of its kind",
        ),
        (
            "include:gone.example.org",
            "`include:gone.example.org` in the record of example.org names a domain that has no SPF record",
        ),
        (
            "mx\\009-all",
            "`mx\\t-all` in the record of example.org holds a character that is not plain, visible ASCII",
        ),
    ] {
        assert_eq!(run(IPV4, terms, "").0.unwrap().detail.unwrap(), wanted);
    }
}

#[test]
fn macros_expand() {
    let long = "%{d}.".repeat(30) + "org";
    for (ip, spec, wanted) in [
        (IPV4, "%{l1}.%{lr}.%{d1r}", "ann.ann.sam.example"),
        (IPV4, "%{s2@}.org", "faulty"),
        (
            IPV4,
            "%{S}.%{d99999999999999999999999}",
            "sam.ann%40example.org.example.org",
        ),
        (IPV4, "a%%b%_c%-.%{l-}.org", "a%b c%20.sam.ann.org"),
        (IPV6, "%{i3}.%{i4r}.%{v}", "0.0.9.1.0.0.2.ip6"),
        (
            IPV4,
            &long,
            &("org.".to_owned() + &"example.org.".repeat(20) + "org"),
        ),
    ] {
        let values = Values {
            sender: &sender(ip),
            domain: "example.org",
            reverse_name: "unknown",
        };
        let expanded = DomainSpec::parse(spec).map_or("faulty".into(), |it| it.expand(&values));
        assert_eq!(expanded, wanted);
    }
}

pub fn fuzz_target() -> Target {
    let seeds: Vec<_> = CASES
        .iter()
        .flat_map(|(_, records)| *records)
        .filter(|it| !it.is_empty())
        .collect();
    Target::new(&seeds, move |bytes| {
        let escaped: String = bytes.iter().map(|byte| format!("\\{byte:03}")).collect();
        let (found, asked) = run(IPV4, &escaped, "");
        assert!(asked.len() <= 1 + MAX_LOOKUPS * 2 * (1 + MAX_HOSTS));
        assert!(asked.iter().all(|name| name.len() <= 253));
        let Ok(Checked {
            result,
            detail,
            cause,
            ..
        }) = found
        else {
            return false;
        };
        let (detail, cause) = (detail.unwrap(), cause.unwrap());
        assert!(!detail.contains(char::is_control));
        match cause.via.first().or(cause.term.as_ref()) {
            Some(term) => {
                assert!(
                    bytes
                        .split(|&byte| byte == b' ')
                        .any(|word| quoted(word) == *term)
                );
                assert!(detail.contains(term));
            }
            None => assert_eq!(result, "neutral"),
        }
        true
    })
}

#[test]
fn fuzzed_records_end_within_the_limits_and_quote_their_own_terms() {
    fuzz_target().check(4_000);
}
