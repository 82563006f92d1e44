//! SPF, DKIM, DMARC and ARC, with keys made for each test and published in a real Unbound or a file of records.

use crate::{
    dns::{expect, outcome},
    support::{Whyspam, mail, unbound::Unbound},
};
use base64::{Engine, engine::general_purpose::STANDARD};
use mail_auth::{
    ArcOutput, AuthenticatedMessage, AuthenticationResults,
    arc::ArcSealer,
    common::{
        crypto::{Ed25519Key, HashAlgorithm, RsaKey, Sha256, SigningKey},
        headers::HeaderWriter,
    },
    dkim::{Canonicalization, DkimSigner},
};
use serde_json::{Value, json};
use std::process::Command;

const SIGNED: [&str; 3] = ["From", "To", "Subject"];
const POLICY: &str =
    "_dmarc.example.net. TXT \"v=DMARC1; p=reject\"\nexample.net. TXT \"v=spf1 -all\"";
const PASSED: &str = "Authentication-Results: mx.example.org; dkim=pass header.d=example.net\r\n";

struct Key(Vec<u8>);

impl Key {
    fn new() -> Self {
        Self(Ed25519Key::generate_pkcs8().unwrap())
    }

    fn private(&self) -> Ed25519Key {
        Ed25519Key::from_pkcs8_der(&self.0).unwrap()
    }

    fn published(&self) -> Unbound {
        let public = STANDARD.encode(self.private().public_key());
        Unbound::start(
            &format!("{POLICY}\ns1._domainkey.example.net. TXT \"v=DKIM1; k=ed25519; p={public}\""),
            "",
        )
    }

    fn record(&self, tags: &str) -> String {
        let public = STANDARD.encode(self.private().public_key());
        format!("{POLICY}\ns1._domainkey.example.net TXT v=DKIM1; {tags} p={public}")
    }

    /// Signs the From line and `canonical`, and then sends `body`.
    fn sign_with(&self, tags: &str, canonical: &str, body: &str) -> String {
        let hash = STANDARD.encode(HashAlgorithm::Sha256.hash(canonical.as_bytes()));
        let value = format!(" v=1; d=example.net; s=s1; {tags}; bh={hash}; b=");
        let headers: [(&[u8], &[u8]); 2] = [
            (b"From", b" Sam Sender <sam@example.net>\r\n"),
            (b"DKIM-Signature", value.as_bytes()),
        ];
        // The library takes them last first.
        let signed =
            Canonicalization::Simple.canonical_headers(headers.into_iter().rev().collect());
        let signature = STANDARD.encode(self.private().sign(signed).unwrap());
        let message = mail("", "Notes", "");
        format!(
            "DKIM-Signature:{value}{signature}\r\n{}{body}",
            &message[..message.len() - 2]
        )
    }

    /// `life` is in seconds from now, and 0 is for ever.
    fn sign(&self, life: u64) -> String {
        let message = mail("", "Notes", "See you on Thursday.");
        let signer = DkimSigner::from_key(self.private())
            .domain("example.net")
            .selector("s1")
            .headers(SIGNED);
        let signature = signer.expiration(life).sign(message.as_bytes()).unwrap();
        signature.to_header() + &message
    }
}

fn explain(server: &Unbound, message: &str) -> Value {
    Whyspam::new(&server.config()).explain("default", message)
}

fn explain_with(records: &str, message: &str) -> Value {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, records).unwrap();
    Whyspam::new(&format!("[dns]\nrecords_file = {:?}", file.path())).explain("default", message)
}

fn recheck<'v>(explained: &'v Value, method: &str) -> &'v Value {
    let mut results = explained["recheck"].as_array().unwrap().iter();
    results.find(|found| found["method"] == method).unwrap()
}

fn rechecked<'v>(explained: &'v Value, method: &str) -> &'v Value {
    &recheck(explained, method)["result"]
}

#[track_caller]
fn expect_innocent(explained: &Value, state: &str) {
    assert_eq!(rechecked(explained, "dkim"), state);
    let fired = explained["local"]["rules"].to_string();
    assert!(
        !fired.contains("DKIM_BROKEN") && !fired.contains("DMARC_FAIL"),
        "{fired}"
    );
}

