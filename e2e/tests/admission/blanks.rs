//! Shares and policies in which a chart has failed to render one part, through `check` and both kinds of apply.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use anyhow::Result;
use neo4j_user_e2e::{ControlPlane, Namespace, WEBHOOK, binary, run};
use neo4j_user_shared::api::{API_VERSION, Neo4jRole, Neo4jShare, Neo4jUser};
use neo4j_user_shared::rules::{Facts, Finding, policy::Policy, share::Share, validate};
use rand::{Rng, SeedableRng, rngs::StdRng};
use serde_json::{Value, from_value, json};

use crate::verdict::{assert_findings, manifest, namespace};

const SHARE: &str = "Neo4jShare";
const POLICY: &str = "Neo4jUserPolicy";
/// The first has every part, and each other a random half of them.
const SEEDS: u64 = 3;

/// An object, and the same with one part nulled or emptied.
struct Case {
    original: Value,
    blanked: Value,
    pointer: String,
    is_null: bool,
}

impl Case {
    fn name(&self) -> &str {
        self.original["metadata"]["name"].as_str().unwrap_or_default()
    }
}

fn specs(seed: u64) -> [(&'static str, Value); 2] {
    let mut random = StdRng::seed_from_u64(seed);
    let mut some_of = |mut fields: Value| {
        fields.as_object_mut().expect("a mapping").retain(|_, _| seed == 0 || random.random());
        fields
    };
    let by_env = json!([{"key": "env", "operator": "In", "values": ["prod"]}]);
    let not_dev = json!([{"key": "env", "operator": "NotIn", "values": ["dev"]}]);
    let mut selector = some_of(json!({"matchExpressions": not_dev}));
    selector["matchLabels"] = json!({"team": "shop"});

    let mut grant = some_of(json!({
        "namePattern": "{namespace}_.+", "databases": ["shop"], "roles": ["analyst"], "providers": ["ldap"],
        "allowAdoption": false,
    }));
    grant["namespaceSelector"] = selector.clone();
    // The first grant keeps the database `shop` from the namespace of that name, by listing it.
    let lending =
        json!({"namespaceSelector": {"matchExpressions": by_env}, "roles": ["auditor"], "databases": ["{namespace}"]});
    let share = json!({"target": {"namespace": "owner", "name": "graph"}, "grants": [grant, lending]});

    let mut policy = some_of(json!({
        "action": "Deny", "usernamePattern": "svc_.+", "allowedRoles": ["reader", "ops"], "deniedRoles": ["editor"],
        "allowedDatabases": ["sales"], "allowedProviders": ["native"], "minPasswordLength": 16, "allowAdoption": false,
        "allowDbmsPrivileges": false, "maxLifetime": "90d", "maxPasswordAge": "30d",
        "allowedTemporaryRoles": [{"name": "admin", "maxDuration": "8h"}],
    }));
    policy["namespaceSelector"] = selector;
    [(SHARE, share), (POLICY, policy)]
}

fn pointers(pointer: &str, value: &Value) -> Vec<String> {
    let fields = value.as_object().into_iter().flatten().map(|(key, part)| (key.clone(), part));
    let items = value.as_array().into_iter().flatten().enumerate().map(|(index, part)| (index.to_string(), part));
    let inner = fields.chain(items).flat_map(|(step, part)| pointers(&format!("{pointer}/{step}"), part));
    [pointer.to_owned()].into_iter().chain(inner).collect()
}

fn cases() -> Vec<Case> {
    let mut cases = Vec::new();
    for (kind, spec) in (0..SEEDS).flat_map(specs) {
        for pointer in pointers("/spec", &spec) {
            let mut original = json!({"apiVersion": API_VERSION, "kind": kind, "spec": spec});
            let empty = match original.pointer(&pointer) {
                Some(Value::Object(_)) => json!({}),
                Some(Value::Array(_)) => json!([]),
                _ => json!(""),
            };
            for blank in [Value::Null, empty] {
                original["metadata"] = json!({"name": format!("case-{}", cases.len())});
                let (mut blanked, is_null) = (original.clone(), blank.is_null());
                *blanked.pointer_mut(&pointer).expect("it was found there") = blank;
                cases.push(Case { original: original.clone(), blanked, pointer: pointer.clone(), is_null });
            }
        }
    }
    cases
}

/// Which of some requests a share or a policy lets through, in namespaces with each mix of labels.
fn allowed(object: &Value) -> Result<BTreeSet<String>> {
    let mut allowed = BTreeSet::new();
    for (team, env) in [("shop", "prod"), ("shop", "dev"), ("other", "prod"), ("other", "dev")] {
        let labels = BTreeMap::from([("team".to_owned(), team.to_owned()), ("env".to_owned(), env.to_owned())]);
        let mut facts = Facts { now: Some("2030-01-01T00:00:00Z".parse()?), ..Facts::default() };
        if object["kind"] == SHARE {
            facts.allowance = Some(Share::new(&from_value(object.clone())?).allowance("shop", &labels));
        } else {
            facts.policies = vec![Policy::new(&from_value(object.clone())?)];
            facts.policies.retain(|policy| policy.selects("shop", &labels));
        }
        let base = if object["kind"] == SHARE { granted_user() } else { compliant_user() };
        for (request, findings) in requests(&base, &facts)? {
            allowed.extend((!findings.iter().any(Finding::is_error)).then(|| format!("{request} for {team}, {env}")));
        }
    }
    Ok(allowed)
}

fn granted_user() -> Value {
    json!({"clusterRef": "graph", "username": "shop_app", "externalAuth": [{"provider": "ldap", "id": "app"}]})
}

fn compliant_user() -> Value {
    let password = json!({"name": "password", "generate": {"rotateEvery": "1d"}});
    json!({"clusterRef": "graph", "username": "svc_app", "passwordSecretRef": password, "expiresAt": "2030-01-02T00:00:00Z"})
}

/// The user as it is, and with one more thing asked for; and roles.
fn requests(user: &Value, facts: &Facts) -> Result<Vec<(String, Vec<Finding>)>> {
    let object = |spec: Value| json!({"metadata": {"name": "app", "namespace": "shop"}, "spec": spec});
    let mut judged = Vec::new();
    for (field, value) in [
        ("clusterRef", json!("graph")),
        ("username", json!("other_app")),
        ("roles", json!(["admin"])),
        ("roles", json!(["editor"])),
        ("roles", json!(["analyst"])),
        ("homeDatabase", json!("payroll")),
        ("adoptExisting", json!(true)),
        ("expiresAt", json!("2040-01-01T00:00:00Z")),
        ("externalAuth", json!([{"provider": "oidc", "id": "app"}])),
        ("passwordSecretRef", json!({"name": "password", "generate": {}})),
        ("passwordSecretRef", json!({"name": "password", "generate": {"length": 8, "rotateEvery": "1d"}})),
        ("temporaryRoles", json!([{"name": "admin", "expiresAt": "2030-01-02T00:00:00Z"}])),
    ] {
        let (request, mut spec) = (format!("{field}: {value}"), user.clone());
        spec[field] = value;
        judged.push((request, validate(&from_value::<Neo4jUser>(object(spec))?, None, facts)));
    }
    for privilege in ["GRANT ASSIGN ROLE ON DBMS TO ops", "GRANT WRITE ON GRAPH shop TO ops"] {
        let spec = json!({"clusterRef": "graph", "name": "ops", "privileges": [privilege]});
        judged.push((privilege.to_owned(), validate(&from_value::<Neo4jRole>(object(spec))?, None, facts)));
    }
    Ok(judged)
}

/// What is wrong with having stored this for the case.
fn faults(case: &Case, stored: &Value) -> Result<Vec<String>> {
    let mut faults = Vec::new();
    // An empty list is a value, and so is an empty label: a policy that selects by one binds nobody.
    let is_in_grants_selector = case.pointer.contains("/grants/") && case.pointer.contains("/values/");
    if case.is_null || is_in_grants_selector {
        let more = &allowed(stored)? - &allowed(&case.original)?;
        faults.extend(more.first().map(|request| format!("it now allows {request}")));
    }
    if stored["kind"] == SHARE {
        let share = Share::new(&from_value::<Neo4jShare>(stored.clone())?);
        // Each part of each selector keeps this one out.
        let is_open = share.allowance("other", &[("env".to_owned(), "dev".to_owned())].into()).granted().is_some();
        faults.extend(is_open.then(|| "a grant selects every namespace".to_owned()));
    }
    Ok(faults)
}

fn stream<'a>(objects: impl Iterator<Item = &'a Value>) -> String {
    objects.fold("# Not JSON, for all that follows.\n".to_owned(), |text, object| text + &format!("---\n{object}\n"))
}

