//! The files within a folder do not use each other's items in a circle.
//!
//! Only paths are followed: a method call does not count as a use of the file with the `impl`.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::iter::Peekable;
use std::path::{Path, PathBuf};

use regex::Regex;

use super::layers::code_of;

const FOLDERS: [&str; 4] = ["cli", "config", "engine", "runtime"];

/// Comments and literals are single tokens, so that no path is found inside them.
const TOKEN: &str =
    r##"(?s)//[^\n]*|r#".*?"#|r"[^"]*"|"(\\.|[^"\\])*"|'(\\.|[^'\\])'|[[:word:]]+|::|[^ \n]"##;

/// `a::b::C` as `["a", "b", "C"]`.
type ItemPath = Vec<String>;

/// By the file's path without `.rs` or `/mod.rs`.
type Modules = BTreeMap<PathBuf, Module>;

/// For each file, the files that it uses, each with one of the items used.
type Graph<'a> = BTreeMap<&'a str, BTreeMap<&'a str, &'a str>>;

#[derive(Default)]
struct Module {
    file: String,
    /// The names that `use` brings in, whether public or not.
    imports: BTreeMap<String, ItemPath>,
    /// The paths in the code and in private imports. A re-export alone is not a use.
    used: Vec<ItemPath>,
}

fn parse(file: String, code: &str, token: &Regex) -> Module {
    let mut module = Module { file, ..Module::default() };
    let tokens = token.find_iter(code).map(|it| it.as_str()).filter(|it| !it.starts_with("//"));
    let (mut tokens, mut previous) = (tokens.peekable(), "");
    while let Some(&token) = tokens.peek() {
        if tokens.next_if_eq(&"use").is_some() {
            for (name, path) in read_paths(&mut tokens, Vec::new()) {
                if !matches!(previous, "pub" | ")") {
                    module.used.push(path.clone());
                }
                module.imports.insert(name, path);
            }
        } else if token.starts_with(char::is_alphabetic) && !matches!(previous, "mod" | ".") {
            module.used.extend(read_paths(&mut tokens, Vec::new()).into_iter().map(|it| it.1));
        } else {
            tokens.next();
        }
        previous = token;
    }
    module
}

/// Reads a path, or a tree such as `a::{self, b::C as D}`. Each path comes with its local name.
fn read_paths<'a>(
    tokens: &mut Peekable<impl Iterator<Item = &'a str>>,
    mut path: ItemPath,
) -> Vec<(String, ItemPath)> {
    match tokens.next().unwrap() {
        "{" => {
            let mut paths = Vec::new();
            while tokens.next_if_eq(&"}").is_none() {
                paths.extend(read_paths(tokens, path.clone()));
                tokens.next_if_eq(&",");
            }
            return paths;
        }
        "self" if !path.is_empty() => {}
        segment => path.push(segment.to_owned()),
    }
    if tokens.next_if_eq(&"::").is_some() {
        return read_paths(tokens, path);
    }
    let alias = tokens.next_if_eq(&"as").and_then(|_| tokens.next());
    vec![(alias.unwrap_or(path.last().unwrap()).to_owned(), path)]
}

/// The file that defines the item at `path`. `None` for a module, or an item of another folder.
fn resolve<'a>(modules: &'a Modules, scope: &Path, path: &[String]) -> Option<&'a str> {
    let (first, rest) = path.split_first()?;
    let child = scope.join(first);
    match first.as_str() {
        "crate" => return resolve(modules, Path::new("src"), rest),
        "super" => return resolve(modules, scope.parent()?, rest),
        "self" => return resolve(modules, scope, rest),
        _ if modules.contains_key(&child) && !rest.is_empty() => {
            return resolve(modules, &child, rest);
        }
        _ => {}
    }
    let module = modules.get(scope)?;
    assert_ne!(first, "*", "a glob import hides which items of {} are used", module.file);
    match module.imports.get(first) {
        // In `use glob::glob`, the first segment is the crate and not the import itself.
        Some(import) if import[0] != *first || (rest.is_empty() && import.len() > 1) => {
            resolve(modules, scope, &[import, rest].concat())
        }
        _ => (!modules.contains_key(&child)).then_some(&module.file),
    }
}

/// The steps of the shortest way from `start` back to it.
fn shortest_circle(graph: &Graph<'_>, start: &str) -> Option<Vec<String>> {
    let mut queue = VecDeque::from([(start, Vec::new())]);
    let mut seen = BTreeSet::new();
    while let Some((file, steps)) = queue.pop_front() {
        for (&next, item) in graph[file].iter().filter(|(next, _)| seen.insert(**next)) {
            let steps = [steps.clone(), vec![format!("{file} uses `{item}` of {next}")]].concat();
            if next == start {
                return Some(steps);
            }
            queue.push_back((next, steps));
        }
    }
    None
}

/// One circle for each file that is part of any, without repeats.
fn circles(sources: Vec<(String, String)>) -> BTreeSet<String> {
    let token = Regex::new(TOKEN).unwrap();
    let mut modules = Modules::new();
    for (file, code) in sources {
        let name = file.trim_end_matches("/mod.rs").trim_end_matches(".rs").into();
        modules.insert(name, parse(file, &code, &token));
    }
    let mut graph = Graph::new();
    for (scope, module) in &modules {
        let uses = module.used.iter().filter_map(|path| {
            let file = resolve(&modules, scope, path).filter(|file| *file != module.file)?;
            let item = path.iter().find(|it| it.starts_with(char::is_uppercase)).or(path.last())?;
            Some((file, item.as_str()))
        });
        graph.insert(&module.file, uses.collect());
    }
    let describe = |mut steps: Vec<String>| {
        let first = (0..steps.len()).min_by_key(|index| &steps[*index]).unwrap();
        steps.rotate_left(first);
        steps.join("\n")
    };
    graph.keys().filter_map(|file| shortest_circle(&graph, file)).map(describe).collect()
}

#[test]
fn files_do_not_use_each_other_in_a_circle() {
    let found: Vec<_> = FOLDERS.into_iter().map(code_of).flat_map(circles).collect();
    assert!(found.is_empty(), "{} circles:\n\n{}\n", found.len(), found.join("\n\n"));
}

#[test]
fn a_circle_is_found_however_its_paths_are_written() {
    let count = |code: &str| {
        let sources = [
            ("src/x/mod.rs", "mod a; mod b; pub use a::A; use a::B as C; fn top() {}"),
            ("src/x/a.rs", "use super::b::run; pub struct A; pub struct B;"),
            ("src/x/b/mod.rs", "mod run; pub(super) use run::run;"),
            ("src/x/b/run.rs", code),
        ];
        circles(sources.map(|(file, code)| (file.to_owned(), code.to_owned())).into()).len()
    };
    for code in [
        "use super::super::a::A;",
        "use crate::x::{A};",
        "use crate::x::C;",
        "use crate::{x::{self as y}}; fn run() { y::a::A::new() }",
        "fn run() { crate::x::top() }",
    ] {
        assert_eq!(count(code), 1, "{code}");
    }
    assert_eq!(count("use glob::glob; pub(in crate::x) fn run() { \"crate::x::A\" }"), 0);
    assert_eq!(count("use crate::y::A; // crate::x::A"), 0);
}
