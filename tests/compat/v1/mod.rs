//! Release 0.1.0. Nothing in this folder is ever edited.

mod commands;
mod files;
mod library;
mod mock;
mod outputs;
mod routes;
mod state;
mod support;
