//! Updates and policies, where the cases are many. `e2e/tests/admission` takes each rule through the API server.

use std::fmt::Write;

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{catalog::SECTIONS, *};
use crate::api::{Neo4jRole, Neo4jUser};

fn object<K: DeserializeOwned>(name: &str, specs: &[&Value]) -> K {
    let mut spec = json!({"clusterRef": "db"});
    for (field, value) in specs.iter().flat_map(|spec| spec.as_object().unwrap()) {
        spec[field] = value.clone();
    }
    serde_json::from_value(json!({"metadata": {"name": name}, "spec": spec})).unwrap()
}

fn user(specs: &[&Value]) -> Neo4jUser {
    object("app", &[&[&json!({"passwordSecretRef": {"name": "creds"}})], specs].concat())
}

fn under(policy: Value, roles: &[(&str, Value)]) -> Facts {
    let roles: Vec<_> = roles.iter().map(|(name, spec)| RoleFacts::from(&object::<Neo4jRole>(name, &[spec]))).collect();
    let policies = vec![Policy::new(&object("limits", &[&policy]))];
    Facts { policies, roles: roles.into(), roles_are_complete: true, ..Facts::default() }
}

fn errors<K: Validate>(new: &K, old: Option<&K>, facts: &Facts) -> Vec<String> {
    let errors = validate(new, old, facts).into_iter().filter(Finding::is_error);
    errors.map(|finding| format!("{} {}", finding.rule, finding.field)).collect()
}

#[test]
fn an_old_mistake_is_excused_wherever_it_moves_but_a_new_one_is_not() {
    let old = user(&[&json!({"roles": ["bad role"], "homeDatabase": "a_b"})]);
    let new = user(&[&json!({"roles": ["reader", "bad role", "worse role"], "homeDatabase": "a_b"})]);
    assert_eq!(errors(&new, Some(&old), &Facts::default()), ["role-invalid spec.roles[2]"]);
}

#[test]
fn only_an_unchanged_spec_and_a_bare_suspension_are_exempt() {
    let suspended = json!({"accountStatus": "suspended"});
    let defaulted = json!({"username": "app", "passwordSecretRef": {"name": "creds", "key": "password"}});
    assert!(user(&[&defaulted]).is_exempt(&user(&[])));
    assert!(user(&[&defaulted, &suspended]).is_exempt(&user(&[])));
    assert!(!user(&[]).is_exempt(&user(&[&suspended])));
    assert!(!user(&[&suspended, &json!({"roles": ["admin"]})]).is_exempt(&user(&[])));
}

#[test]
fn a_user_older_than_a_policy_cannot_pass_its_access_on() {
    let facts = under(json!({"deniedRoles": ["admin"], "allowAdoption": false}), &[]);
    let base = json!({"roles": ["admin"], "adoptExisting": true});
    let (none, suspended) = (json!({}), json!({"accountStatus": "suspended"}));
    let other_password = json!({"passwordSecretRef": {"name": "mine"}});
    let denied: &[&str] = &["policy-role spec.roles[0]"];
    for (before, after, expected) in [
        (&none, &json!({"homeDatabase": "sales", "roles": ["reader", "admin"]}), &[][..]),
        (&none, &json!({"accountStatus": "suspended", "passwordSecretRef": {"name": "mine"}}), &[]),
        (&suspended, &json!({"roles": ["reader"]}), &[]),
        (&suspended, &none, denied),
        (&none, &other_password, denied),
        (&none, &json!({"externalAuth": [{"provider": "ldap", "id": "me"}]}), denied),
        (&none, &json!({"username": "other"}), &["policy-adoption spec.adoptExisting"]),
    ] {
        assert_eq!(errors(&user(&[&base, after]), Some(&user(&[&base, before])), &facts), expected, "{after}");
    }
}