#[test]
fn an_outlook_msg_on_standard_input_is_not_rechecked() {
    let key = Key::new();
    let (server, message) = (key.published(), key.sign(0));
    let mut file = cfb::CompoundFile::create(std::io::Cursor::new(Vec::new())).unwrap();
    for (name, content) in [
        ("__properties_version1.0", ""),
        ("__substg1.0_007D001E", &message),
        ("__substg1.0_1000001E", "Not the signed text"),
    ] {
        let mut stream = file.create_stream(name).unwrap();
        std::io::Write::write_all(&mut stream, content.as_bytes()).unwrap();
    }
    let saved = file.into_inner().into_inner();
    let output = Whyspam::new(&server.config()).feed(&["explain", "-", "--json"], saved);
    let explained: Value = serde_json::from_slice(&output.stdout).unwrap();
    expect_innocent(&explained, "rebuilt");
    assert_ne!(rechecked(&explained, "dmarc"), "fail");
}

#[test]
fn a_good_signature_holds_with_either_line_end() {
    let key = Key::new();
    let (server, message) = (key.published(), key.sign(0));
    for message in [message.replace("\r\n", "\n"), message] {
        let explained = explain(&server, &message);
        expect_innocent(&explained, "pass");
        expect(
            &explained,
            "DKIM_ALIGNED",
            "hit: example.net signed it, and it was unchanged (rechecked",
        );
        assert_eq!(rechecked(&explained, "dmarc"), "pass");
    }
}

/// The private and the public half, in DER.
fn rsa_key(bits: usize) -> (Vec<u8>, String) {
    let folder = tempfile::tempdir().unwrap();
    let openssl = |arguments: &str| {
        let output = Command::new("openssl")
            .args(arguments.split(' '))
            .current_dir(&folder)
            .output();
        output.unwrap().stdout
    };
    openssl(&format!("genrsa -out key.pem {bits}"));
    let private = openssl("pkcs8 -topk8 -nocrypt -in key.pem -outform DER");
    let public = STANDARD.encode(openssl("pkey -in key.pem -pubout -outform DER"));
    (private, public)
}

#[test]
fn an_rsa_signature_holds() {
    let (private, public) = rsa_key(2048);
    let (first, rest) = public.split_at(200);
    let server = Unbound::start(
        &format!("s1._domainkey.example.net. TXT \"v=DKIM1; p={first}\" \"{rest}\""),
        "",
    );
    let key = RsaKey::<Sha256>::from_key_der(private.try_into().unwrap()).unwrap();
    let message = mail("", "Notes", "Hello");
    let signer = DkimSigner::from_key(key)
        .domain("example.net")
        .selector("s1")
        .headers(SIGNED);
    let signed = signer.sign(message.as_bytes()).unwrap().to_header() + &message;
    expect_innocent(&explain(&server, &signed), "pass");
}

#[test]
fn expiry_is_judged_at_arrival() {
    let key = Key::new();
    let (server, message) = (key.published(), key.sign(1));
    // The signer takes its time from the clock, so the second has to pass.
    std::thread::sleep(std::time::Duration::from_secs(2));
    expect_innocent(&explain(&server, &message), "pass");
    let late = message.replace("Tue, 14 May 2024 10:00:05", "Thu, 14 May 2099 10:00:05");
    expect_innocent(&explain(&server, &late), "expired");
}

#[test]
fn a_key_that_is_gone_or_out_of_reach_is_not_forgery() {
    let message = Key::new().sign(0);
    let revoked = format!("{POLICY}\ns1._domainkey.example.net. TXT \"v=DKIM1; k=ed25519; p=\"");
    for records in [POLICY, &revoked] {
        expect_innocent(&explain(&Unbound::start(records, ""), &message), "key-gone");
    }
    let failing = Unbound::start(POLICY, "local-zone: \"_domainkey.example.net.\" refuse");
    expect_innocent(&explain(&failing, &message), "dns-failed");
}

#[test]
fn a_change_counts_unless_the_provider_made_it() {
    let key = Key::new();
    let (server, message) = (key.published(), key.sign(0));
    let changed = message.replace("Thursday", "Friday");
    for (message, state) in [
        (&changed, "body-changed"),
        (
            &message.replace("Subject: Notes", "Subject: Bills"),
            "signature-wrong",
        ),
    ] {
        let explained = explain(&server, message);
        assert_eq!(rechecked(&explained, "dkim"), state);
        expect(&explained, "DKIM_BROKEN", "hit");
        expect(&explained, "DMARC_FAIL", "hit");
    }
    let explained = explain(&server, &format!("{PASSED}{changed}"));
    expect_innocent(&explained, "passed-at-delivery");
    expect(
        &explained,
        "DKIM_ALIGNED",
        "hit: example.net signed it, and it was unchanged (your provider's",
    );
    let tagged = message.replace("Subject: Notes", "Subject: [SPAM] Notes");
    let headers_only = message.replace("See you on Thursday.\r\n", "");
    for message in [tagged, headers_only] {
        expect_innocent(&explain(&server, &message), "rewritten");
    }
}