async fn admitted_by_check(cases: &[Case]) -> Result<BTreeSet<&str>> {
    let mut check = Command::new(binary(WEBHOOK));
    check.args(["check", "--format=json"]);
    let report: Value = serde_json::from_str(&run(check, &stream(cases.iter().map(|it| &it.blanked))).await.stdout)?;
    let errors = report["findings"].as_array().into_iter().flatten().filter(|it| it["severity"] == "error");
    let refused: BTreeSet<_> = errors.filter_map(|it| it["object"].as_str()?.rsplit('/').next()).collect();
    Ok(cases.iter().map(Case::name).filter(|name| !refused.contains(name)).collect())
}

/// Applies the blanked objects. Returns the names of those that kubectl reports as applied.
async fn apply_blanked(ns: &Namespace, flag: &str, cases: &[Case]) -> BTreeSet<String> {
    let manifests = stream(cases.iter().map(|it| &it.blanked));
    let output = ns.kubectl_stdin(&["apply", flag, "--output=name", "-f", "-"], &manifests).await;
    output.stdout.lines().filter_map(|line| Some(line.rsplit_once('/')?.1.to_owned())).collect()
}

#[tokio::test]
async fn a_new_limit_with_no_value_is_refused_though_the_stored_spec_stays_the_same() {
    let ns = namespace().await;
    let policy = |mut spec: Value| {
        spec["namespaceSelector"] = json!({"matchLabels": {"guard": ns.name}});
        manifest(POLICY, &ns.name, spec)
    };
    for flag in ["--server-side=false", "--server-side=true"] {
        let apply = async |spec| ns.kubectl_stdin(&["apply", flag, "-f", "-"], &policy(spec)).await;
        assert_findings(&apply(json!({})).await, &[]);
        assert_findings(&apply(json!({"deniedRoles": null})).await, &["error value-missing spec.deniedRoles"]);
        ns.delete(POLICY, &ns.name).await;
    }
}

