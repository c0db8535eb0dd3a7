//! The whole corpus through client-side apply, server-side apply and Helm, as creates and as updates.
//!
//! `corpus` holds `check` to the same expectations. Here each tool gets many manifests at once, and a verdict is read
//! from what is stored afterwards.

use std::{collections::BTreeMap, fs, process::Command};

use anyhow::Result;
use neo4j_user_e2e::{Namespace, Output, run, scratch_dir, tool};
use neo4j_user_shared::{
    manifest::{KINDS, yaml},
    role_names::is_built_in,
};
use serde_json::{Value, json};

use crate::cases::{Case, cases, cluster, with_server};

/// A tool stops at these before it sends anything, so each would hide the verdicts on all the others.
const NEVER_SENT: [&str; 3] = ["yaml-syntax", "api-version", "field-type metadata"];

#[derive(Clone, Copy, Debug)]
enum Tool {
    Kubectl(&'static str),
    Helm,
}

/// Helm creates all of a release's objects at once, and more would overrun a busy test machine.
const OBJECTS_IN_A_RELEASE: usize = 12;

impl Tool {
    /// Returns what each run of the tool printed.
    async fn apply(self, ns: &Namespace, release: &str, manifests: &[&str]) -> Result<Vec<Output>> {
        let joined =
            |manifests: &[&str]| format!("# Not JSON, for all that follows.\n---\n{}", manifests.join("\n---\n"));
        if let Self::Kubectl(flag) = self {
            return Ok(vec![ns.cluster.kubectl_stdin(&["apply", flag, "-f", "-"], &joined(manifests)).await]);
        }
        let mut outputs = Vec::new();
        for (number, part) in manifests.chunks(OBJECTS_IN_A_RELEASE).enumerate() {
            outputs.push(helm(ns, &format!("{release}-{number}"), &joined(part)).await?);
        }
        Ok(outputs)
    }
}

async fn helm(ns: &Namespace, release: &str, manifests: &str) -> Result<Output> {
    let chart = scratch_dir("chart");
    fs::create_dir(chart.join("templates"))?;
    fs::write(chart.join("Chart.yaml"), "{apiVersion: v2, name: corpus, version: 1.0.0}")?;
    fs::write(chart.join("templates/all.yaml"), manifests)?;
    let mut helm = Command::new(tool("helm")?);
    helm.env_clear().env("HOME", &chart).env("KUBECONFIG", &ns.cluster.kubeconfig);
    helm.args(["upgrade", "--install", "--namespace", &ns.name, release]).arg(&chart);
    Ok(run(helm, "").await)
}

/// A kind, a namespace and a name.
type Id = [String; 3];

fn id(object: &Value) -> Id {
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let is_cluster_scoped = object["kind"] == "Neo4jUserPolicy" || object["kind"] == "Neo4jShare";
    let namespace = if is_cluster_scoped { &Value::Null } else { &object["metadata"]["namespace"] };
    [text(&object["kind"]), text(namespace), text(&object["metadata"]["name"])]
}

fn object(case: &Case) -> Value {
    let mut object =
        yaml::documents(&case.manifest).find_map(|(_, node)| node.ok()).map_or(Value::Null, |it| it.to_json());
    if object["kind"] == "List" { object["items"][0].take() } else { object }
}

/// A valid object of the same name, which has in common with the case only what an update may not change.
fn predecessor(number: usize, case: &Case) -> Option<Value> {
    let object = object(case);
    let [kind, _, name] = id(&object);
    let target = object["spec"]["clusterRef"].as_str().filter(|_| !case.expects("error cluster-ref"));
    let target = target.filter(|_| !case.expects("target-missing")).unwrap_or("graph");
    let spec = match kind.as_str() {
        _ if case.expects("field-value metadata.name") => return None,
        "Neo4jUser" => {
            let password = json!({"name": format!("former-{number}"), "generate": {"length": 40, "rotateEvery": "1d"}});
            json!({
                "clusterRef": target, "username": format!("svc-former-{number}"), "passwordSecretRef": password,
                "expiresAt": "2100-01-01T00:00:00Z",
            })
        }
        "Neo4jRole" if case.expects("spec.name") || case.expects("edition") => {
            json!({"clusterRef": "graph", "name": format!("former_{number}")})
        }
        "Neo4jRole" => {
            json!({"clusterRef": target, "name": name, "adoptBuiltin": is_built_in(&name), "enforcePrivileges": false})
        }
        "Neo4jConnection" => json!({"uri": with_server("neo4j://SERVER")}),
        "Neo4jUserPolicy" => json!({"namespaceSelector": {"matchLabels": {"env": "former"}}}),
        "Neo4jShare" => json!({"target": {"namespace": "open", "name": "single"}}),
        _ => return None,
    };
    let metadata = json!({"name": name, "namespace": object["metadata"]["namespace"]});
    Some(json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": kind, "metadata": metadata, "spec": spec}))
}

/// The UID and the generation of each object.
async fn stored(ns: &Namespace) -> Result<BTreeMap<Id, [Value; 2]>> {
    let listed = ns.cluster.kubectl(&["get", &KINDS.join(","), "--all-namespaces", "-o", "json"]).await.ok();
    let list: Value = serde_json::from_str(&listed.stdout)?;
    let state = |object: &Value| (id(object), ["uid", "generation"].map(|field| object["metadata"][field].clone()));
    Ok(list["items"].as_array().into_iter().flatten().map(state).collect())
}

/// Applies the cases, and describes each that was stored though it is bad, or the reverse.
async fn wrong_verdicts(ns: &Namespace, tool: Tool, release: &str, cases: &[&Case]) -> Result<Vec<String>> {
    let before = stored(ns).await?;
    let manifests: Vec<&str> = cases.iter().map(|case| case.manifest.as_str()).collect();
    let outputs = tool.apply(ns, release, &manifests).await?;
    let after = stored(ns).await?;
    let mut wrong = Vec::new();
    for case in cases {
        let id = id(&object(case));
        if (before.get(&id) != after.get(&id)) != case.is_good() {
            let said: Vec<_> =
                outputs.iter().flat_map(|it| it.stderr.lines()).filter(|line| line.contains(case.name)).collect();
            wrong.push(format!("{release} with {tool:?}: {}: {:.600}", case.name, said.join("\n")));
        }
    }
    Ok(wrong)
}

async fn delete_all_but(ns: &Namespace, kept: &BTreeMap<Id, [Value; 2]>) -> Result<()> {
    for [kind, namespace, name] in stored(ns).await?.into_keys().filter(|id| !kept.contains_key(id)) {
        match namespace.as_str() {
            "" | "open" => ns.delete(&kind, &name).await,
            other => ns.cluster.namespace_named(other).await.delete(&kind, &name).await,
        }
    }
    Ok(())
}

#[tokio::test]
async fn every_tool_gives_one_verdict_and_force_deletes_nothing() -> Result<()> {
    let (_plane, mut webhook, ns) = cluster().await?;
    let (cases, background) = (cases(), stored(&ns).await?);
    let (unsent, creates): (Vec<&Case>, _) =
        cases.iter().partition(|case| NEVER_SENT.iter().any(|it| case.expects(it)));
    let with_predecessor = |(number, case): (usize, &&'_ Case)| Some((number, predecessor(number, case)?.to_string()));
    let (numbers, predecessors): (Vec<usize>, Vec<String>) =
        creates.iter().enumerate().filter_map(with_predecessor).unzip();
    let updates: Vec<&Case> = numbers.into_iter().map(|number| creates[number]).collect();
    let predecessors: Vec<&str> = predecessors.iter().map(String::as_str).collect();
    assert!(updates.len() + 3 > creates.len());

    let mut wrong = Vec::new();
    for tool in [Tool::Helm, Tool::Kubectl("--server-side"), Tool::Kubectl("--server-side=false")] {
        delete_all_but(&ns, &background).await?;
        for case in &unsent {
            tool.apply(&ns, case.name, &[&case.manifest]).await?.remove(0).denied();
        }
        wrong.extend(wrong_verdicts(&ns, tool, "create", &creates).await?);
        delete_all_but(&ns, &background).await?;
        for output in tool.apply(&ns, "update", &predecessors).await? {
            output.ok();
        }
        wrong.extend(wrong_verdicts(&ns, tool, "update", &updates).await?);
    }

    // The API server refuses an unknown key of a client-side apply before it calls any webhook.
    let bad: Vec<&Case> =
        updates.into_iter().filter(|case| !case.is_good() && !case.expects("field-unknown")).collect();
    wrong.extend(wrong_verdicts(&ns, Tool::Kubectl("--force"), "update", &bad).await?);
    webhook.program.kill();
    wrong.extend(wrong_verdicts(&ns, Tool::Kubectl("--force"), "update without the webhook", &bad).await?);
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    Ok(())
}
