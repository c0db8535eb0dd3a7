//! The Grafana dashboard, and that it and the alerts ask only for what the programs serve.

use std::fs;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use neo4j_user_e2e::chart::release::{documents, items, manifest, text};
use neo4j_user_e2e::{ControlPlane, promtool, run, say_skipped, scratch_dir};
use regex::Regex;
use serde_json::{Value, json};

use crate::chart::{rendered, template};
use crate::job::{refuses_a_reserved_name, working_user};

fn dashboard() -> String {
    fs::read_to_string(manifest("dashboard.json")).expect("the dashboard exists")
}

/// Every `expr` of the dashboard and of the alerts, however deep it is.
fn queries() -> Vec<String> {
    fn within(value: &Value) -> Vec<String> {
        let fields = value.as_object().into_iter().flat_map(|fields| fields.values());
        let own = value.get("expr").map(|query| text(query).to_owned());
        fields.chain(items(value)).flat_map(within).chain(own).collect()
    }
    let alerts = documents(&fs::read_to_string(manifest("alerts.yaml")).expect("the alerts exist")).remove(0);
    let all = [serde_json::from_str(&dashboard()).expect("it is JSON"), alerts].map(|file| within(&file));
    assert!(all.iter().all(|queries| !queries.is_empty()));
    all.concat()
}

fn captures(pattern: &str, text: &str) -> Vec<String> {
    Regex::new(pattern).expect("it is a pattern").captures_iter(text).map(|found| found[1].to_owned()).collect()
}

/// Fails for a metric that is not served, for a label that its metrics lack, and for a matcher that no sample meets.
fn check(query: &str, exposition: &str) -> Result<()> {
    const GROUPING: &str = r"\b(?:by|without|on|ignoring) *\(([^)]*)\)";
    // Without these, a word that is neither a function nor an operator can only be a metric.
    let bare = Regex::new(&format!(r"{GROUPING}|\{{[^}}]*\}}|\[[^\]]*\]"))?.replace_all(query, "");
    let mut metrics = captures(
        r"(?-u)\b([a-zA-Z_][\w:]*(?: *\()?)",
        &Regex::new(r"\b(and|or|unless|offset)\b")?.replace_all(&bare, ""),
    );
    metrics.retain(|word| !word.ends_with('('));
    ensure!(!metrics.is_empty(), "it names no metric");

    let samples_of = |metric: &str| -> Vec<&str> {
        exposition.lines().filter(|line| line.split(['{', ' ']).next() == Some(metric)).collect()
    };
    for metric in &metrics {
        ensure!(!samples_of(metric).is_empty(), "{metric} is not served");
    }
    for label in captures(GROUPING, query).iter().flat_map(|list| list.split(',')).map(str::trim) {
        let has_it = |sample: &str| sample.split(['{', ',']).any(|pair| pair.starts_with(&format!("{label}=")));
        let mut samples = metrics.iter().flat_map(|metric| samples_of(metric));
        ensure!(label.is_empty() || samples.any(has_it), "its metrics have no label {label}");
    }
    for selector in captures(r"([a-z0-9_]+\{[^}]*)\}", query) {
        let (metric, matchers) = selector.split_once('{').context("a selector has a brace")?;
        let meets = |sample: &str| matchers.split(',').all(|matcher| sample.contains(matcher.trim()));
        ensure!(samples_of(metric).into_iter().any(meets), "no sample of {metric} has {matchers}");
    }
    Ok(())
}

#[test]
fn a_misspelt_metric_label_or_value_is_noticed() {
    let exposition = "# TYPE seen counter\nseen_total{kind=\"a\"} 1\nup 1\n";
    check(r#"sum by (kind) (rate(seen_total{kind="a"}[1h] offset 1h)) and on () up"#, exposition).unwrap();
    for (query, cause) in [
        ("up or rate(seen[1h])", "seen is not served"),
        ("sum by (kinds) (seen_total)", "no label kinds"),
        (r#"seen_total{kind="b"}"#, "no sample"),
        ("vector(1)", "names no metric"),
    ] {
        let error = check(query, exposition).unwrap_err().to_string();
        assert!(error.contains(cause), "{query}: {error}");
    }
}

#[tokio::test]
async fn each_query_and_each_alert_names_only_what_the_running_programs_serve() -> Result<()> {
    let plane = ControlPlane::start().await?;
    plane.install().await?;
    let (webhook, controller) = (plane.start_webhook(&[]).await?, plane.start_controller(&[]).await?);

    // A metric with labels is served from its first event: here a change, a finding, and an account left behind.
    let team = plane.namespace().await;
    let name = working_user(&team, "app").await;
    refuses_a_reserved_name(&team).await;
    team.patch("Neo4jUser", &name, json!({"metadata": {"annotations": {"neo4j.com/paused": "true"}}})).await;
    team.delete("Neo4jUser", &name).await;
    team.patch("Neo4jUser", &name, json!({"metadata": {"finalizers": null}})).await;
    controller.wait_metric("neo4j_user_left_behind_entries", 1.0).await;

    let exposition = webhook.program.metrics().await + &controller.metrics().await;
    queries().iter().try_for_each(|query| check(query, &exposition).with_context(|| format!("in {query}")))
}

#[tokio::test]
async fn prometheus_parses_each_query() {
    let Some(promtool) = promtool().unwrap() else { return say_skipped("parsing the dashboard's queries", "apt-get") };
    let rule = |(number, query): (usize, String)| json!({"record": format!("query_{number}"), "expr": query.replace("$__rate_interval", "5m")});
    let rules: Vec<_> = queries().into_iter().enumerate().map(rule).collect();
    let file = scratch_dir("queries").join("rules.json");
    fs::write(&file, json!({"groups": [{"name": "queries", "rules": rules}]}).to_string()).unwrap();
    let mut command = Command::new(promtool);
    command.args(["check", "rules"]).arg(file);
    run(command, "").await.ok();
}

#[tokio::test]
async fn the_chart_offers_the_dashboard_to_grafanas_sidecar_only_when_asked() {
    let values = |dashboard| json!({"metrics": {"grafanaDashboard": dashboard}});
    // The null is what an upgrade with `--reuse-values` has.
    for off in [json!({}), json!(null)] {
        assert_eq!(rendered(values(off), "ConfigMap").await, [] as [Value; 0]);
    }

    let plain =
        rendered(values(json!({"enabled": true, "labels": null, "namespace": null})), "ConfigMap").await.remove(0);
    assert_eq!(plain["data"]["neo4j-user.json"], dashboard());
    assert_eq!(plain["metadata"]["labels"]["grafana_dashboard"], "1");
    assert_eq!(plain["metadata"]["namespace"], "default");

    let (labels, annotations) = (json!({"grafana_dashboard": "true"}), json!({"grafana_folder": "Data: {{ graphs }}"}));
    let own = json!({"enabled": true, "namespace": "123", "labels": labels, "annotations": annotations});
    let metadata = rendered(values(own), "ConfigMap").await.remove(0)["metadata"].take();
    assert_eq!(metadata["namespace"], "123");
    assert_eq!(metadata["labels"]["grafana_dashboard"], "true");
    assert_eq!(metadata["annotations"], annotations);

    let refusal = template(values(json!({"namespace": "Monitoring"}))).await.denied().stderr;
    assert!(refusal.contains("/metrics/grafanaDashboard/namespace"), "{refusal}");
}
