//! The same manifests through `kubectl apply` and through `check`.

use std::{collections::BTreeSet, fs, process::Command};

use anyhow::Result;
use neo4j_user_e2e::{Namespace, Output, binary, repo_root, run};
use neo4j_user_shared::rules::catalog::SECTIONS;
use serde_json::{Value, json};

use crate::{
    cases::{Case, background, cases, cluster, with_server},
    verdict::printed,
};

/// Lookups that only a cluster can answer.
const ONLINE_ONLY: [&str; 3] = ["target-missing", "secret-missing", "target-not-ready"];

async fn check(stdin: &str) -> Output {
    let mut command = Command::new(binary("neo4j-user-webhook"));
    command.args(["check", "--format=json"]);
    run(command, stdin).await
}

/// Each way in which kubectl, `check` and the case's own expectation differ.
async fn disagreements(case: &Case, open: &Namespace) -> Result<Vec<String>> {
    let input = format!("{}---\n{}", background(), case.manifest);
    let online = open.cluster.kubectl_stdin(&["apply", "-f", "-"], &case.manifest);
    let (online, offline) = tokio::join!(online, check(&input));
    let report: Value = serde_json::from_str(&offline.stdout)?;
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let findings = report["findings"].as_array().into_iter().flatten();
    let reported: BTreeSet<_> = findings
        .map(|found| {
            let finding = ["severity", "rule", "field"].map(|part| text(&found[part])).join(" ");
            (finding.trim_end().to_owned(), text(&found["message"]))
        })
        .collect();

    let rule = |finding: &String| finding.split(' ').nth(1).unwrap_or_default().to_owned();
    let (lookups, decidable): (BTreeSet<_>, BTreeSet<_>) =
        case.expected.iter().cloned().partition(|finding| ONLINE_ONLY.contains(&rule(finding).as_str()));
    // The API server has its own words for these, and then does not call the webhook.
    let schema_rules = SECTIONS.last().map(|(_, rules)| *rules).unwrap_or_default();
    let is_for_webhook = !decidable.iter().any(|finding| schema_rules.iter().any(|known| known.id == rule(finding)));
    let refuses = |findings: &BTreeSet<String>| findings.iter().any(|finding| finding.starts_with("error"));
    let without_messages =
        |all: &BTreeSet<(String, String)>| all.iter().map(|(it, _)| it.clone()).collect::<BTreeSet<_>>();

    let checks = [
        (online.success() != refuses(&case.expected), "kubectl's verdict"),
        (offline.code == i32::from(refuses(&decidable)), "check's verdict"),
        (without_messages(&reported) == decidable, "check's findings"),
        (!is_for_webhook || without_messages(&printed(&online)) == case.expected, "kubectl's findings"),
        (!is_for_webhook || reported.is_subset(&printed(&online)), "the wording"),
        (!refuses(&lookups) || report["unchecked"] != json!({}), "check's count of what it could not check"),
        (!(online.to_string() + &offline.stdout).contains("s3cr3t"), "the secrecy of Secrets"),
    ];
    let failed = checks.into_iter().filter(|(holds, _)| !holds);
    Ok(failed
        .map(|(_, what)| format!("{}: {what}\nkubectl: {}check: {reported:?}\n", case.name, online.stderr))
        .collect())
}

#[tokio::test]
async fn kubectl_and_check_agree_on_every_manifest_and_admit_the_examples() -> Result<()> {
    let (plane, _webhook, open) = cluster().await?;
    let cases = cases();
    assert!(cases.len() >= 60);
    let mut failures = Vec::new();
    for case in &cases {
        failures.extend(disagreements(case, &open).await?);
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));

    let mut examples = BTreeSet::new();
    for entry in fs::read_dir(repo_root().join("manifests/examples"))? {
        examples.insert(entry?.path());
    }
    // In the order of `kubectl apply -f` on the folder.
    let namespace = plane.namespace_named("examples").await;
    for example in examples.iter().filter(|path| path.is_file()) {
        namespace.apply(&with_server(&fs::read_to_string(example)?)).await.ok();
    }
    assert_eq!(namespace.list("Neo4jUser").await.len(), 6);
    for example in ["platform.yaml", "team.yaml"] {
        let manifests = fs::read_to_string(repo_root().join("manifests/examples/sharing").join(example))?;
        plane.kubectl_stdin(&["apply", "-f", "-"], &with_server(&manifests)).await.ok();
    }
    Ok(())
}
