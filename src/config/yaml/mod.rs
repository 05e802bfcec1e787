//! YAML as a tree that remembers where each value stands, and typed values from that tree.
//!
//! Only [`parse`] knows the YAML library.

mod decode;
mod env;
mod located;
mod node;
mod parse;
mod screen;

pub(super) use decode::{Environment, OTHER_KEYS, decode};
pub(super) use env::escape_variables;
pub(crate) use located::Located;
pub(super) use node::{Node, Value};
pub(super) use parse::parse;
