//! What grants add up to. `e2e/tests/shares` tries each way out of one.

use serde_json::{Value, from_value, json};

use super::*;
use crate::rules::validate;

fn allowance(namespace: &str, grants: Value) -> Allowance {
    let spec = json!({"target": {"namespace": "neo4j", "name": "graph"}, "grants": grants});
    let share = from_value(json!({"metadata": {"name": "graph"}, "spec": spec})).unwrap();
    Share::new(&share).allowance(namespace, &[("graph".to_owned(), "yes".to_owned())].into())
}

#[test]
fn the_grants_that_select_a_namespace_add_up_and_no_other_shows() {
    let grants = json!([
        {"namespaceSelector": {}, "namePattern": "a.*", "databases": ["{namespace}"], "providers": ["ldap"]},
        {"namespaceSelector": {"matchLabels": {"graph": "yes"}}, "namePattern": "b.*", "databases": ["HR"], "roles": ["audit"]},
        {"namespaceSelector": {"matchLabels": {"graph": "no"}}, "databases": ["pay"], "roles": ["boss"], "allowAdoption": true},
    ]);
    let expected = json!({
        "namePatterns": ["a.*", "b.*"], "databases": ["hr", "shop"], "roles": ["audit"],
        "providers": ["ldap", "native"], "allowAdoption": false,
    });
    let allowance = allowance("shop", grants);
    assert_eq!(json!(allowance.granted()), expected);
    let is_free = ["app", "build", "audit", "boss", "BOSS", "admin", "cron"].map(|it| allowance.name("", it).is_none());
    assert_eq!(is_free, [true, true, false, false, false, false, false]);
}

#[test]
fn a_namespaces_name_leads_to_no_database_that_is_spoken_for() {
    let grants = json!([
        {"namespaceSelector": {}, "databases": ["{namespace}"]},
        {"namespaceSelector": {"matchLabels": {"graph": "no"}}, "databases": ["Pay"]},
    ]);
    for (namespace, count) in [("shop", 1), ("neo4j", 0), ("system", 0), ("pay", 0)] {
        assert_eq!(allowance(namespace, grants.clone()).granted().unwrap().databases.len(), count, "{namespace}");
    }
}

#[test]
fn a_hyphen_of_the_namespace_also_matches_an_underscore() {
    let allowance = allowance("my-shop", json!([{"namespaceSelector": {}, "namePattern": "{namespace}_[a-z]+"}]));
    let names = ["my-shop_app", "my_shop_app", "my.shop_app", "my_shop_app2", "not_my_shop_app"];
    assert_eq!(names.map(|name| allowance.name("", name).is_none()), [true, true, false, false, false]);
}

#[test]
fn what_is_malformed_grants_nothing() {
    let unknown = json!({"matchExpressions": [{"key": "graph", "operator": "Equals"}]});
    for selector in [unknown, json!({"matchLabels": {"graph": null}})] {
        assert_eq!(allowance("shop", json!([{"namespaceSelector": selector}])), Allowance::nothing("graph"));
    }
    let grant = json!([{"namespaceSelector": {}, "namePattern": "a)|(.*", "databases": ["*", "System", "{team}"]}]);
    let allowance = allowance("shop", grant);
    assert!(allowance.name("", "app").is_some() && allowance.granted().unwrap().databases.is_empty());
}

#[test]
fn a_row_that_cannot_be_read_is_outside() {
    let allowance = allowance("shop", json!([{"namespaceSelector": {}, "databases": ["shop"]}]));
    let is_within = |row: &str| allowance.rows("", "r", [&row.to_owned()]).is_none();
    assert!(is_within("GRANT ACCESS ON DATABASE `shop` TO `r`"));
    assert!(!is_within("GRANT SOMETHING NEW ON DATABASE `shop` TO `r`"));
}

#[test]
fn a_grant_with_no_pattern_allows_any_name_only_where_no_other_has_one() {
    let lending = json!({"namespaceSelector": {}, "roles": ["audit"]});
    let patterned = |label: &str| json!({"namespaceSelector": {"matchLabels": {"graph": label}}, "namePattern": "a.*"});
    for (other, pattern) in [(patterned("yes"), "a.*"), (patterned("no"), ".*")] {
        assert_eq!(allowance("shop", json!([other, lending])).granted().unwrap().name_patterns, [pattern]);
    }
}

/// The rules that refuse an update of the grants, by server-side apply.
fn refusals(old: &Value, new: &Value) -> Vec<&'static str> {
    let [(old, old_nulls), (new, nulls)] = [old, new].map(|grants| {
        let spec = json!({"target": {"namespace": "neo4j", "name": "graph"}, "grants": grants});
        let share: Neo4jShare = from_value(json!({"metadata": {"name": "graph"}, "spec": spec})).unwrap();
        (share, Neo4jShare::null_findings(&spec, None))
    });
    let findings = validate(&new, Some(&old), &Facts { nulls, old_nulls, ..Facts::default() });
    findings.iter().filter(|finding| finding.is_error()).map(|finding| finding.rule.id).collect()
}

#[test]
fn a_stored_grant_that_lacks_a_value_can_be_narrowed_and_excuses_no_other() {
    let among = |teams: &[&str]| json!({"matchExpressions": [{"key": "team", "operator": "In", "values": teams}]});
    let open = |roles: &[&str]| json!({"namespaceSelector": {}, "roles": roles});
    let unnamed = |teams: &[&str]| json!({"namespaceSelector": among(teams), "namePattern": null});
    let named = json!({"namespaceSelector": among(&["c"]), "namePattern": "c_.+", "roles": ["boss"]});
    for (old, new, expected) in [
        (json!([named, open(&["a", "b"])]), json!([open(&["a"])]), &[][..]),
        (json!([open(&["a"])]), json!([open(&["a"]), named]), &[]),
        (json!([open(&["a"]), named]), json!([open(&["a"]), open(&["boss"])]), &["share-selector-empty"; 2]),
        (json!([open(&["a"]), named]), json!([open(&["a"]), open(&[])]), &["share-selector-empty"; 2]),
        (json!([named, unnamed(&["a", "b"])]), json!([unnamed(&["a"])]), &[]),
        (json!([unnamed(&["a"]), named]), json!([unnamed(&["a"]), unnamed(&["c"])]), &["value-missing"; 2]),
    ] {
        assert_eq!(refusals(&old, &new), expected, "{new}");
    }
}

#[test]
fn a_share_of_community_gives_no_first_account_unless_it_says_so() {
    let facts = Facts {
        allowance: Some(allowance("shop", json!([{"namespaceSelector": {}}]))),
        is_community_shared: true,
        ..Facts::default()
    };
    let spec = json!({"clusterRef": "graph", "passwordSecretRef": {"name": "password"}});
    for (status, expected) in
        [(json!({}), &["share-community"][..]), (json!({"username": "app", "serverID": "1"}), &[])]
    {
        let user: crate::api::Neo4jUser =
            from_value(json!({"metadata": {"name": "app"}, "spec": spec, "status": status})).unwrap();
        assert_eq!(validate(&user, None, &facts).iter().map(|it| it.rule.id).collect::<Vec<_>>(), expected);
    }
}
