//! Files as people and tools really write them, and files that nobody should.

use serde_json::json;

use crate::{Folder, check, findings, good_user, user};

#[test]
fn a_broken_document_is_a_finding_and_the_rest_is_still_checked() {
    let broken = format!("{}---\n{}", user("tabbed", "\troles: []\n"), good_user("system"));
    let run = Folder::with(&[("a.yaml", broken), ("deep/b.YML", good_user("1app"))]).check(&["--format=json", "."]);
    let expected = [
        "a.yaml:6 yaml-syntax",
        "a.yaml:10 username-reserved spec.username",
        "deep/b.YML:3 username-pattern spec.username",
    ];
    assert_eq!((run.code, run.findings()), (1, expected.map(String::from).to_vec()));
}

#[test]
fn a_folder_may_hold_other_things_but_a_named_file_must_be_yaml() {
    let template = "{{- if .Values.enabled }}\nkind: Deployment\n{{- end }}\n".to_owned();
    let folder = Folder::with(&[
        ("chart/deployment.yaml", template.clone()),
        ("README.md", "kind: Neo4jUser".into()),
        (".git/x.yaml", good_user("system")),
        ("playbook.yaml", "- hosts: all\n".into()),
        ("app.yaml", format!("---\n# Source: empty.yaml\n---\nkind: ConfigMap\n--- # next\n{}...\n", good_user("app"))),
    ]);
    let run = folder.check(&["--format=json", ".", "app.yaml"]);
    assert_eq!((run.code, &run.json()["checked"]), (0, &json!(1)));
    assert!(run.stderr.starts_with("note: skipped chart/deployment.yaml"), "{}", run.stderr);
    assert_eq!(folder.check(&["chart/deployment.yaml"]).code, 1);

    let ours = check(&[], &template.replace("Deployment", "Neo4jUser"));
    assert!(ours.code == 1 && ours.stdout.contains("helm template"), "{}", ours.stdout);
}

#[test]
fn windows_files_give_the_same_findings_and_a_legacy_code_page_is_named() {
    let text = format!("\u{FEFF}# größe\n{}", good_user("system")).replace('\n', "\r\n");
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let legacy = [good_user("app").as_bytes(), b"# gr\xF6\xDFe\n"].concat();
    let folder = Folder::with(&[("a.yaml", text.into_bytes()), ("b.yaml", utf16), ("c.yaml", legacy)]);
    let expected = [
        "a.yaml:4 username-reserved spec.username",
        "b.yaml:4 username-reserved spec.username",
        "c.yaml:7 file-encoding",
    ];
    assert_eq!(folder.check(&["--format=json", "."]).findings(), expected);
}

#[test]
fn json_and_lists_are_read() {
    let [typed, inner] = ["app", "job"].map(|name| {
        let item = json!({"metadata": {"name": name}, "spec": {"clusterRef": "graph"}});
        json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": "Neo4jUserList", "items": [item]})
    });
    let nested = json!({"apiVersion": "v1", "kind": "List", "items": [inner]});
    assert_eq!(
        findings(&format!("{typed}\n{nested}")),
        [1, 2].map(|line| format!("{line} auth-missing spec.passwordSecretRef"))
    );
    assert_eq!(findings(r#"[{"kind": "Neo4jUser"}]"#), ["1 yaml-syntax"]);
}

#[test]
fn a_tab_is_refused_just_where_kubectl_refuses_it() {
    for (lines, is_refused) in [
        ("\t\n  roles: [reader]\n", true),
        ("  \t# why\n", true),
        ("  roles:\n    -\treader\n", true),
        ("  roles:\n  - reader\n  \t\n", true),
        ("  roles:\n  - reader\n   \t\n", false),
        ("  roles:\t[reader,\n  \teditor]\t# why\n", false),
        ("  externalAuth:\n  - provider: ldap\n    id: |\n      a\n      \tb\n", false),
    ] {
        let found = findings(&(good_user("app") + lines));
        assert_eq!(found.iter().filter(|it| it.ends_with("yaml-syntax")).count(), usize::from(is_refused), "{lines:?}");
    }
}

#[test]
fn text_pasted_from_a_page_is_named_as_such() {
    let pasted = good_user("app");
    for (input, cause) in [
        (format!("```yaml\n{pasted}```\n"), "Markdown fence"),
        (pasted.replace("kind: ", "kind:\u{A0}"), "no-break space"),
        ("// a user\n{\n  \"kind\": \"Neo4jUser\"\n}".into(), "// comment"),
    ] {
        let run = check(&[], &input);
        assert!(run.code == 1 && run.stdout.contains(cause), "{}", run.stdout);
    }
}

#[test]
fn an_input_with_no_document_cannot_be_checked_and_one_with_only_other_kinds_can() {
    for empty in ["", "\n---\n# Source: nothing.yaml\n"] {
        assert_eq!((findings(empty), check(&[], empty).code), (vec!["1 input-empty".to_owned()], 2));
        assert_eq!(check(&["--strict", "--ignore=input-empty"], empty).code, 0);
    }
    let beside_a_file = Folder::with(&[("a.yaml", good_user("app"))]).check(&["--format=json", "a.yaml", "-"]);
    assert_eq!((beside_a_file.code, beside_a_file.findings()), (2, vec!["<stdin>:1 input-empty".to_owned()]));
    let folder = Folder::with(&[("README.md", ""), ("empty.yaml", "")]);
    assert_eq!([".", "empty.yaml"].map(|path| folder.check(&[path]).code), [2, 2]);

    for others in ["apiVersion: v1\nkind: ConfigMap\n", "apiVersion: v1\nkind: List\nitems: []\n"] {
        let run = check(&["--strict"], others);
        assert!(run.code == 0 && run.stderr.contains("has no Neo4jUser"), "{}", run.stderr);
    }
}

#[test]
fn ignore_turns_off_a_warning_and_no_error() {
    let doubtful = good_user("app") + "  roles: [PUBLIC, reader, reader]\n";
    let run = check(&["--format=json", "--strict", "--ignore=role-public"], &doubtful);
    assert_eq!((run.code, run.findings()), (1, vec!["<stdin>:7 role-repeated spec.roles[2]".to_owned()]));
    assert_eq!(check(&["--strict", "--ignore=role-public", "--ignore=role-repeated"], &doubtful).code, 0);

    let run = check(&["--ignore=username-reserved"], &good_user("system"));
    assert!(run.code == 1 && run.stderr.contains("--ignore turns off warnings only"), "{}", run.stderr);
    let run = check(&["--ignore=role-pubic"], "");
    assert!(run.code == 2 && run.stderr.contains("did you mean role-public?"), "{}", run.stderr);
}
