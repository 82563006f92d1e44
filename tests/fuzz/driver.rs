//! Hands libFuzzer the target that `WHYSPAM_FUZZ_TARGET` names, or with none lists them all.
//!
//! libFuzzer's panic hook aborts, so a panic is a finding even where the product would catch it.

use crate::fuzz::{Target, targets::ALL};
use std::{env, fs, path::Path, process};

thread_local! {
    static TARGET: Target = chosen();
}

fn chosen() -> Target {
    let wanted = env::var("WHYSPAM_FUZZ_TARGET").unwrap_or_default();
    let Some((_, target, _)) = ALL.iter().find(|(name, ..)| *name == wanted) else {
        for (name, _, sources) in ALL {
            println!("{name} {sources}");
        }
        process::exit(0);
    };
    let target = target();
    if let Some(seeds) = env::var_os("WHYSPAM_FUZZ_SEEDS") {
        for (number, sample) in target.samples.iter().enumerate() {
            fs::write(Path::new(&seeds).join(format!("sample-{number}")), sample).unwrap();
        }
    }
    target
}

fn start() {
    // Without a stack of its own, libFuzzer's handler cannot save the input that overflowed ours.
    let room = vec![0u8; 1 << 20].leak();
    let stack = libc::stack_t {
        ss_sp: room.as_mut_ptr().cast(),
        ss_flags: 0,
        ss_size: room.len(),
    };
    // SAFETY: the room is never freed, and has no other user.
    unsafe { libc::sigaltstack(&stack, std::ptr::null_mut()) };
    TARGET.with(|_| ());
}

libfuzzer_sys::fuzz_target!(init: start(), |input: &[u8]| {
    TARGET.with(|target| (target.property)(input));
});
