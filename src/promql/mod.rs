//! The subset of PromQL that rules evaluate locally.
