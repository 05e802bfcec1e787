//! The files that `file_sd_configs` names, read as forgivingly as the configuration itself.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;

use super::files::{self, Text};
use super::yaml::{self, Environment, Node, Value};
use super::{Problem, Problems, Span};
use crate::model::Complaint;
use crate::source::discovery::Group;

#[derive(Deserialize)]
struct GroupSpec {
    targets: Vec<String>,
    #[serde(default)]
    labels: BTreeMap<String, String>,
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

pub(super) fn check_extension(path: &Path) -> Result<(), Complaint> {
    let is_known = ["json", "yml", "yaml"].iter().any(|it| has_extension(path, it));
    is_known.then_some(()).ok_or_else(|| {
        let why = "the name does not tell the file's format";
        Complaint::new(why, "end it in .json, .yml or .yaml")
    })
}

pub(super) fn parse(path: &Path, bytes: &[u8]) -> Result<Vec<Group>, Complaint> {
    let not_text = || Complaint::new("it is not UTF-8 or UTF-16 text", "save it as UTF-8");
    let Text { text, is_lossy } = files::decode(bytes).ok_or_else(not_text)?;
    if has_extension(path, "json") {
        return if is_lossy { Err(not_text()) } else { Group::from_json(text.as_bytes()) };
    }
    let mut problems = Problems::default();
    let start = problems.add_file("", &text);
    let groups = read_yaml(&text, is_lossy, start, &mut problems).unwrap_or_default();
    if let Some(Problem { why, fix, place, .. }) = problems.sorted().into_iter().next() {
        let line = place.map_or(1, |place| place.line);
        return Err(Complaint::new(format!("line {line}: {why}"), fix));
    }
    Ok(groups
        .into_iter()
        .map(|it| Group { labels: Group::pack(&it.labels), targets: it.targets })
        .collect())
}

fn read_yaml(
    text: &str,
    is_lossy: bool,
    start: Span,
    problems: &mut Problems,
) -> Option<Vec<GroupSpec>> {
    let mut roots = yaml::parse(text, start, problems)?;
    let root = problems.accept(start, only_root(&mut roots))?;
    // Most of a YAML file is still YAML, so this is the one cut that shows.
    if let Value::List(groups) = &root.value
        && let Some((key, value)) = groups.last().and_then(|group| group.entries().last())
        && (key.text(), matches!(value.value, Value::Null)) == ("targets", true)
    {
        let why = "the file ends after `targets:`, as if half written";
        problems.error(key.span, why, "write `targets: []` for none");
    }
    if let Value::List(groups) = &mut root.value {
        groups.iter_mut().filter_map(|it| it.get_mut("labels")).for_each(Node::drop_empty_keys);
    }
    // Whoever writes a list of targets gets no view of our environment.
    yaml::escape_variables(root);
    yaml::decode(root, Environment { variable: &|_| None, is_lossy }, problems)
}

fn only_root(roots: &mut [Node]) -> Result<&mut Node, Complaint> {
    match roots {
        [root] => Ok(root),
        [] => Err(Group::nothing_listed()),
        _ => Err(Complaint::new("it holds several YAML documents", "make them one list")),
    }
}
