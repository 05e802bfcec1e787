//! What earlier releases offered, and every later one must still offer. See `README.md`.

#![cfg(test)]

mod v1;
