//! What `benches/` measures. Not part of the API: it may change in any release.
