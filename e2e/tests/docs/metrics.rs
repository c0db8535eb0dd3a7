//! `metrics.md`, held to what the two programs serve and to the alerts that ship.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use neo4j_user_e2e::Sandbox;
use neo4j_user_e2e::chart::release::{documents, items, manifest, text};
use regex::Regex;
use serde_json::json;

use crate::page::{Page, code_spans};

#[derive(Debug, PartialEq)]
struct Metric {
    kind: String,
    labels: BTreeSet<String>,
}

#[tokio::test]
async fn the_metrics_page_lists_each_metric_with_its_type_and_labels() {
    let (webhook, controller) = scrape_every_metric().await;
    let page = Page::reference("metrics.md");
    for (title, scrape) in [("Webhook metric", webhook), ("Controller metric", controller)] {
        let mut listed = Vec::new();
        for row in page.rows(title) {
            let metric = Metric { kind: row[1].clone(), labels: code_spans(&row[2]).into_iter().collect() };
            listed.push((row[0].replace('`', ""), metric));
        }
        page.assert_lists(listed, served(&scrape));
    }
}

#[test]
fn the_metrics_page_lists_each_alert_with_its_severity_and_wait() {
    let file = documents(&fs::read_to_string(manifest("alerts.yaml")).unwrap()).remove(0);
    let mut alerts = BTreeMap::new();
    for rule in items(&file["groups"]).iter().flat_map(|group| items(&group["rules"])) {
        let facts = [text(&rule["labels"]["severity"]), rule["for"].as_str().unwrap_or("")];
        alerts.insert(text(&rule["alert"]).to_owned(), facts);
    }
    let page = Page::reference("metrics.md");
    let rows = page.rows("Alert");
    page.assert_lists(rows.iter().map(|row| (row[0].replace('`', ""), [&*row[1], &*row[3]])).collect(), alerts);
}

/// Some metrics have no series until there has been a finding, a change in Neo4j, or an account left behind.
async fn scrape_every_metric() -> (String, String) {
    let sandbox = Sandbox::attach();
    let ns = sandbox.namespace().await;
    let name = ns.unique("app");
    ns.put_user(&name, json!({"clusterRef": "neo4j", "passwordSecretRef": {"name": name, "generate": {}}})).await;
    ns.wait_ready("Neo4jUser", &name).await;
    ns.try_patch("Neo4jUser", &name, json!({"spec": {"username": "system"}})).await.expect_err("the name is reserved");
    ns.kubectl(&["annotate", "neo4juser", &name, "neo4j.com/paused=true"]).await.ok();
    ns.delete("Neo4jUser", &name).await;
    ns.patch("Neo4jUser", &name, json!({"metadata": {"finalizers": null}})).await;

    let entries = format!(r#"neo4j_user_left_behind_entries{{object_namespace="{}"}}"#, ns.name);
    sandbox.controller.wait_metric(&entries, 1.0).await;
    let scrapes = (sandbox.webhook.metrics().await, sandbox.controller.metrics().await);
    sandbox.neo4j.run("DROP USER $name", json!({"name": name})).await;
    sandbox.controller.wait_metric(&entries, 0.0).await;
    scrapes
}

/// The metrics in a scrape, by the names that a query uses.
fn served(scrape: &str) -> BTreeMap<String, Metric> {
    let label = Regex::new(r#"[{,](\w+)=""#).expect("it is a pattern");
    let mut metrics = BTreeMap::new();
    for family in scrape.split("# TYPE ").skip(1) {
        let (name, kind) = family.lines().next().and_then(|line| line.split_once(' ')).expect("it has a type");
        let name = if kind == "counter" { format!("{name}_total") } else { name.to_owned() };
        let labels = label.captures_iter(family).map(|found| found[1].to_owned()).filter(|label| label != "le");
        metrics.insert(name, Metric { kind: kind.to_owned(), labels: labels.collect() });
    }
    metrics
}
