//! Testing a property on damaged copies of our own fixtures.
//!
//! A run is seeded and quick. With `WHYSPAM_FUZZ_SECONDS` set, it takes a fresh seed and goes on for that long.
//! `tests/fuzz/run.py` tries the same properties under coverage guidance.

#[path = "../tests/fuzz/targets.rs"]
pub mod targets;

use fastrand::Rng;
use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    time::{Duration, Instant},
};

const SCRAPS: &str = "( ) [ ] { } < > = , ; : * + - . ! ? @ / \\ \" ' | & % # $ ^ =? ?= && || (? \n \n\n \n\t \r \0 \x1b[2J \u{9b} \u{202e} \
    \u{200b} \u{301} é İ ß ﬁ 請 😀 &#27; &#x202e; =1B %1b =?utf-8?q?=1B=E2=80=AE?= xn-- 0 -1 1e999 NaN inf 4294967296 99999999999999999999";

/// A parser's samples and its property, for [`check`] and for the guided fuzzer.
pub struct Target {
    pub samples: Vec<Vec<u8>>,
    pub property: Box<Property>,
}

type Property = dyn Fn(&[u8]) -> bool;

impl Target {
    pub fn new(samples: &[impl AsRef<[u8]>], property: impl Fn(&[u8]) -> bool + 'static) -> Self {
        Self {
            samples: samples.iter().map(|it| it.as_ref().into()).collect(),
            property: Box::new(property),
        }
    }

    pub fn check(&self, cases: usize) {
        check(&self.samples, cases, &self.property);
    }
}

/// Every message that ships with the project, and some saved as Outlook does.
pub fn mail() -> Vec<Vec<u8>> {
    let boxes = [
        include_str!("../assets/demo/junk.mbox"),
        include_str!("../tests/mail/spam.mbox"),
        include_str!("../tests/mail/wanted.mbox"),
    ];
    let messages =
        boxes.map(|mbox| mail_parser::mailbox::mbox::MessageIterator::new(mbox.as_bytes()));
    messages
        .into_iter()
        .flatten()
        .map(|message| message.unwrap().unwrap_contents())
        .chain(crate::message::outlook_samples::all())
        .collect()
}

/// `property` asserts what must hold, and returns whether the input was sound enough to put that to the test.
pub fn check(samples: &[impl AsRef<[u8]>], cases: usize, property: impl Fn(&[u8]) -> bool) {
    let seconds = std::env::var("WHYSPAM_FUZZ_SECONDS").map(|text| text.parse().unwrap());
    let end = seconds
        .ok()
        .map(|seconds| Instant::now() + Duration::from_secs(seconds));
    let mut random = end.map_or(Rng::with_seed(1), |_| Rng::new());
    let attempt = |input: &[u8]| catch_unwind(AssertUnwindSafe(|| property(input))).ok();
    let (mut tried, mut tested) = (0, 0);
    while end.map_or(tried < cases, |end| Instant::now() < end) {
        let input = damaged(samples, &mut random);
        let Some(was_tested) = attempt(&input) else {
            let least = shrunk(input, |input| attempt(input).is_none());
            panic!("it fails on b\"{}\"", least.escape_ascii());
        };
        tried += 1;
        tested += usize::from(was_tested);
    }
    println!("{tried} inputs, of which {tested} put the property to the test");
    assert!(tested * 4 > tried);
}

fn damaged(samples: &[impl AsRef<[u8]>], random: &mut Rng) -> Vec<u8> {
    let scraps: Vec<_> = SCRAPS.split(' ').chain([" "]).collect();
    let sample = |random: &mut Rng| samples[random.usize(..samples.len())].as_ref();
    let span = |random: &mut Rng, length: usize| {
        let start = random.usize(..=length);
        let most = [0, 1, 6, 60, 600][random.usize(..5)].min(length / 3 + 1);
        start..length.min(start + random.usize(..=most))
    };
    let mut bytes = sample(random).to_vec();
    for _ in 0..=random.usize(..3 + bytes.len().min(3_000) / 100) {
        let (place, other) = (span(random, bytes.len()), sample(random));
        let scrap = scraps[random.usize(..scraps.len())].as_bytes();
        let replacement = match random.u8(..20) {
            0..8 => scrap.to_vec(),
            8..13 => other[span(random, other.len())].to_vec(),
            13..16 => Vec::new(),
            16..18 => vec![random.u8(..)],
            18 => bytes[place.clone()].repeat(random.usize(2..30)),
            _ => scrap.repeat(random.usize(2..300)),
        };
        bytes.splice(place, replacement);
    }
    bytes
}

fn shrunk(mut input: Vec<u8>, fails: impl Fn(&[u8]) -> bool) -> Vec<u8> {
    let mut cut = input.len() / 2;
    while cut > 0 {
        let mut start = 0;
        while start + cut <= input.len() {
            let shorter = [&input[..start], &input[start + cut..]].concat();
            match fails(&shorter) {
                true => input = shorter,
                false => start += cut,
            }
        }
        cut /= 2;
    }
    input
}
