//! What only `check` does. `e2e/tests/admission` compares its other verdicts with kubectl's.

use serde_json::json;

use crate::{Folder, check, findings, good_user, user};

fn object(kind: &str, name: &str, rest: &str) -> String {
    let version = if kind.starts_with("Neo4j") { "neo4j.neo4j.com/v1beta1" } else { "v1" };
    format!("---\napiVersion: {version}\nkind: {kind}\nmetadata: {{name: {name}}}\n{rest}\n")
}

#[test]
fn what_a_schema_checker_misses_is_reported_with_file_and_line() {
    let folder = Folder::with(&[
        ("a.yaml", good_user("a") + "  username: system\n"),
        ("b.yaml", user("b", "  externalAuth:\n    - id: b\n      provider: native\n")),
        ("c.yaml", user("c", "")),
    ]);
    let run = folder.check(&["--format=json", "."]);
    let expected = [
        "a.yaml:7 username-reserved spec.username",
        "b.yaml:8 provider-native spec.externalAuth[0].provider",
        "c.yaml:4 auth-missing spec.passwordSecretRef",
    ];
    assert_eq!((run.code, run.findings()), (1, expected.map(String::from).to_vec()));
}

#[test]
fn an_unknown_field_comes_with_what_was_meant() {
    for (line, advice) in [
        ("  role: [reader]", "did you mean roles?"),
        ("  home_database: sales", "did you mean homeDatabase?"),
        ("  passwordSecret: creds", "did you mean passwordSecretRef?"),
        ("  key: password", "it belongs at spec.passwordSecretRef.key"),
        ("roles: [reader]", "it belongs at spec.roles"),
    ] {
        let run = check(&[], &(good_user("app") + line));
        assert!(run.code == 1 && run.stdout.contains(advice), "{}", run.stdout);
    }
}

#[test]
fn a_repeated_key_is_an_error_so_that_a_missing_separator_hides_no_user() {
    assert_eq!(findings(&(good_user("app") + "  roles: [admin]\n  roles: []\n")), ["8 key-repeated spec.roles"]);
    let merged = findings(&(good_user("app") + "kind: ConfigMap\n"));
    assert_eq!(merged, ["7 key-repeated kind"]);
}

#[test]
fn a_privilege_is_pointed_at_by_its_wrong_token() {
    let role = object(
        "Neo4jRole",
        "mine",
        "spec:\n  clusterRef: graph\n  privileges:\n    - \"GRANT WRITE ON GRAPH * TO admin\"",
    );
    let finding = &check(&["--format=json"], &role).json()["findings"][0];
    assert_eq!(
        (&finding["rule"], &finding["line"], &finding["column"]),
        (&json!("privilege-invalid"), &json!(8), &json!(34))
    );
}

#[test]
fn a_secret_is_judged_only_if_it_is_used_and_can_be_read() {
    let secret = |name, rest| good_user("app") + &object("Secret", name, rest);
    assert_eq!(findings(&secret("creds", "stringData: {password: 12345678}")), ["11 field-type stringData"]);
    assert!(findings(&secret("unused", "stringData: {password: 12345678}")).is_empty());
    assert!(findings(&secret("creds", "data: {password: 'ENC[AES256_GCM,data:x]'}\nsops: {version: 3}")).is_empty());
}

