//! The `healthgate` binary.

fn main() {}
