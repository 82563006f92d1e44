//! The XML in which a domain, or the ISPDB on its behalf, names its mail servers.

use super::{
    Address, Endpoint, Settings,
    names::{host_name, is_user_name},
};
use crate::{
    net::{Login, Security, web},
    text,
};
use anyhow::{Context, Result, anyhow, ensure};
use roxmltree::{Document, Node, ParsingOptions};
use std::time::Instant;

/// The parser recurses, so this also bounds its stack.
const MAX_NODES: u32 = 4_000;
const MAX_HINT_COLUMNS: usize = 300;

pub fn fetch(url: &str, address: &Address, deadline: Instant) -> Result<Settings> {
    let patience = deadline.saturating_duration_since(Instant::now());
    let reply = web::get(&url.parse()?, patience)?;
    ensure!(reply.status == 200, "no settings (HTTP {})", reply.status);
    read(&String::from_utf8_lossy(&reply.body), address)
}

fn read(xml: &str, address: &Address) -> Result<Settings> {
    let options = ParsingOptions {
        allow_dtd: false,
        nodes_limit: MAX_NODES,
        ..ParsingOptions::default()
    };
    let document = Document::parse_with_options(xml, options).map_err(|error| {
        let error = text::shorten(&error.to_string(), 80);
        anyhow!("the file is not sound XML ({error})")
    })?;
    let root = document.root_element();
    let provider = (children(root, "emailProvider").next())
        .filter(|_| root.has_tag_name("clientConfig"))
        .context("the file holds no mail settings")?;
    let first_usable = |tag, protocol: &str| {
        let mut fault = None;
        for node in children(provider, tag).filter(|it| it.attribute("type") == Some(protocol)) {
            match server(node, address) {
                Ok(found) => return Ok(found),
                Err(error) => fault = fault.or(Some(error)),
            }
        }
        Err(fault.unwrap_or_else(|| anyhow!("the file names no IMAP server")))
    };
    let (imap, login) = first_usable("incomingServer", "imap")?;
    let smtp = first_usable("outgoingServer", "smtp").ok();
    let settings = Settings::new(address, imap, smtp.map(|(smtp, _)| smtp), login);
    Ok(Settings {
        hint: settings.hint.clone().or_else(|| hint(root)),
        ..settings
    })
}

fn server(node: Node, address: &Address) -> Result<(Endpoint, Login)> {
    let field = |tag| {
        Some(
            (texts(node, tag).next()?)
                .replace("%EMAILADDRESS%", &address.whole)
                .replace("%EMAILLOCALPART%", &address.local_part)
                .replace("%EMAILDOMAIN%", &address.domain),
        )
    };
    let security = match field("socketType").map(|it| it.to_uppercase()).as_deref() {
        Some("SSL" | "TLS") => Some(Security::Tls),
        Some("STARTTLS") => Some(Security::Starttls),
        _ => None,
    };
    let methods: Vec<_> = texts(node, "authentication").collect();
    let offers = |method: &str| methods.iter().any(|it| it.eq_ignore_ascii_case(method));
    // A password needs no client id, so it comes first wherever it works.
    let login = match methods.is_empty() || offers("password-cleartext") || offers("plain") {
        true => Some(Login::Password),
        false => offers("OAuth2").then_some(Login::Token),
    };
    let user = field("username").unwrap_or_else(|| address.whole.clone());
    ensure!(is_user_name(&user), "the file's user name is not valid");
    let endpoint = Endpoint {
        host: (field("hostname").as_deref().and_then(host_name))
            .context("the file's host name is not valid")?,
        port: (field("port").and_then(|port| port.parse().ok()))
            .filter(|port| *port != 0)
            .context("the file's port is not valid")?,
        security: security.context("the file offers no encrypted connection")?,
        user,
    };
    let login = login.context("the file offers neither a plain password nor OAuth2")?;
    Ok((endpoint, login))
}

/// What must be switched on first. These are a stranger's words, and are shown as a quotation.
fn hint(root: Node) -> Option<String> {
    let enable = root.descendants().find(|it| it.has_tag_name("enable"))?;
    let page = enable.attribute("visiturl").unwrap_or_default();
    let words = texts(enable, "instruction").take(1).chain([page]);
    let words = Vec::from_iter(words.flat_map(str::split_whitespace)).join(" ");
    let words = text::shorten(&words, MAX_HINT_COLUMNS);
    (!words.is_empty()).then(|| format!("These settings come with a note: “{words}”"))
}

