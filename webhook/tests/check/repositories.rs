//! Repositories as teams keep them: with other projects' files, and with text that is not final.

use serde_json::json;

use crate::{Folder, check, findings, good_user, user};

const SOPS: &str = "sops:\n  version: 3.11.0\n";

#[test]
fn another_groups_kind_is_skipped_but_a_slip_in_ours_is_not() {
    let in_group = |group: &str| findings(&good_user("system").replace("neo4j.neo4j.com/v1beta1", group));
    assert!(in_group("engine.example.com/v1alpha1").is_empty());
    for slip in ["neo4j.com/v1beta1", "neo4j.neo4j.io/v1beta1", "neo4j/v1beta1", "v1", "neo4j.neo4j.com"] {
        assert_eq!(in_group(slip)[0], "1 api-version apiVersion", "{slip}");
    }
}

#[test]
fn what_a_later_tool_rewrites_is_counted_and_the_rest_is_still_judged() {
    let role =
        "apiVersion: neo4j.neo4j.com/v1beta1\nkind: Neo4jRole\nmetadata:\n  name: ${APP}\nspec:\n  clusterRef: graph\n";
    for (input, count) in [
        (good_user("app").replace("graph", "${GRAPH:=graph}"), 1),
        (good_user("'${APP}'"), 1),
        (good_user("app") + "  accountStatus: ${STATE}\n  roles: ${ROLES}\n  homeDatabase: '{{ db }}'\n", 3),
        (user("app", "  passwordSecretRef: $LOGIN\n"), 1),
        (user("app", "  externalAuth: <path:kv/graph#identities>\n"), 1),
        (good_user("app") + "  username: ENC[AES256_GCM,data:AAAA,type:str]\n" + SOPS, 1),
        (format!("{role}  privileges: [GRANT WRITE ON GRAPH * TO shop]\n"), 1),
    ] {
        let run = check(&["--strict", "--format=json"], &input);
        assert_eq!((run.code, &run.json()["unchecked"]["placeholders"]), (0, &json!(count)), "{input}{}", run.stdout);
    }
    let mixed = good_user("app") + "  adoptExisting: ${ADOPT}\n  username: system\n  role: [reader]\n";
    assert_eq!(findings(&mixed), ["8 username-reserved spec.username", "9 field-unknown spec.role"]);
    assert!(check(&[], &mixed).stdout.contains("Not checked: 1 value that another tool rewrites"));

    let secret = "---\napiVersion: v1\nkind: Secret\nmetadata: {name: creds}\ndata:\n  password: ${ENCODED}\n";
    let run = check(&["--strict", "--format=json"], &(good_user("app") + secret));
    assert_eq!((run.code, &run.json()["unchecked"]["Secrets"]), (0, &json!(1)));
}

#[test]
fn odd_files_give_one_line_of_notes_and_our_templates_are_counted() {
    let template = "{{- if .Values.enabled }}\napiVersion: neo4j.neo4j.com/v1beta1\nkind: KIND\n{{- end }}\n";
    let folder = Folder::with(&[
        ("app.yaml", good_user("app").into_bytes()),
        ("chart/templates/user.yaml", template.replace("KIND", "Neo4jUser").into_bytes()),
        ("chart/templates/backup.yaml", template.replace("KIND", "Neo4jBackup # after each Neo4jUser").into_bytes()),
        ("vault/role.yaml", b"apiVersion: engine.example.com/v1\nkind: Neo4jRole\nspec: [\n".to_vec()),
        ("notes.yaml", b"gr\xF6\xDFe: 1\n".to_vec()),
        ("tsconfig.json", b"// a comment\n{\n\"a\": 1}\n".to_vec()),
    ]);
    std::os::unix::fs::symlink("gone", folder.0.path().join("dangling.yaml")).unwrap();
    let run = folder.check(&["--strict", "--format=json", "."]);
    assert_eq!((run.code, &run.json()["unchecked"]["templates"]), (0, &json!(1)), "{}", run.stdout);
    assert!(run.stderr.lines().count() == 1 && run.stderr.contains("and 2 more"), "{}", run.stderr);
    assert_eq!(folder.check(&["--format=json", "chart"]).findings(), ["chart:1 input-empty"]);
}

#[test]
fn exclude_leaves_out_files_and_folders_at_any_depth() {
    let folder = Folder::with(&[
        ("app.yaml", good_user("app")),
        ("a/tests/bad/one.yaml", good_user("system")),
        ("a/two.draft.yaml", good_user("1app")),
    ]);
    let root = folder.0.path().to_str().unwrap();
    for (globs, paths, left) in [
        (["tests", "*.draft.yaml"], &["."][..], 0),
        (["./a/tests/", "a/*.yaml"], &[root], 0),
        (["a/**", "nothing"], &["app.yaml", "a/tests/bad/one.yaml"], 0),
        (["test", "a/*.yaml"], &["."], 1),
    ] {
        let run = folder.check(&[&["--format=json", "--exclude", globs[0], "--exclude", globs[1]], paths].concat());
        assert_eq!(run.findings().len(), left, "{globs:?}");
    }
    assert!(folder.check(&["--exclude=[", "."]).stderr.contains("is no glob"));
}

#[test]
fn folders_that_kustomize_builds_apart_do_not_clash_and_a_patch_is_no_object() {
    let with = |name| good_user(name) + "  username: app\n";
    let files = |first: &str, second: &str| {
        Folder::with(&[
            ("a/base/kustomization.yaml", "resources: [user.yaml]\n".to_owned()),
            ("a/base/user.yaml", with("one")),
            ("a/kustomization.yaml", format!("{first}\nresources: [./base]\npatches: [{{path: patch.yaml}}]\n")),
            ("a/patch.yaml", user("one", "  roles: [reader]\n").replace("  clusterRef: graph\n", "")),
            ("b/kustomization.yaml", format!("{second}\nresources: [user.yaml]\n")),
            ("b/user.yaml", with("two")),
        ])
    };
    assert_eq!(files("namespace: a", "namespace: b").check(&["--strict", "."]).code, 0);
    let unknown = files("", "").check(&["--strict", "--format=json", "."]);
    assert_eq!((unknown.code, &unknown.json()["unchecked"]["Namespaces"]), (0, &json!(2)));

    for run in [files("namespace: a", "namespace: a").check(&["."]), files("", "").check(&["--namespace=prod", "."])] {
        assert!(run.stdout.contains("username-taken") && run.stdout.contains("check each folder"), "{}", run.stdout);
    }
}

#[test]
fn a_secret_that_only_looks_renamed_gets_no_warning() {
    let secret = |name| format!("---\napiVersion: v1\nkind: Secret\nmetadata: {{name: {name}}}\n");
    for (name, warnings) in [("creds-7h2k9mfc4b", 1), ("prod-creds", 1), ("creds-production", 0), ("test-creds", 0)] {
        assert_eq!(findings(&(good_user("prod-app") + &secret(name))).len(), warnings, "{name}");
    }
    let its_user = good_user("other").replace("creds", "prod-creds");
    assert!(findings(&(good_user("prod-app") + &secret("prod-creds") + "---\n" + &its_user)).is_empty());
}
