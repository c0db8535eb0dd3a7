//! Every manifest in the manual passes `check`: each `yaml` block, and each here-document of a shell block.
//!
//! - One that starts with `# In a Neo4jUser`, or another kind, is a part, and is laid over a minimal object.
//! - A `gotemplate` block is a Helm template, and is rendered first.
//! - One with a comment `# Refused:` must be refused, by a rule that its page names.

use std::fs;
use std::process::Command;

use anyhow::{Result, ensure};
use neo4j_user_e2e::chart::release::{helm, items, text};
use neo4j_user_e2e::{WEBHOOK, binary, run, scratch_dir};
use neo4j_user_shared::api::{API_VERSION, crds};
use regex::Regex;
use serde_json::{Value, json};

use crate::fenced::{Block, blocks};
use crate::page::Page;

#[tokio::test]
async fn every_manifest_passes_check() {
    let mut checked = 0;
    let mut faults = Vec::new();
    for page in Page::all() {
        for block in blocks(&page.text) {
            for manifest in manifests(&block).await {
                match judge(&manifest, &page.text).await {
                    Ok(objects) => checked += objects,
                    Err(error) => faults.push(format!("{}:{}: {error:#}", page.name(), block.line)),
                }
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(checked > 0, "found no manifests");
}

#[tokio::test]
async fn a_wrong_manifest_is_found_however_it_is_shown() {
    let part = "# In a Neo4jUser\nspec: {username: system}\n";
    let whole = format!("apiVersion: {API_VERSION}\nkind: Neo4jRole\nmetadata: {{name: a}}\nspec: {{}}\n");
    for (markdown, expected) in [
        (format!("```yaml\n{whole}```"), "clusterRef"),
        (format!("```sh\nkubectl apply -f - <<'END'\n{whole}END\n```"), "clusterRef"),
        (format!("```gotemplate\n{whole}{{{{ .Values.graph }}}}: 1\n```"), "\"field\":\"graph\""),
        (format!("1. Step\n\n   ```yaml\n   {}```", part.replace('\n', "\n   ")), "username-reserved"),
        (format!("```yaml\n{part}# Refused: always\n```"), "the page names no rule"),
        ("```yaml\n# In a Neo4jUser\n# Refused: never\nspec: {username: app}\n```".to_owned(), "is not refused"),
        ("```yaml\n# In a Neo4jUser\nroles: [reader]\n```".to_owned(), "roles"),
        ("```yaml\nspec: {username: app}\n```".to_owned(), "has no kind"),
    ] {
        let manifest = manifests(&blocks(&markdown)[0]).await.remove(0);
        let error = judge(&manifest, &markdown).await.expect_err(&markdown).to_string();
        assert!(error.contains(expected), "{markdown}\n{error}");
    }
}

async fn manifests(block: &Block) -> Vec<String> {
    match block.language.as_str() {
        "yaml" | "yml" => vec![block.text.clone()],
        "sh" | "bash" | "shell" | "console" => here_documents(&block.text),
        "gotemplate" => vec![rendered(&block.text).await],
        _ => Vec::new(),
    }
}

/// Every value but the target's name is empty.
async fn rendered(template: &str) -> String {
    let chart = scratch_dir("chart");
    fs::create_dir(chart.join("templates")).expect("the scratch folder is writable");
    for (file, text) in [("Chart.yaml", "{apiVersion: v2, name: app, version: 1.0.0}"), ("templates/a.yaml", template)]
    {
        fs::write(chart.join(file), text).expect("the scratch folder is writable");
    }
    let mut helm = helm();
    helm.args(["template", "app", "--set=graph=graph"]).arg(chart);
    run(helm, "").await.ok().stdout
}

fn here_documents(script: &str) -> Vec<String> {
    let opening = Regex::new(r#"(?:^|[^<])<<-? ?['"]?(\w+)"#).expect("it is a pattern");
    let mut documents = Vec::new();
    let mut lines = script.lines();
    while let Some(line) = lines.next() {
        if let Some(found) = opening.captures(line) {
            let body: Vec<_> = lines.by_ref().take_while(|line| *line != &found[1]).collect();
            documents.push(body.join("\n"));
        }
    }
    documents
}

/// Returns how many objects `check` judged.
async fn judge(manifest: &str, page: &str) -> Result<u64> {
    let mut check = Command::new(binary(WEBHOOK));
    check.args(["check", "--format=json", "--ignore=input-empty"]);
    let output = run(check, &whole(manifest)?).await;
    let report: Value = serde_json::from_str(&output.stdout).unwrap_or_else(|_| panic!("no report: {output}"));
    let errors: Vec<_> = items(&report["findings"]).iter().filter(|it| it["severity"] == "error").collect();

    if manifest.lines().any(|line| line.trim_start().starts_with("# Refused:")) {
        ensure!(!output.success(), "it is not refused");
        let is_named = errors.iter().any(|error| page.contains(text(&error["rule"])));
        ensure!(is_named, "the page names no rule that refuses it: {}", json!(errors));
    } else {
        ensure!(output.success(), "it is refused: {}", json!(errors));
    }
    Ok(report["checked"].as_u64().expect("the report has a count"))
}

/// The manifest as it is, or the object that it is a part of.
fn whole(manifest: &str) -> Result<String> {
    let Some(comment) = Regex::new(r"^# In (?:an?|the) (\w+)").expect("it is a pattern").captures(manifest) else {
        for object in serde_saphyr::from_multiple::<Value>(manifest)? {
            let is_object = object.get("spec").is_some() || object.get("metadata").is_some();
            ensure!(!is_object || object.get("kind").is_some(), "it has no kind: start a part with `# In a KIND`");
        }
        return Ok(manifest.to_owned());
    };
    let kind = &comment[1];
    let part: Value = serde_saphyr::from_str(manifest)?;
    if !crds().iter().any(|crd| crd.spec.names.kind == kind) {
        return Ok(manifest.to_owned());
    }
    let spec = match kind {
        "Neo4jUser" => json!({"clusterRef": "graph", "passwordSecretRef": {"name": "password"}}),
        "Neo4jRole" => json!({"clusterRef": "graph"}),
        "Neo4jConnection" if part["spec"].get("share").is_none() => json!({"uri": "neo4j+s://graph.example.com"}),
        "Neo4jShare" => json!({"target": {"namespace": "neo4j", "name": "graph"}}),
        _ => json!({}),
    };
    let mut object = json!({"apiVersion": API_VERSION, "kind": kind, "metadata": {"name": "example"}, "spec": spec});
    lay_over(&mut object, part);
    Ok(object.to_string())
}

fn lay_over(base: &mut Value, part: Value) {
    match part {
        Value::Object(fields) if base.is_object() => {
            for (name, value) in fields {
                lay_over(&mut base[name], value);
            }
        }
        other => *base = other,
    }
}
