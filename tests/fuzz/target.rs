//! Hands libFuzzer's inputs to the target that `FUZZ_TARGET` names.

#![no_main]

use std::sync::LazyLock;

static TARGET: LazyLock<fn(&[u8])> = LazyLock::new(|| {
    let name = std::env::var("FUZZ_TARGET").unwrap_or_default();
    let target = healthgate::fuzzing::TARGETS.iter().find(|target| target.name == name);
    target.expect("FUZZ_TARGET names a target in src/fuzzing.rs").run
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| TARGET(input));