#[tokio::test]
async fn no_null_allows_more_and_no_selector_of_a_grant_ends_up_empty() -> Result<()> {
    let plane = ControlPlane::start().await?;
    plane.install().await?;
    let _webhook = plane.start_webhook(&[]).await?;
    let owner = plane.namespace_named("owner").await;
    owner.put_spec("Neo4jEnterpriseCluster", "graph", json!({})).await;

    let cases = cases();
    let by_check = admitted_by_check(&cases).await?;
    let harmless = cases.iter().filter(|case| case.is_null && by_check.contains(case.name()));
    assert!(harmless.count() >= 10, "a null that allows no more is still as good as absent");

    let mut wrong = Vec::new();
    for (flag, is_update) in
        ["--server-side=true", "--server-side=false"].into_iter().flat_map(|it| [(it, false), (it, true)])
    {
        for kind in [SHARE, POLICY] {
            owner.api(kind).delete_collection(&Default::default(), &Default::default()).await?;
        }
        if is_update {
            owner.kubectl_stdin(&["apply", flag, "-f", "-"], &stream(cases.iter().map(|it| &it.original))).await.ok();
        }
        let applied = apply_blanked(&owner, flag, &cases).await;
        let stored = [owner.list(SHARE).await, owner.list(POLICY).await].concat();
        for case in &cases {
            let mut found = Vec::new();
            if let Some(stored) = stored.iter().find(|it| it["metadata"]["name"] == case.name()) {
                found = faults(case, stored)?;
            }
            // There the API server makes the same of `spec: {}` as of `spec:`.
            let is_bare_update = is_update && flag == "--server-side=true" && case.pointer == "/spec";
            if applied.contains(case.name()) != (by_check.contains(case.name()) && !is_bare_update) {
                found.push(format!("check disagrees, and kubectl admits it: {}", applied.contains(case.name())));
            }
            let (kind, blank) = (&case.original["kind"], case.blanked.pointer(&case.pointer).unwrap_or_default());
            let place = format!("{kind} with {blank} at {}, {flag}, as an update: {is_update}", case.pointer);
            wrong.extend(found.into_iter().map(|fault| format!("{place}: {fault}")));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    Ok(())
}
