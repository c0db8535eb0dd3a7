//! The alerts, evaluated by Prometheus' own rule tester.

use std::fs;
use std::process::Command;

use neo4j_user_e2e::chart::release::manifest;
use neo4j_user_e2e::{promtool, run, say_skipped, scratch_dir};
use serde_json::json;

/// An alert, a series with a sample for each minute, and whether the alert fires at some minutes.
///
/// `_x9` is nine minutes with no sample, and `1x9` is ten with the value 1.
type Case = (&'static str, &'static str, &'static str, &'static [(u32, bool)]);

const EXPIRY: &str = "certificate_expiry_timestamp_seconds";
const NEXT_EXPIRY: &str = "next_expiry_timestamp_seconds";
const DRIFT: &str = r#"drift_repairs_total{kind="Neo4jUser"}"#;
const LEFT: &str = r#"left_behind_total{kind="Neo4jUser"}"#;

const ENTRIES: &str = r#"left_behind_entries{object_namespace="shop"}"#;

const CASES: &[Case] = &[
    ("WebhookDown", EXPIRY, "9e9x9 stale", &[(9, false), (14, false), (16, true)]),
    ("WebhookCertificateExpiring", EXPIRY, "1213200x200", &[(110, false), (125, true)]),
    ("ControllerDown", "leader", "1x9 0x9", &[(9, false), (16, true)]),
    ("TargetFailing", r#"targets{health="failing"}"#, "0x9 1x19", &[(19, false), (21, true)]),
    ("TargetNotReady", r#"targets{health="not_ready"}"#, "1x39 0x9", &[(29, false), (31, true), (41, false)]),
    ("TargetNotReady", r#"targets{health="ready"}"#, "1x39", &[(39, false)]),
    ("ObjectsFailed", r#"objects{phase="Failed",kind="Neo4jUser"}"#, "1x19", &[(14, false), (16, true)]),
    ("AccessNotEnded", "access_not_ended", "1x2 0x6 1x9 0x5", &[(2, false), (14, false), (16, true), (21, false)]),
    ("RotationOverdue", "rotations_overdue", "1x39 0x9", &[(29, false), (31, true), (41, false)]),
    ("ExpiryOverdue", NEXT_EXPIRY, "1200x9 stale", &[(9, false), (21, false), (23, true), (300, true)]),
    ("ExpiryOverdue", NEXT_EXPIRY, "1200x19 0x19", &[(23, false), (39, false)]),
    ("StillLeftBehind", ENTRIES, "0x9 2x299 0x9", &[(20, false), (300, true), (311, false)]),
    ("DriftRepaired", DRIFT, "0x99 1x99", &[(99, false), (101, true), (165, false)]),
    ("LeftBehind", LEFT, "0x99 1x99", &[(99, false), (101, true), (165, false)]),
    // Above zero at the first scrape.
    ("DriftRepaired", DRIFT, "_x100 1x99", &[(99, false), (101, true), (155, true), (165, false)]),
    ("LeftBehind", LEFT, "_x100 1x99", &[(99, false), (101, true), (155, true), (165, false)]),
    // And its Pod is gone soon after.
    ("LeftBehind", LEFT, "_x100 1 stale", &[(130, true), (165, false)]),
    // A gap in the scrapes is no new event.
    ("LeftBehind", LEFT, "1x99 _x20 1x99", &[(125, false), (175, false)]),
];

#[tokio::test]
async fn each_alert_fires_when_it_should_and_only_then() {
    let Some(promtool) = promtool().unwrap() else { return say_skipped("evaluating the alerts", "apt-get") };
    let mut tests = Vec::new();
    for (alert, series, values, expectations) in CASES {
        let firing = format!(r#"count(ALERTS{{alertname="Neo4jUser{alert}", alertstate="firing"}}) or vector(0)"#);
        let check = |(minute, fires): &(u32, bool)| json!({"expr": firing, "eval_time": format!("{minute}m"), "exp_samples": [{"labels": "{}", "value": u8::from(*fires)}]});
        tests.push(json!({
            "name": format!("{alert}, with {values}"),
            "interval": "1m",
            "input_series": [{"series": format!("neo4j_user_{series}"), "values": values}],
            "promql_expr_test": expectations.iter().map(check).collect::<Vec<_>>(),
        }));
    }
    let file = scratch_dir("alerts").join("tests.json");
    fs::write(&file, json!({"rule_files": [manifest("alerts.yaml")], "tests": tests}).to_string()).unwrap();
    let mut command = Command::new(promtool);
    command.args(["test", "rules"]).arg(file);
    run(command, "").await.ok();
}