fn children<'a, 'x>(node: Node<'a, 'x>, tag: &'static str) -> impl Iterator<Item = Node<'a, 'x>> {
    node.children().filter(move |it| it.has_tag_name(tag))
}

fn texts<'a>(node: Node<'a, '_>, tag: &'static str) -> impl Iterator<Item = &'a str> {
    let texts = children(node, tag).filter_map(|it| it.text());
    texts.map(str::trim).filter(|text| !text.is_empty())
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::fuzz::Target;

    fn imap(host: &str, socket: &str, rest: &str) -> String {
        format!(
            "<incomingServer type='imap'><hostname>{host}</hostname><port>993</port>\
             <socketType>{socket}</socketType>{rest}</incomingServer>"
        )
    }

    fn settings(inner: &str) -> Result<Settings> {
        let xml = format!("<clientConfig><emailProvider>{inner}</emailProvider></clientConfig>");
        read(&xml, &"ada@example.org".parse().unwrap())
    }

    #[test]
    fn the_first_encrypted_imap_server_is_taken() {
        let user = "<username>%EMAILLOCALPART%</username>";
        let found = settings(
            &[
                imap("pop.example.org", "SSL", "").replace("'imap'", "'pop3'"),
                imap("open.example.org", "plain", ""),
                imap(" mail.%EMAILDOMAIN% ", "STARTTLS", user),
                "<enable visiturl='https://example.org/on'><instruction>Tick\n IMAP.</instruction></enable>".into(),
            ]
            .concat(),
        )
        .unwrap();
        let account = found.account;
        assert_eq!(
            (&*account.host, &*account.user),
            ("mail.example.org", "ada")
        );
        assert_eq!(account.security, Some(Security::Starttls));
        assert_eq!(account.address(), "ada@example.org");
        assert!(
            found
                .hint
                .unwrap()
                .contains("“Tick IMAP. https://example.org/on”")
        );
    }

    #[test]
    fn oauth_is_chosen_only_where_no_password_works() {
        let login = |host, methods: &[&str]| {
            let tag = |method| format!("<authentication>{method}</authentication>");
            let methods = String::from_iter(methods.iter().map(tag));
            settings(&imap(host, "SSL", &methods))
                .ok()
                .map(|it| it.login)
        };
        let both = ["OAuth2", "password-cleartext"];
        assert_eq!(login("a.example.org", &both), Some(Login::Password));
        assert_eq!(login("a.example.org", &["OAuth2"]), Some(Login::Token));
        assert_eq!(login("a.example.org", &["GSSAPI"]), None);
        assert_eq!(login("outlook.office365.com", &both), Some(Login::Token));
    }

    #[test]
    fn an_unusable_server_is_refused_with_the_cause() {
        let sound = imap("a.example.org", "SSL", "");
        for (inner, cause) in [
            (sound.replace("SSL", "plain"), "no encrypted"),
            (sound.replace("993", "0"), "port"),
            (sound.replace("993", "70000"), "port"),
            (sound.replace("a.example", "a/b.example"), "host name"),
            (
                imap("a.example.org", "SSL", "<username>a&#10;b</username>"),
                "user name",
            ),
            (String::new(), "no IMAP server"),
        ] {
            let error = settings(&inner).err().unwrap().to_string();
            assert!(error.contains(cause), "{inner}: {error}");
        }
    }

    pub fn fuzz_target() -> Target {
        let login = "<username>%EMAILADDRESS%</username><authentication>OAuth2</authentication>";
        let server = imap("mail.%EMAILDOMAIN%", "SSL", login);
        let smtp = server
            .replace("incoming", "outgoing")
            .replace("imap", "smtp");
        let note = "<enable visiturl='https://example.org/'><instruction>A &amp; <![CDATA[b]]></instruction></enable>";
        let xml = format!(
            "<?xml version='1.0'?><clientConfig><emailProvider>{server}{smtp}<!-- a -->{note}</emailProvider></clientConfig>"
        );
        let address = "ada@example.org".parse().unwrap();
        Target::new(&[xml], move |xml| {
            match read(&String::from_utf8_lossy(xml), &address) {
                Ok(Settings { account, .. }) => {
                    assert_eq!(host_name(&account.host).as_ref(), Some(&account.host));
                    assert!(is_user_name(&account.user));
                }
                Err(error) => assert!(error.to_string().starts_with("the file")),
            }
            true
        })
    }

    #[test]
    fn fuzzed_files_give_a_valid_host_and_user_or_say_what_is_wrong() {
        fuzz_target().check(3_000);
    }
}
