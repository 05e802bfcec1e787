//! Figures of the host, the watched process and its container.
