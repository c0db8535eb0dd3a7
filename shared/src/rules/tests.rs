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
fn a_role_list_refuses_dbms_privileges_unless_the_policy_allows_them() {
    let role = object::<Neo4jRole>("ops", &[&json!({"privileges": ["GRANT ALL DBMS PRIVILEGES ON DBMS TO ops"]})]);
    for (policy, passes) in [
        (json!({"deniedRoles": ["admin"]}), false),
        (json!({"allowedRoles": ["ops"]}), false),
        (json!({"deniedRoles": ["admin"], "allowDbmsPrivileges": true}), true),
        (json!({"deniedRoles": [], "minPasswordLength": 8}), true),
    ] {
        assert_eq!(errors(&role, None, &under(policy.clone(), &[])).is_empty(), passes, "{policy}");
    }
}

#[test]
fn no_built_in_role_gets_round_a_limit_unless_the_policy_lists_it() {
    let for_a_while = json!([{"name": "admin", "maxDuration": "2h"}]);
    // Whether admin, reader, an alias of reader, and admin for an hour are allowed.
    for (policy, expected) in [
        (json!({"allowDbmsPrivileges": false}), [false, true, true, false]),
        (json!({"deniedRoles": ["dba"]}), [false, true, true, false]),
        (json!({"deniedRoles": ["dba"], "allowDbmsPrivileges": true}), [true; 4]),
        (json!({"allowedDatabases": ["shop"]}), [false; 4]),
        (json!({"allowedDatabases": ["shop"], "allowedTemporaryRoles": for_a_while}), [false, false, false, true]),
        (json!({"allowDbmsPrivileges": false, "allowedTemporaryRoles": for_a_while}), [false, true, true, true]),
        (json!({"allowedDatabases": ["shop"], "allowedRoles": ["admin", "reader"]}), [true; 4]),
    ] {
        let facts = at_noon(policy.clone(), &[("read-all", json!({"name": "reader", "adoptBuiltin": true}))]);
        let passes = |spec: Value| errors(&user(&[&spec]), None, &facts).is_empty();
        let [admin, reader, alias] = ["admin", "reader", "read-all"].map(|entry| passes(json!({"roles": [entry]})));
        let temporary = passes(json!({"temporaryRoles": [{"name": "admin", "expiresAt": hour(13)}]}));
        assert_eq!([admin, reader, alias, temporary], expected, "{policy}");
        assert!(passes(json!({"roles": ["PUBLIC"]})), "{policy}");
    }
}

