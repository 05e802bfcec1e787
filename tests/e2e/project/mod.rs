//! What the project says about itself.

mod circles;
mod deployments;
mod docs;
mod layers;
mod shipping;

use std::path::{Path, PathBuf};

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The files that a pattern matches within the project, with their text. There must be some.
fn files(pattern: &str) -> Vec<(PathBuf, String)> {
    let pattern = format!("{}/{pattern}", glob::Pattern::escape(root().to_str().unwrap()));
    let read = |path: PathBuf| (path.clone(), std::fs::read_to_string(path).unwrap());
    let files: Vec<_> = glob::glob(&pattern).unwrap().map(Result::unwrap).map(read).collect();
    assert!(!files.is_empty(), "nothing matches {pattern}");
    files
}
