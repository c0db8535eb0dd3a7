//! Manifests to send, and the findings in what comes back.

use std::{collections::BTreeSet, sync::LazyLock};

use neo4j_user_e2e::{Namespace, Output, Sandbox};
use regex::Regex;
use serde_json::{Value, json};

pub const PASSWORD: &str = "a password that is long enough";

/// A namespace with the Secret `creds` and the target `graph`. That is never Ready, so nothing reaches Neo4j.
pub async fn namespace() -> Namespace {
    let namespace = Sandbox::attach().cluster.namespace().await;
    namespace.put_secret("creds", &[("password", PASSWORD)]).await;
    namespace.put_spec("Neo4jEnterpriseCluster", "graph", json!({})).await;
    namespace
}

pub fn manifest(kind: &str, name: &str, spec: Value) -> String {
    let object =
        json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": kind, "metadata": {"name": name}, "spec": spec});
    format!("---\n{object}\n")
}

/// A user on `graph` with the password in `creds`, unless `fields` say otherwise. A null removes a field.
pub fn user(name: &str, fields: Value) -> String {
    manifest("Neo4jUser", name, merged(json!({"clusterRef": "graph", "passwordSecretRef": {"name": "creds"}}), fields))
}

pub fn role(name: &str, fields: Value) -> String {
    manifest("Neo4jRole", name, merged(json!({"clusterRef": "graph"}), fields))
}

fn merged(mut spec: Value, fields: Value) -> Value {
    let all = spec.as_object_mut().expect("a spec is a mapping");
    all.extend(fields.as_object().expect("fields are a mapping").clone());
    all.retain(|_, value| !value.is_null());
    spec
}

/// Each finding that kubectl printed, as `severity rule field`, with its message.
pub fn printed(output: &Output) -> BTreeSet<(String, String)> {
    static FINDING: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"(?m)^(Warning: )?(?:.*? )??((?:spec|metadata)\S*): (.*) \[([a-z-]+)\]$").expect("a valid pattern")
    });
    let findings = FINDING.captures_iter(&output.stderr).map(|found| {
        let severity = if found.get(1).is_some() { "warning" } else { "error" };
        (format!("{severity} {} {}", &found[4], &found[2]), found[3].to_owned())
    });
    findings.collect()
}

/// Asserts exactly these findings, apart from the state of the target, and the verdict that goes with them.
#[track_caller]
pub fn assert_findings(output: &Output, expected: &[&str]) {
    let found = printed(output).into_iter().map(|(finding, _)| finding);
    let found: BTreeSet<_> = found.filter(|finding| !finding.contains("target-not-ready")).collect();
    assert_eq!(found, expected.iter().map(|finding| finding.to_string()).collect(), "{output}");
    assert_eq!(output.success(), !expected.iter().any(|finding| finding.starts_with("error")), "{output}");
}