#[test]
fn only_admission_refuses_a_duration_in_months_and_only_where_it_is_new() {
    let every = |text: &str| json!({"passwordSecretRef": {"name": "creds", "generate": {"rotateEvery": text}}});
    let (stored, refused) = (user(&[&every("15M")]), ["duration-invalid spec.passwordSecretRef.generate.rotateEvery"]);
    assert_eq!(errors(&stored, None, &Facts::default()), refused);
    assert_eq!(errors(&user(&[&every("16M")]), Some(&stored), &Facts::default()), refused);
    assert!(
        errors(&user(&[&every("15M"), &json!({"roles": ["reader"]})]), Some(&stored), &Facts::default()).is_empty()
    );
    assert!(user::object_findings(&stored).is_empty());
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

fn at_noon(policy: Value, roles: &[(&str, Value)]) -> Facts {
    Facts { now: Some("2030-01-01T12:00:00Z".parse().unwrap()), ..under(policy, roles) }
}

fn hour(hour: u8) -> String {
    format!("2030-01-01T{hour:02}:00:00Z")
}

#[test]
fn a_later_expiry_is_judged_as_a_reactivation_and_an_earlier_one_is_not() {
    let facts = at_noon(json!({"maxLifetime": "2h", "deniedRoles": ["admin"]}), &[]);
    let until = |time: u8, role: &str| user(&[&json!({"expiresAt": hour(time), "roles": [role]})]);
    assert_eq!(errors(&user(&[]), None, &facts), ["policy-lifetime spec.expiresAt"]);
    assert_eq!(errors(&until(15, "reader"), Some(&until(14, "reader")), &facts), ["policy-lifetime spec.expiresAt"]);
    assert_eq!(errors(&until(21, "reader"), Some(&until(20, "reader")), &facts), ["policy-lifetime spec.expiresAt"]);
    assert_eq!(errors(&until(14, "admin"), Some(&until(11, "admin")), &facts), ["policy-role spec.roles[0]"]);
    assert_eq!(errors(&until(19, "admin"), Some(&until(20, "admin")), &facts), [""; 0]);
}

#[test]
fn a_refused_role_may_be_held_only_as_long_as_the_policy_says_under_every_meaning() {
    let allowed = ["admin", "oncall"].map(|name| json!({"name": name, "maxDuration": "2h"}));
    let policy = json!({"allowedRoles": ["reader"], "allowedTemporaryRoles": allowed});
    let facts = at_noon(policy, &[("oncall", json!({"name": "dba"})), ("night-shift", json!({"name": "oncall"}))]);
    let holding = |name: &str, time: u8| user(&[&json!({"temporaryRoles": [{"name": name, "expiresAt": hour(time)}]})]);
    for (name, time, expected) in [
        ("reader", 23, None),
        ("admin", 14, None),
        ("night-shift", 14, None),
        ("editor", 11, None),
        ("admin", 15, Some("policy-temporary-role spec.temporaryRoles[0].expiresAt")),
        ("editor", 13, Some("policy-role spec.temporaryRoles[0].name")),
        ("oncall", 13, Some("policy-role spec.temporaryRoles[0].name")),
    ] {
        assert_eq!(errors(&holding(name, time), None, &facts), Vec::from_iter(expected), "{name} until {time}");
    }
    assert_eq!(errors(&holding("editor", 14), Some(&holding("editor", 13)), &facts).len(), 1);
    assert_eq!(errors(&user(&[&json!({"roles": ["admin"]})]), Some(&holding("admin", 14)), &facts).len(), 1);
}

#[test]
fn a_password_must_be_rotated_often_enough_and_both_names_must_match() {
    let facts = at_noon(json!({"maxPasswordAge": "30d", "usernamePattern": "app"}), &[]);
    let generated = |generate: Value| {
        let reference = json!({"name": "creds", "generate": generate});
        user(&[&json!({"passwordSecretRef": reference, "connectionSecret": {"name": "login"}})])
    };
    let every = |every: &str| generated(json!({"rotateEvery": every}));
    let too_old = ["policy-password-age spec.passwordSecretRef.generate.rotateEvery"];
    assert_eq!(errors(&every("720h"), None, &facts), [""; 0]);
    assert_eq!(errors(&user(&[]), None, &facts), too_old);
    assert_eq!(errors(&every("90d"), Some(&every("60d")), &facts), too_old);
    assert_eq!(errors(&every("45d"), Some(&every("60d")), &facts), [""; 0]);
    let by_hand = [("creds".to_owned(), Lookup::Found(SecretData::new([("password".into(), vec![b'x'; 20])], None)))];
    let by_hand = Facts { secrets: by_hand.into(), ..at_noon(json!({"maxPasswordAge": "30d"}), &[]) };
    assert_eq!(errors(&every("1d"), None, &by_hand), ["policy-password-age spec.passwordSecretRef.name"]);
    let with_overlap = generated(json!({"rotateEvery": "1d", "overlap": "1h"}));
    assert_eq!(errors(&with_overlap, Some(&every("1d")), &facts), ["policy-username spec.username"]);
}

#[test]
fn the_rules_page_is_current() {
    const MARK: &str = "<!-- The rest is generated from shared/src/rules/catalog.rs by `make manifests`. -->\n";
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/reference/rules.md");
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
    assert!(committed == page, "docs/reference/rules.md is stale: run `make manifests`");
}
