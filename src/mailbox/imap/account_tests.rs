//! Tokens, pinned certificates and the ways of particular providers, played by Dovecot.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use tempfile::TempDir;

use super::*;
use crate::{
    mailbox::{
        find_folder,
        testing::{Dovecot, Options, USER, failure, message},
    },
    net::{Credential, CredentialSource, Secret, Security},
};

fn shell(folder: &TempDir, script: &str) -> Vec<u8> {
    let output = Command::new("sh")
        .args(["-ec", script])
        .current_dir(folder)
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    output.stdout
}

/// A folder that Dovecot's own users can read.
fn open_folder() -> TempDir {
    let folder = tempfile::tempdir_in("/tmp").unwrap();
    fs::set_permissions(&folder, fs::Permissions::from_mode(0o755)).unwrap();
    folder
}

/// A Dovecot that checks tokens itself, as JWTs signed with the key `right`.
fn with_oauth(folder: &TempDir, mechanism: &str, capabilities: &str) -> Dovecot {
    let path = folder.path().display();
    let settings = format!(
        "introspection_mode = local\nlocal_validation_key_dict = fs:posix:prefix={path}/keys/\nusername_attribute = sub\n"
    );
    fs::write(folder.path().join("oauth2.conf"), settings).unwrap();
    shell(
        folder,
        "mkdir -p keys/default/HS256; printf right | openssl base64 -A > keys/default/HS256/default; chmod -R a+rX .",
    );
    let extra = format!(
        "auth_mechanisms = plain {mechanism}\npassdb {{\n driver = oauth2\n mechanisms = {mechanism}\n args = {path}/oauth2.conf\n}}"
    );
    Dovecot::start(Options {
        capabilities: Some(capabilities),
        extra: &extra,
        ..Options::default()
    })
}

fn token(folder: &TempDir, key: &str, seconds_left: i64) -> String {
    let expiry = jiff::Timestamp::now().as_second() + seconds_left;
    let issued = expiry - 7_200;
    let claims = format!(r#"{{"sub":"{USER}","iat":{issued},"nbf":{issued},"exp":{expiry}}}"#);
    let signed = [r#"{"alg":"HS256","typ":"JWT"}"#, &claims]
        .map(|part| BASE64_URL_SAFE_NO_PAD.encode(part))
        .join(".");
    let signature = shell(
        folder,
        &format!("printf %s {signed} | openssl dgst -sha256 -hmac {key} -binary"),
    );
    format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(signature))
}

fn comes_to_log(dovecot: &Dovecot, text: &str) -> bool {
    (0..400).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(25));
        fs::read_to_string(dovecot.path("log"))
            .unwrap()
            .contains(text)
    })
}

fn holding(dovecot: &Dovecot, token: &str) -> Server {
    Server {
        credential: CredentialSource::Fixed(Credential::Token(Secret::new(token.into()))),
        ..dovecot.server()
    }
}

#[test]
fn a_token_logs_in_by_either_mechanism_and_a_forged_one_is_refused() {
    for mechanism in ["xoauth2", "oauthbearer"] {
        for capabilities in ["IMAP4rev1", "IMAP4rev1 SASL-IR"] {
            let folder = open_folder();
            let dovecot = with_oauth(&folder, mechanism, capabilities);
            Imap::new(holding(&dovecot, &token(&folder, "right", 3_600)))
                .folders()
                .unwrap();
            let forged = token(&folder, "wrong", 3_600);
            let refused = failure(Imap::new(holding(&dovecot, &forged)).folders());
            assert!(
                refused.contains("refused the login")
                    && refused.contains("token_command")
                    && !refused.contains(&forged),
                "{refused}"
            );
        }
    }
}

#[test]
fn an_expired_token_is_replaced() {
    let folder = open_folder();
    let dovecot = with_oauth(&folder, "xoauth2", "");
    let expired = token(&folder, "right", -3_600);
    let mut server = holding(&dovecot, &expired);
    assert!(failure(Imap::new(server.clone()).folders()).contains("refused"));
    let printed = Credential::Token(Secret::new(expired));
    let command = format!("echo {}", token(&folder, "right", 3_600));
    server.credential = CredentialSource::Command(command, std::sync::Arc::new(printed.into()));
    Imap::new(server).folders().unwrap();
}

#[test]
fn a_token_is_never_sent_as_a_password() {
    let dovecot = Dovecot::start(Options::default());
    assert!(
        failure(Imap::new(holding(&dovecot, &dovecot.password)).folders())
            .contains("offers neither")
    );
}

#[test]
fn the_pinned_certificate_is_accepted_and_no_other() {
    let [bridge, other] = [(); 2].map(|()| {
        Dovecot::start(Options {
            self_signed: true,
            ..Options::default()
        })
    });
    let attempt = |dovecot: &Dovecot, pin| {
        let server = Server {
            port: dovecot.starttls_port,
            security: Security::Starttls,
            pinned_certificate: Some(pin),
            ..dovecot.server()
        };
        Imap::new(server).folders()
    };
    attempt(&bridge, bridge.path("ca.pem")).unwrap();
    assert!(failure(attempt(&bridge, other.path("ca.pem"))).contains("is not the pinned"));
    assert!(failure(attempt(&bridge, bridge.path("ca.key"))).contains("cannot read a PEM"));
    assert!(comes_to_log(&bridge, "no auth attempts"));
    // Neither a trusted authority nor a pinned one vouches for anything else.
    let signed = Dovecot::start(Options::default());
    assert!(failure(attempt(&signed, signed.path("ca.pem"))).contains("is not the pinned"));
}

#[test]
fn the_client_names_itself_when_the_server_takes_id() {
    let dovecot = Dovecot::start(Options {
        extra: "imap_id_log = *",
        ..Options::default()
    });
    dovecot.imap().folders().unwrap();
    assert!(comes_to_log(&dovecot, "name=whyspam"));
}

#[test]
fn new_folders_go_where_proton_takes_them() {
    let dovecot = Dovecot::start(Options {
        capabilities: Some("IMAP4rev1"),
        extra: "namespace inbox {\n separator = /\n}",
        ..Options::default()
    });
    for name in ["Folders/Bills", "Labels/Red"] {
        dovecot.client().create(name).unwrap();
    }
    let mut imap = dovecot.imap();
    for typed in ["Review", "Folders/Review"] {
        assert_eq!(imap.create_folder(typed).unwrap(), "Folders/Review");
        assert!(find_folder(&imap.folders().unwrap(), typed).is_some());
    }
}

#[test]
fn a_message_that_the_server_cannot_read_fails_alone() {
    for manner in ["disconnect-immediately", "no-after"] {
        let extra = format!("imap_fetch_failure = {manner}");
        let dovecot = Dovecot::start(Options {
            extra: &extra,
            ..Options::default()
        });
        dovecot.append("Junk", (1..=5).map(message));
        let mut imap = dovecot.imap();
        let validity = imap.list("Junk").unwrap().validity;
        let files =
            ["cur", "new"].map(|part| fs::read_dir(dovecot.path("mail/.Junk").join(part)).unwrap());
        let mut paths = files.into_iter().flatten().map(|file| file.unwrap().path());
        let second = paths.find(|path| fs::read_to_string(path).unwrap().contains("Body 2"));
        fs::set_permissions(second.unwrap(), fs::Permissions::from_mode(0o000)).unwrap();
        let bodies = imap
            .fetch("Junk", validity, &[1, 2, 3, 4, 5].map(Id::Uid))
            .unwrap();
        let read: Vec<_> = bodies.iter().map(Result::is_ok).collect();
        assert_eq!(read, [true, false, true, true, true], "{manner}");
    }
}
