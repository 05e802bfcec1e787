use super::files;

/// Each may use only those before it.
const LAYERS: [&str; 11] = [
    "model", "source", "store", "promql", "rules", "engine", "output", "config", "runtime", "api",
    "cli",
];

/// A layer's code, without its tests and its comments.
pub(super) fn code_of(layer: &str) -> Vec<(String, String)> {
    let sources = files(&format!("src/{layer}/**/*.rs")).into_iter();
    let named = sources.map(|(path, text)| {
        (path.strip_prefix(super::root()).unwrap().display().to_string(), text)
    });
    let strip = |(name, text): (String, String)| {
        let code = text.split("\nmod tests {").next().unwrap();
        let lines = code.split_inclusive('\n');
        (name, lines.filter(|line| !line.trim_start().starts_with("//")).collect())
    };
    named.filter(|(name, _)| !name.contains("tests")).map(strip).collect()
}

#[test]
fn imports_never_point_back() {
    for (index, layer) in LAYERS.iter().enumerate() {
        for (name, code) in code_of(layer) {
            for later in &LAYERS[index + 1..] {
                assert!(!code.contains(&format!("crate::{later}")), "{name} uses {later}");
            }
        }
    }
}

#[test]
fn the_core_does_no_io_and_reads_no_clock() {
    for (name, code) in
        ["model", "store", "promql", "rules", "engine"].into_iter().flat_map(code_of)
    {
        for banned in ["std::fs", "std::net", "tokio::", "tracing::", "::now()", ".elapsed()"] {
            assert!(!code.contains(banned), "{name} uses {banned}");
        }
    }
}
