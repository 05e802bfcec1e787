use std::path::PathBuf;

use super::files;
use crate::support::Sandbox;

fn pages() -> Vec<(PathBuf, String)> {
    [files("README.md"), files("docs/*.md")].concat()
}

/// The configurations and rule files on each page. Other YAML is fenced as `yml`.
pub(super) fn examples() -> Vec<(PathBuf, String)> {
    let mut examples = Vec::new();
    for (path, text) in pages() {
        let blocks = text.split("```yaml\n").skip(1).filter_map(|rest| rest.split("```").next());
        examples.extend(blocks.map(|block| (path.clone(), block.to_owned())));
    }
    assert!(examples.len() >= 20, "only {} examples were found", examples.len());
    examples
}

#[test]
fn every_yaml_example_passes_check() {
    for (path, example) in examples() {
        let mut sandbox = Sandbox::new();
        for variable in example.split("${").skip(1).filter_map(|rest| rest.split('}').next()) {
            sandbox = sandbox.env(variable, &variable.to_lowercase());
        }
        sandbox.write("example.yaml", &example);
        let outcome = sandbox.run("check example.yaml");
        assert_eq!(outcome.code, 0, "{}:\n{example}\n{}", path.display(), outcome.stderr);
    }
}

#[test]
fn every_link_between_pages_leads_somewhere() {
    let anchor = |heading: &str| {
        let kept = heading
            .trim_start_matches('#')
            .trim()
            .chars()
            .filter(|it| it.is_alphanumeric() || " -_".contains(*it));
        kept.collect::<String>().to_lowercase().replace(' ', "-")
    };
    for (path, text) in pages() {
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, section) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            assert!(target.exists(), "{}: {link}", path.display());
            let has_section = || {
                let page = std::fs::read_to_string(&target).unwrap();
                page.lines().any(|line| line.starts_with('#') && anchor(line) == section)
            };
            assert!(section.is_empty() || has_section(), "{}: {link}", path.display());
        }
    }
}

#[test]
fn the_readme_lists_every_page() {
    let (_, readme) = &files("README.md")[0];
    for (path, _) in files("docs/*.md") {
        let link = format!("(docs/{})", path.file_name().unwrap().display());
        assert!(readme.contains(&link), "the README lacks {link}");
    }
}
