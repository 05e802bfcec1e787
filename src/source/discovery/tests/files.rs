use std::ffi::OsStr;
use std::fs;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use serde_json::json;
use tempfile::TempDir;

use super::*;

struct Folder(TempDir);

impl Folder {
    fn watched(keys: &str) -> (Self, Discoverer) {
        let folder = Self(tempfile::tempdir().unwrap());
        let files = json!([folder.path("*.json"), folder.path("*.yml")]);
        (folder, discoverer(&format!("file_sd_configs: [{{files: {files}}}]\n{keys}")))
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    fn list(&self, name: &str, targets: impl serde::Serialize) {
        self.write(name, json!([{ "targets": targets }]).to_string());
    }
}

#[tokio::test]
async fn targets_follow_their_files_as_they_come_change_and_go() {
    let (folder, mut files) = Folder::watched("");
    let first = files.refresh().await;
    assert!(first.targets.is_none() && first.problems[0].contains("no file matches"));
    folder.list("a.json", ["b:1", "a:1", "a:1"]);
    folder.write("b.yml", "- targets:\n  - a:1\n  - c:1\n");
    folder.list(".hidden.json", ["h:1"]);
    fs::write(folder.0.path().join(OsStr::from_bytes(b"caf\xe9.txt")), "").unwrap();
    assert_eq!(instances(&files.refresh().await), ["a:1", "b:1", "c:1"]);
    assert_quiet(&files.refresh().await);
    folder.list("a.json", ["a:1", "b:1"]);
    assert_quiet(&files.refresh().await);
    fs::remove_file(folder.path("a.json")).unwrap();
    assert_eq!(instances(&files.refresh().await), ["a:1", "c:1"]);
    folder.write("b.yml", "[]");
    assert!(instances(&files.refresh().await).is_empty());
}

#[tokio::test]
async fn a_malformed_file_keeps_its_list_and_its_problem_while_others_move_on() {
    let (folder, mut files) = Folder::watched("");
    folder.list("a.json", ["a:1"]);
    folder.list("b.yml", ["b:1"]);
    files.refresh().await;
    folder.write("a.json", r#"[{"targets": ["a:"#);
    assert_failed(&files.refresh().await, "a.json: it is not a JSON list");
    assert_failed(&files.refresh().await, "line 1 column 17");
    folder.list("b.yml", ["c:1"]);
    assert_eq!(instances(&files.refresh().await), ["a:1", "c:1"]);
    folder.list("a.json", ["a:1"]);
    assert_quiet(&files.refresh().await);
}

#[tokio::test]
async fn a_file_that_is_still_being_written_is_not_read() {
    let (folder, mut files) = Folder::watched("");
    folder.list("a.json", ["a"]);
    folder.list("b.yml", ["b", "c"]);
    files.refresh().await;
    folder.write("b.yml", "- targets:\n  - b\n");
    let mut file = fs::File::options().append(true).open(folder.path("b.yml")).unwrap();
    let keep_writing = async {
        loop {
            file.write_all(b"\n").unwrap();
            tokio::task::yield_now().await;
        }
    };
    tokio::select! {
        refresh = files.refresh() => assert_quiet(&refresh),
        () = keep_writing => {}
    }
    folder.list("b.yml", ["b", "c", "d"]);
    assert_eq!(instances(&files.refresh().await), ["a", "b", "c", "d"]);
}

#[tokio::test]
async fn what_is_not_a_whole_list_is_refused_with_the_reason() {
    let many =
        |count| json!([{"targets": (0..count).map(|n| format!("h{n}")).collect::<Vec<_>>()}]);
    for (name, content, part) in [
        ("a.json", String::new(), "write `[]`"),
        ("a.yml", "# soon\n".into(), "write `[]`"),
        ("a.yml", "- targets: [a]\n- targets:\n".into(), "line 2: the file ends after"),
        ("a.yml", "- targets: [a, b".into(), "not valid YAML"),
        ("a.yml", "- target: [a]".into(), "did you mean `targets`?"),
        ("a.json", r#"[{"target": ["a"]}]"#.into(), "unknown field"),
        ("a.json", "null".into(), "not a JSON list"),
        ("a.json", "\0\0\0\0".into(), "not UTF-8"),
        ("a.json", r#"[{"targets": ["http://a", "http://b"]}]"#.into(), "2 are left out"),
        ("a.json", " ".repeat((16 << 20) + 1), "16 MiB"),
        ("a.json", many(10_001).to_string(), "limit of 10000 targets"),
        ("a.json", many(100_001).to_string(), "limit of 100000 addresses"),
    ] {
        let (folder, mut files) = Folder::watched("");
        folder.write(name, content);
        let mut refresh = files.refresh().await;
        refresh.problems.retain(|problem| !problem.contains("no file matches"));
        assert_failed(&refresh, part);
    }
}

#[tokio::test]
async fn the_limit_on_targets_holds_across_files_until_they_shrink() {
    let (folder, mut files) = Folder::watched("");
    let hosts = |prefix| (0..5001).map(|n| format!("{prefix}{n}")).collect::<Vec<_>>();
    folder.list("a.json", hosts("a"));
    folder.list("b.json", hosts("b"));
    folder.list("c.yml", ["c"]);
    assert_failed(&files.refresh().await, "limit of 10000 targets");
    folder.list("a.json", ["a"]);
    let refresh = files.refresh().await;
    assert_eq!((instances(&refresh).len(), refresh.problems.len()), (5003, 0));
}

#[tokio::test]
async fn a_bad_target_costs_only_itself_and_shows_no_password() {
    let (folder, mut files) = Folder::watched("");
    folder.list("a.json", ["u:hunter2@b:1?k=hunter2", "a:1", "c:99999", ""]);
    let huge =
        json!([{"targets": ["d:1"], "labels": {"x": "y".repeat(20_000)}}, {"targets": ["e:1"]}]);
    folder.write("b.yml", huge.to_string());
    let refresh = files.refresh().await;
    assert_eq!(instances(&refresh), ["a:1", "e:1"]);
    let [first, second] = &refresh.problems[..] else { panic!("{refresh:?}") };
    assert!(first.contains("`b:1` is left out") && first.contains("(3 are"), "{first}");
    assert!(second.contains("16 KiB") && !first.contains("hunter2"), "{second}");
    assert_eq!(files.refresh().await.problems, refresh.problems);
}

#[tokio::test]
async fn of_targets_with_the_same_labels_one_is_kept() {
    let (folder, mut files) =
        Folder::watched("relabel_configs: [{target_label: instance, replacement: x}]");
    folder.list("a.json", ["b:1"]);
    folder.list("b.yml", ["a:1"]);
    let refresh = files.refresh().await;
    assert_eq!(instances(&refresh), ["x"]);
    assert_problem(&refresh, "http://b:1/metrics is left out");
}

#[tokio::test]
async fn many_problems_are_cut_to_a_few() {
    let (folder, mut files) = Folder::watched("");
    (0..20).for_each(|n| folder.write(&format!("{n}.yml"), ""));
    fs::create_dir(folder.path("0.json")).unwrap();
    let problems = files.refresh().await.problems;
    assert!(problems.len() == 5 && problems[4].contains("17 more"), "{problems:#?}");
    assert!(problems[0].contains("not a regular file"), "{problems:#?}");
}

#[tokio::test]
async fn labels_stay_as_written_in_any_encoding() {
    let text = "\u{feff}[{\"targets\": [\"a:1\"],\r\n \"labels\": {\"x\": \"é${HOME}$${a:b}\"}}]";
    let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (name, bytes) in [("a.json", &utf16[..]), ("a.yml", &utf16), ("a.json", text.as_bytes())] {
        let (folder, mut files) = Folder::watched(SHOW_META);
        folder.write(name, bytes);
        let labels = files.refresh().await.targets.unwrap().remove(0).labels;
        assert_eq!(labels.get("x"), Some("é${HOME}$${a:b}"));
        assert_eq!(labels.get("filepath"), folder.path(name).to_str());
    }
}
