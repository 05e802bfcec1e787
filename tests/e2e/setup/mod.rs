//! Setting healthgate up: `init`, `test`, and changing a pack's rules.

mod init;
mod overrides;
mod pools;
mod rule_tests;