#[test]
fn a_second_from_line_borrows_no_signature() {
    let key = Key::new();
    let message = format!("From: boss@example.net\r\n{}", key.sign(0));
    expect(
        &explain(&key.published(), &message),
        "DKIM_ALIGNED",
        "clear",
    );
}

#[test]
fn a_forwarders_seal_is_rechecked() {
    let (key, message) = (Key::new(), mail("", "Notes", "See you on Thursday."));
    let parsed = AuthenticatedMessage::parse(message.as_bytes()).unwrap();
    let (results, earlier) = (
        AuthenticationResults::new("mail.example.net"),
        ArcOutput::default(),
    );
    let sealer = ArcSealer::from_key(key.private())
        .domain("example.net")
        .selector("s1")
        .headers(SIGNED);
    let sealed = sealer
        .seal(&parsed, &results, &earlier)
        .unwrap()
        .to_header()
        + &message;
    let server = key.published();
    assert_eq!(rechecked(&explain(&server, &sealed), "arc"), "pass");
    assert_eq!(
        rechecked(
            &explain(&server, &sealed.replace("Thursday", "Friday")),
            "arc"
        ),
        "fail"
    );
}

#[test]
fn a_second_spf_record_is_an_error() {
    for (second, result) in [("v=spf1 +all", "permerror"), ("v=spf10 +all", "fail")] {
        let server = Unbound::start(&format!("{POLICY}\nexample.net. TXT \"{second}\""), "");
        let explained = explain(&server, &mail("", "Notes", "Hello."));
        assert_eq!(rechecked(&explained, "spf"), result, "{second}");
    }
}

const TAGS: &str = "a=ed25519-sha256; h=From";

#[test]
fn a_body_is_read_in_its_canonical_form() {
    let key = Key::new();
    for (tags, canonical, body, state) in [
        ("c=simple/relaxed", "Hi\r\n", "Hi \r\n \t\r\n\r\n", "pass"),
        ("c=simple/relaxed", "Hi\r\n", "Hi", "pass"),
        ("c=simple/relaxed", "", "", "pass"),
        ("c=simple", "\r\n", "", "pass"),
        ("c=simple", "Hi\r\n", "Hi", "pass"),
        ("c=simple", "Hi\r\n", "Hi\r\n \r\n", "body-changed"),
        ("l=4", "Hi\r\n", "Hi\n\n", "pass"),
        ("l=4", "Hi\r\n", "Ho\r\n", "body-changed"),
        ("l=4", "Hi\r\n", "Hi\r\nPay me.\r\n", "unusable"),
        ("l=0", "", "Pay me.\r\n", "unusable"),
    ] {
        let message = key.sign_with(&format!("{TAGS}; {tags}"), canonical, body);
        let explained = explain_with(&key.record("k=ed25519;"), &message);
        assert_eq!(rechecked(&explained, "dkim"), state, "{tags} {body:?}");
    }
}

#[track_caller]
fn expect_unusable(explained: &Value, flaw: &str) {
    expect_innocent(explained, "unusable");
    let detail = recheck(explained, "dkim")["detail"].as_str().unwrap();
    assert!(detail.contains(flaw), "{detail}");
    expect(explained, "DKIM_ALIGNED", "not checked");
    assert_eq!(rechecked(explained, "dmarc"), &Value::Null);
}

#[test]
fn a_weak_or_forbidden_signature_counts_neither_way() {
    let key = Key::new();
    let signed = |tags: &str| key.sign_with(tags, "Hi\r\n", "Hi\r\n");
    let below = format!("{TAGS}; i=@news.example.net");
    for (key_tags, tags, flaw) in [
        ("k=ed25519; h=sha1;", TAGS, "`h=`"),
        ("k=ed25519; s=tlsrpt;", TAGS, "`s=`"),
        ("", TAGS, "`k=`"),
        ("k=ed25519; t=y:s;", &below, "`i=`"),
        ("k=ed25519;", &format!("{TAGS}; i=@example.com"), "`i=`"),
        ("k=ed25519;", &format!("{TAGS}; s=s1"), "malformed"),
        ("k=ed25519;", "a=ed25519-sha256; h=To", "From line"),
        ("", "a=rsa-sha1; h=From", "SHA-1"),
        ("", "a=rsa-sha256; h=From", "key is malformed"),
    ] {
        expect_unusable(&explain_with(&key.record(key_tags), &signed(tags)), flaw);
    }
    let lenient = key.record("k=ed25519; h=sha1 : sha256; s=tlsrpt:*;")
        + "\ns1._domainkey.example.net TXT owner=sam";
    expect_innocent(&explain_with(&lenient, &signed(&below)), "pass");

    let with_rsa = |bits| {
        let records = format!(
            "{POLICY}\ns1._domainkey.example.net TXT p={}",
            rsa_key(bits).1
        );
        explain_with(&records, &signed("a=rsa-sha256; h=From"))
    };
    expect_unusable(&with_rsa(1023), "under 1024 bits");
    assert_eq!(rechecked(&with_rsa(1024), "dkim"), "signature-wrong");
}