#[test]
fn no_alias_copy_or_letter_case_gets_round_a_role_list() {
    let roles = [
        ("boss", json!({"name": "dba"})),
        ("helper", json!({"copyOf": "admin"})),
        ("second-hand", json!({"name": "second_hand", "copyOf": "helper"})),
        ("ops", json!({"name": "sales"})),
        ("loop", json!({"copyOf": "loop"})),
        ("sales-team", json!({"name": "sales"})),
    ];
    let denying = under(json!({"deniedRoles": ["admin", "dba", "ops"]}), &roles);
    let allowing = under(json!({"allowedRoles": ["sales"]}), &roles);
    for (entry, passes_denied, passes_allowed) in [
        ("admin", false, false),
        ("Admin", false, false),
        ("boss", false, false),
        ("second-hand", false, false),
        // Deleting that Neo4jRole would leave the entry meaning the role ops.
        ("ops", false, false),
        ("loop", true, false),
        ("not-there-yet", true, false),
        ("sales-team", true, true),
        ("sales", true, true),
        ("PUBLIC", true, true),
    ] {
        let user = user(&[&json!({"roles": [entry]})]);
        assert_eq!(errors(&user, None, &denying).is_empty(), passes_denied, "{entry} under deniedRoles");
        assert_eq!(errors(&user, None, &allowing).is_empty(), passes_allowed, "{entry} under allowedRoles");
    }
}

#[test]
fn an_old_dbms_privilege_does_not_excuse_a_new_one() {
    let facts = under(json!({"allowDbmsPrivileges": false}), &[]);
    let role = |privileges: &[&str]| object::<Neo4jRole>("ops", &[&json!({"privileges": privileges})]);
    let (show, deny) = ("GRANT SHOW USER ON DBMS TO ops", "DENY DROP USER ON DBMS TO ops");
    let new = role(&["GRANT ASSIGN ROLE ON DBMS TO ops", show, deny]);
    assert_eq!(errors(&new, Some(&role(&[show])), &facts), ["policy-dbms-privilege spec.privileges[0]"]);
}

#[test]
fn a_password_that_arrives_late_is_measured_by_the_same_policies() {
    let policies = under(json!({"minPasswordLength": 10}), &[]).policies;
    let rules = |password: &str| {
        let findings = policy::password_findings(&policies, &user(&[]), &password.into());
        findings.iter().map(|finding| finding.rule.id).collect::<Vec<_>>()
    };
    assert_eq!((rules("nine char"), rules("ten charac")), (vec!["policy-password-length"], vec![]));
}

#[test]
fn a_pattern_must_match_the_whole_name_and_a_broken_policy_refuses() {
    for (pattern, passes) in [("a.*|b", true), ("a|app", true), ("ap", false), ("a)|(b", false), ("(", false)] {
        let facts = under(json!({"usernamePattern": pattern}), &[]);
        assert_eq!(errors(&user(&[]), None, &facts).is_empty(), passes, "{pattern}");
    }
    let selector = json!({"namespaceSelector": {"matchExpressions": [{"key": "env", "operator": "Equals"}]}});
    assert!(under(selector, &[]).policies[0].selects("any", &Default::default()));
}

#[test]
fn the_requester_is_asked_about_each_secret_that_an_update_puts_to_new_use() {
    for (change, expected) in [
        (json!({"roles": ["reader"], "passwordSecretRef": {"name": "creds", "key": "password"}}), &[][..]),
        (json!({"passwordSecretRef": {"name": "creds", "key": "token"}}), &["get creds"]),
        (json!({"passwordSecretRef": {"name": "creds", "generate": {}}}), &["get creds", "create creds"]),
        (json!({"connectionSecret": {"name": "copy"}}), &["get creds", "create copy"]),
        (json!({"passwordSecretRef": {"name": "../other"}}), &[]),
    ] {
        let asked = user(&[&change]).needs(Some(&user(&[])), &[]).secrets;
        let asked: Vec<_> = asked.iter().map(|usage| format!("{} {}", usage.verb.as_str(), usage.name)).collect();
        assert_eq!(asked, expected, "{change}");
    }
}

#[test]
fn the_rules_page_is_current() {
    const MARK: &str = "<!-- The rest is generated from shared/src/rules/catalog.rs by `make manifests`. -->\n";
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/rules.md");
    let committed = std::fs::read_to_string(path).unwrap();
    let mut page = committed.split_once(MARK).unwrap().0.to_owned() + MARK;
    for (title, rules) in SECTIONS {
        writeln!(page, "\n## {title}\n\n| Rule | Severity | Example | Remedy |\n|---|---|---|---|").unwrap();
        for Rule { id, severity, example, remedy } in *rules {
            writeln!(page, "| `{id}` | {} | {example} | {remedy} |", severity.as_str()).unwrap();
        }
    }
    if std::env::var_os("REGENERATE").is_some() {
        return std::fs::write(path, page).unwrap();
    }
    assert!(committed == page, "docs/rules.md is stale: run `make manifests`");
}
