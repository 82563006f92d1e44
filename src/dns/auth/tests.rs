//! What holds for any text that a domain publishes.

use super::{Checked, dmarc, keys, spf};
use crate::{assets::DataFile, dns::records::RecordFile, fuzz::Target};
use base64::{Engine, prelude::BASE64_STANDARD};
use futures_util::FutureExt;

fn has_policy(text: &[u8]) -> bool {
    let escaped: String = text.iter().map(|byte| format!("\\{byte:03}")).collect();
    let source = DataFile {
        name: "zone".into(),
        text: format!("_dmarc.example.org TXT \"{escaped}\"").into(),
    };
    let zone = RecordFile::parse(&source).unwrap();
    ["example.org", "news.example.org"].iter().all(|from| {
        let published = dmarc::discover(&zone, from).now_or_never().unwrap();
        let other = Ok(Checked::new("pass", "example.net"));
        let judged = dmarc::judge(published.unwrap(), from, &other, &[]).unwrap();
        assert_ne!(judged.result, "pass");
        judged.result == "fail"
    })
}

/// DMARC and DKIM records start with their version. Any other text is taken for the terms of an SPF record.
pub fn fuzz_target() -> Target {
    let rsa = [
        &[0x30, 0x81, 0x89, 2, 0x81, 0x81, 0][..],
        &[0xc5; 128],
        &[2, 3, 1, 0, 1],
    ];
    let (rsa, curve) = (
        BASE64_STANDARD.encode(rsa.concat()),
        BASE64_STANDARD.encode([7; 32]),
    );
    let spf = spf::tests::fuzz_target();
    let mut samples = vec![
        "v=DMARC1; p=reject; sp=none; np=quarantine; aspf=s; adkim=r".into(),
        "v=DMARC1; rua=mailto:reports@example.org,https://example.org/r; pct=50".into(),
        format!("v=DKIM1; k=rsa; h=sha1:sha256; s=email; t=y:s; p={rsa}").into_bytes(),
        format!("v=DKIM1; k=ed25519; p={curve}").into_bytes(),
    ];
    samples.extend(spf.samples);
    Target::new(&samples, move |text| {
        if !text.starts_with(b"v=D") {
            return (spf.property)(text);
        }
        let [rsa, curve] = ["rsa", "ed25519"].map(|kind| keys::read(text, kind).is_ok());
        assert!(!(rsa && curve));
        has_policy(text) || rsa || curve
    })
}

#[test]
fn fuzzed_policies_pass_no_stranger_and_a_key_has_one_type() {
    let mut target = fuzz_target();
    target.samples.retain(|text| text.starts_with(b"v=D"));
    assert!(target.samples.iter().all(|text| (target.property)(text)));
    target.check(1_000);
}