#[test]
fn a_policy_that_selects_by_label_needs_the_namespace_in_the_input() {
    let policy = object(
        "Neo4jUserPolicy",
        "prod",
        "spec: {namespaceSelector: {matchLabels: {env: prod}}, usernamePattern: svc}",
    );
    let input = good_user("app") + &policy;
    let run = check(&["--format=json"], &input);
    assert_eq!((run.code, &run.json()["unchecked"]["Namespaces"]), (0, &json!(1)));
    assert_eq!(run.findings(), ["<stdin>:11 policy-undecided spec.namespaceSelector"]);
    assert!(run.stdout.contains(r#"Neo4jUserPolicy \"prod\""#) && check(&["--strict"], &input).code == 1);
    let labelled = input + &object("Namespace", "default, labels: {env: prod}", "");
    assert_eq!(findings(&labelled), ["3 policy-username spec.username"]);
}

#[test]
fn an_object_twice_in_one_file_is_an_error_and_in_two_at_most_a_warning() {
    let (app, renamed) = (good_user("app"), good_user("app") + "  username: copy\n");
    for copy in [&app, &renamed] {
        let twice = format!("{app}---\n{copy}");
        assert_eq!((check(&[], &twice).code, findings(&twice)), (1, vec!["10 object-repeated metadata.name".into()]));
    }
    let beside = |second: &str| {
        let run = Folder::with(&[("a.yaml", app.as_str()), ("b.yaml", second)]).check(&["--format=json", "."]);
        (run.code, run.findings())
    };
    assert_eq!(beside(&app), (0, vec![]));
    assert_eq!(beside(&renamed), (0, vec!["b.yaml:3 object-repeated metadata.name".into()]));
    assert_eq!(beside(&format!("{app}---\n{app}")), (1, vec!["b.yaml:10 object-repeated metadata.name".into()]));
}

#[test]
fn a_secret_twice_in_one_file_is_an_error_if_an_object_names_it() {
    let twice = |name| good_user("app") + &object("Secret", name, "stringData: {password: long enough}").repeat(2);
    assert_eq!(findings(&twice("creds")), ["15 object-repeated metadata.name"]);
    assert!(findings(&twice("unused")).is_empty());
}

#[test]
fn a_stored_policy_binds_though_it_would_be_refused_and_shows_the_null_that_kubectl_stripped() {
    let applied = r#"{\"spec\":{\"deniedRoles\":null,\"maxLifetime\":\"3M\"}}"#;
    let name = format!("old, annotations: {{kubectl.kubernetes.io/last-applied-configuration: \"{applied}\"}}");
    let input = good_user("app") + &object("Neo4jUserPolicy", &name, "spec: {maxLifetime: 3M}");
    let expected = [
        "4 policy-lifetime spec.expiresAt",
        "11 value-missing spec.deniedRoles",
        "11 duration-invalid spec.maxLifetime",
    ];
    assert_eq!(findings(&input), expected);
}

#[test]
fn a_hand_over_is_a_warning_on_the_adopter_in_either_order() {
    let old = good_user("old") + "  username: app\n---\n";
    let new = good_user("new") + "  username: app\n  adoptExisting: true\n---\n";
    for input in [old.clone() + &new, new + &old] {
        let run = check(&["--format=json"], &input);
        assert_eq!((run.code, run.findings().len()), (0, 1), "{}", run.stdout);
        assert_eq!(run.json()["findings"][0]["object"], "Neo4jUser/default/new");
    }
}

#[test]
fn a_hand_over_is_no_adoption_unless_a_status_shows_that_nothing_is_owned() {
    let policy = object("Neo4jUserPolicy", "p", "spec: {allowAdoption: false}");
    let heir = good_user("new") + "  username: app\n  adoptExisting: true\n" + &policy + "---\n";
    for (status, code) in [("", 0), ("status: {username: app, serverID: S}", 0), ("status: {phase: Failed}", 1)] {
        assert_eq!(check(&[], &(heir.clone() + &good_user("app") + status)).code, code, "{status}");
    }
    assert_eq!(check(&[], &heir).code, 1);
}

#[test]
fn two_connections_to_one_address_share_their_names() {
    let connection = |name, uri| object("Neo4jConnection", name, &format!("spec: {{uri: '{uri}'}}"));
    let users = format!("{}---\n{}  username: app\n", good_user("app"), good_user("b").replace("graph", "other"));
    let input = users + &connection("graph", "bolt://db");
    assert_eq!(
        findings(&(input.clone() + &connection("other", "neo4j://DB:7687"))),
        ["14 username-taken spec.username"]
    );
    assert!(findings(&(input + &connection("other", "bolt://db:7688"))).is_empty());
}

#[test]
fn among_many_roles_a_near_miss_and_a_denied_ancestor_are_still_found() {
    let role = |name: &str, rest| object("Neo4jRole", name, &format!("spec: {{clusterRef: graph, {rest}}}"));
    let others: String = (0..100).map(|number| role(&format!("team{number}"), "")).collect();
    let policy = object("Neo4jUserPolicy", "p", "spec: {deniedRoles: [old], allowDbmsPrivileges: true}");
    let chain = role("dba", "") + &role("zone", "copyOf: middle") + &role("middle", "copyOf: old");
    let found = findings(&(good_user("app") + "  roles: [dbaa, zone]\n" + &others + &chain + &policy));
    assert_eq!(found[..2], ["7 role-near-miss spec.roles[0]", "7 policy-role spec.roles[1]"]);
}

#[test]
fn objects_with_generated_names_are_rivals_and_one_that_is_being_deleted_is_none() {
    let wanting_app = |metadata| good_user("x").replace("name: x", metadata) + "  username: app\n---\n";
    assert_eq!(findings(&wanting_app("generateName: app-").repeat(2)), ["15 username-taken spec.username"]);
    let leaving = wanting_app("name: a, deletionTimestamp: '2030-01-01T00:00:00Z'");
    assert!(findings(&(leaving + &wanting_app("name: b"))).is_empty());
}

#[test]
fn a_policy_goes_by_the_status_of_a_role_that_was_read_from_a_cluster() {
    let policy = object("Neo4jUserPolicy", "p", "spec: {deniedRoles: [admin], allowDbmsPrivileges: false}");
    let role = object("Neo4jRole", "boss", "spec: {clusterRef: graph}\nstatus: {copiedFrom: admin}");
    let input = good_user("app") + "  roles: [boss]\n" + &policy + &role;
    assert_eq!(findings(&input), ["7 policy-role spec.roles[0]"]);
}

#[test]
fn the_examples_are_clean() {
    let run = check(&["--strict", concat!(env!("CARGO_MANIFEST_DIR"), "/../manifests/examples")], "");
    assert!(run.code == 0 && run.stdout.starts_with("Checked 15 objects"), "{}", run.stdout);
}
