//! Input that is far too large, under a cap on memory.

use std::{fs, process::Command};

use serde_json::json;

use crate::{Folder, Run, check, good_user, run};

fn capped(folder: &Folder, arguments: &[&str]) -> Run {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", r#"ulimit -v 1048576 && exec "$0" "$@""#, env!("CARGO_BIN_EXE_neo4j-user-webhook")]);
    run(shell.current_dir(&folder.0), arguments, "")
}

/// About 50 MiB once expanded, which one file may take.
fn aliases() -> String {
    format!("status:\n  a: &a {}\n  b: [{}]\n", "x".repeat(10_000), "*a,".repeat(5000))
}

#[test]
fn alias_bombs_and_deep_nesting_are_refused_at_stated_limits() {
    let levels = (1..30).map(|level| format!("a{level}: &a{level} [{}]\n", format!("*a{}, ", level - 1).repeat(9)));
    let bomb = format!("a0: &a0 text\n{}", levels.collect::<String>());
    for (input, limit) in [(bomb, "64 MiB"), ("[".repeat(100_000), "200 levels"), ("- ".repeat(100_000), "200 levels")]
    {
        let run = check(&[], &input);
        assert!(run.code == 1 && run.stdout.contains("input-limit") && run.stdout.contains(limit), "{}", run.stdout);
    }
}

#[test]
fn the_limit_on_aliases_holds_for_the_whole_run_but_other_tools_files_do_not_count() {
    let folder = Folder::with(&[("app.yaml", good_user("app") + &aliases())]);
    let write_many = |text: String| {
        (0..200).for_each(|number| fs::write(folder.0.path().join(format!("{number}.yaml")), &text).unwrap());
    };
    write_many(aliases());
    assert_eq!(capped(&folder, &["--strict", "."]).code, 0);
    write_many(good_user("app") + &aliases());
    let run = capped(&folder, &["."]);
    assert!(run.code == 2 && run.stderr.contains("aliases of all files together"), "{}", run.stderr);
}

#[test]
fn a_huge_file_fails_the_run_only_if_it_is_ours_or_was_named() {
    let numbers = format!("{{\"values\": [{}1]}}", "1,".repeat(750_000));
    let folder = Folder::with(&[("app.yaml", good_user("app")), ("data.json", numbers), ("ours.yaml", good_user("b"))]);
    fs::File::options().write(true).open(folder.0.path().join("ours.yaml")).unwrap().set_len(1 << 30).unwrap();
    let run = capped(&folder, &["--format=json", "."]);
    assert_eq!(run.findings(), ["ours.yaml:1 input-limit"]);
    assert!(run.stderr.contains("skipped data.json"), "{}", run.stderr);
    assert_eq!(capped(&folder, &["--format=json", "data.json"]).findings(), ["data.json:1 input-limit"]);
}

#[test]
fn findings_on_one_long_line_have_their_own_columns() {
    let item = |number| {
        let metadata = json!({"name": format!("u{number:03}"), "annotations": {"note": "größe"}});
        json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": "Neo4jUser", "metadata": metadata, "spec": {"clusterRef": "db"}})
    };
    let line = json!({"apiVersion": "v1", "items": (0..100).map(item).collect::<Vec<_>>(), "kind": "List"}).to_string();
    let report = check(&["--format=json"], &line).json();
    let columns: Vec<_> =
        report["findings"].as_array().unwrap().iter().map(|finding| finding["column"].clone()).collect();
    let expected: Vec<_> =
        line.match_indices("\"spec\"").map(|(at, _)| json!(line[..at].chars().count() + 1)).collect();
    assert_eq!(columns, expected);
}
