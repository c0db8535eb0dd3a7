//! What is printed, and the exit status.

use serde_json::json;

use crate::{Folder, SECRET_VALUE, check, good_user, user};

fn reserved() -> Folder {
    Folder::with(&[("my users.yaml", good_user("app") + "  username: system\n")])
}

#[test]
fn text_shows_the_line_and_a_caret() {
    let run = reserved().check(&["."]);
    let expected = r#"error[username-reserved]: spec.username: "system" is reserved; choose another username
 --> my users.yaml:7:13
  |
7 |   username: system
  |             ^^^^^^ Neo4jUser/default/app

Checked 1 object: 1 error, 0 warnings.
Could not make 2 checks of references outside the input (Secrets: 1, targets: 1).
"#;
    assert_eq!((run.code, run.stdout.as_str()), (1, expected));
}

#[test]
fn json_has_every_part_of_a_finding() {
    let finding = json!({
        "file": "my users.yaml", "line": 7, "column": 13, "object": "Neo4jUser/prod/app", "field": "spec.username",
        "rule": "username-reserved", "severity": "error", "message": "\"system\" is reserved; choose another username",
    });
    let expected = json!({"checked": 1, "findings": [finding], "unchecked": {"Secrets": 1, "targets": 1}});
    assert_eq!(reserved().check(&["--format=json", "--namespace=prod", "."]).json(), expected);
}

#[test]
fn sarif_describes_the_rule_and_the_place() {
    let log = reserved().check(&["--format=sarif", "."]).json();
    let (run, region) = (&log["runs"][0], json!({"startLine": 7, "startColumn": 13}));
    let place = json!({"artifactLocation": {"uri": "my%20users.yaml"}, "region": region});
    assert_eq!((&log["version"], &run["results"][0]["locations"][0]["physicalLocation"]), (&json!("2.1.0"), &place));
    assert!(
        run["tool"]["driver"]["rules"].as_array().unwrap().iter().any(|rule| rule["id"] == run["results"][0]["ruleId"])
    );
}

#[test]
fn a_manifest_cannot_write_its_own_github_commands_or_terminal_codes() {
    let folder = Folder::with(&[("a,b:c\n.yaml", good_user("app") + "  \"x\\n::add-mask::100%\\e[2J\": 1\n")]);
    let annotations = folder.check(&["--format=github", "."]).stdout;
    let commands: Vec<_> = annotations.lines().filter(|line| line.starts_with("::")).collect();
    let start = "::error file=a%2Cb%3Ac%0A.yaml,line=7,col=3,title=field-unknown::Neo4jUser/default/app: spec.x";
    assert!(matches!(commands[..], [only] if only.starts_with(start) && only.contains("100%25")), "{annotations}");
    let text = folder.check(&["."]).stdout;
    assert!(!(annotations + &text).contains('\x1b') && !text.contains("\n::"), "{text}");
}

#[test]
fn no_format_shows_a_secrets_value() {
    let secret = |data: &str| format!("apiVersion: v1\nkind: Secret\nmetadata: {{name: creds}}\n{data}\n");
    let with_user = |data: &str| format!("{}---\n{}", secret(data), good_user("app"));
    let one_line = json!({"kind": "List", "items": [
        {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "creds"}, "stringData": {"password": "s3cr3t"}},
        {"kind": "Neo4jUser", "metadata": {"name": "system"}, "spec": {"clusterRef": "graph"}},
    ]});
    for input in [
        with_user("stringData: {password: s3cr3t}"),
        with_user("stringData: {password: [s3cr3t]}"),
        with_user("stringData: {password:s3cr3t}"),
        with_user("stringData: {password: \"s3cr3t}"),
        with_user("stringData: {password: *s3cr3t}"),
        with_user("stringData:\n  password: @s3cr3t"),
        with_user("data: {password: s3cr3t!}"),
        secret("stringData: {password: s3cr3t}") + &good_user("no-separator"),
        user("inline", "  password: s3cr3t\n"),
        user("inline", "  password: \"s3cr3t\n"),
        user("inline", "  uri: bolt://neo4j:s3cr3t@localhost\n").replace("Neo4jUser", "Neo4jConnection"),
        one_line.to_string(),
    ] {
        for format in ["text", "json", "sarif", "github"] {
            let run = check(&["--strict", "--format", format], &input);
            assert!(
                run.code == 1 && !(run.stdout.clone() + &run.stderr).contains(SECRET_VALUE),
                "{input}\n{}",
                run.stdout
            );
        }
    }
}

#[test]
fn warnings_fail_only_under_strict_and_a_wrong_call_exits_with_2() {
    let warned = good_user("app") + "  roles: [PUBLIC]\n";
    assert_eq!((check(&["-"], &warned).code, check(&["--strict"], &warned).code), (0, 1));
    assert_eq!(check(&["--strict"], &good_user("app")).code, 0);
    for (arguments, cause) in
        [(["absent.yaml"], "cannot read absent.yaml"), (["--format=xml"], "xml"), (["--namespace=A"], "cannot name")]
    {
        let run = reserved().check(&arguments);
        assert!(run.code == 2 && run.stderr.contains(cause), "{}", run.stderr);
    }
}