#[test]
fn spf_names_the_term_that_decided() {
    let records = "example.net TXT v=spf1 include:out.example.com -all\n\
                   out.example.com CNAME spf.example.com\n\
                   spf.example.com TXT \"v=spf1 ip4:203.0.\" \"113.0/24\"";
    let why = "`ip4:203.0.113.0/24` in the record of out.example.com \
               (reached by `include:out.example.com`) matches the server";
    let explained = explain_with(records, &mail("", "Notes", "Hello."));
    let cause = json!({"term": "ip4:203.0.113.0/24", "record": "out.example.com", "via": ["include:out.example.com"]});
    assert_eq!(recheck(&explained, "spf")["cause"], cause);
    assert_eq!(recheck(&explained, "spf")["detail"], why);
    assert!(outcome(&explained, "SPF_PASS").ends_with(why));
    for (result, rule, agrees) in [("pass", "SPF_PASS", true), ("fail", "SPF_FAIL", false)] {
        let header = format!(
            "Authentication-Results: mx.example.org; spf={result} smtp.mailfrom=example.net\n"
        );
        let explained = explain_with(records, &mail(&header, "Notes", "Hello."));
        expect(&explained, rule, "hit");
        assert_eq!(outcome(&explained, rule).ends_with(why), agrees);
    }
}

#[test]
fn dmarc_records_are_found_and_read_as_rfc_7489_says() {
    // SPF passes for example.net, and the From line is below it.
    let message = mail("", "Notes", "Hello.").replace("Sender <sam@", "Sender <sam@a.news.");
    let (own, between, owner) = (
        "_dmarc.a.news.example.net",
        "_dmarc.news.example.net",
        "_dmarc.example.net",
    );
    for (records, result, detail) in [
        (
            &[(own, "v=DMARC1; p=none"), (owner, "v=DMARC1; p=reject")][..],
            "pass",
            "policy is none",
        ),
        (
            &[(own, "owner=sam"), (owner, "v=DMARC1; p=reject")],
            "pass",
            "reject, set by example.net",
        ),
        (
            &[(owner, "v=DMARC1; p=reject; sp=quarantine")],
            "pass",
            "is quarantine",
        ),
        (
            &[(owner, "v=DMARC1; p=none; np=reject")],
            "pass",
            "is reject",
        ),
        (
            &[(own, "v=DMARC1; p=reject; sp=none"), (own, "v=spf1 -all")],
            "pass",
            "is reject",
        ),
        (
            &[(own, "V = DMARC1 ;P = Reject ; ASPF = S;")],
            "fail",
            "strict alignment, which example.net",
        ),
        (
            &[(own, "v=DMARC1; p=reject; aspf=strict; pct=lots; junk")],
            "pass",
            "is reject",
        ),
        (
            &[(own, "v=DMARC1; p=block; rua=mailto:d@example.net")],
            "pass",
            "is none, because",
        ),
        (
            &[(own, "v=DMARC1; p=block; rua=d@example.net")],
            "none",
            "no valid `p=`",
        ),
        (
            &[(own, "v=DMARC1; p=reject; sp=block")],
            "none",
            "no valid `sp=`",
        ),
        (
            &[
                (own, "v=DMARC1; p=none"),
                (own, "v=DMARC1; p=reject"),
                (owner, "v=DMARC1; p=none"),
            ],
            "none",
            "more than one",
        ),
        (
            &[(own, "v=dmarc1; p=reject"), (own, "p=reject; v=DMARC1")],
            "none",
            "null",
        ),
        (&[(between, "v=DMARC1; p=reject")], "none", "null"),
    ] {
        let lines = records
            .iter()
            .map(|(name, text)| format!("{name} TXT {text}\n"));
        let records = lines.collect::<String>() + "example.net TXT v=spf1 +all";
        let explained = explain_with(&records, &message);
        let found = recheck(&explained, "dmarc");
        assert_eq!(found["result"], result, "{records}");
        assert!(found["detail"].to_string().contains(detail), "{found}");
    }
}
