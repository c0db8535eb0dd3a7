//! The health check, run by the Lua that Argo CD embeds.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use neo4j_user_e2e::chart::release::{documents, manifest, text};
use neo4j_user_e2e::{go_tool, run, say_skipped, scratch_dir};
use selene_lib::{Checker, CheckerConfig, standard_library::StandardLibrary};
use serde_json::{Value, json};

fn check(kind: &str) -> String {
    let patch = documents(&fs::read_to_string(manifest("argocd-health.yaml")).expect("the file exists")).remove(0);
    text(&patch["data"][format!("resource.customizations.health.neo4j.neo4j.com_{kind}")]).to_owned()
}

/// Argo CD's Lua, which is written in Go. Without Go, says that `assertions` are skipped.
pub fn interpreter(assertions: &str) -> Option<PathBuf> {
    let glua = go_tool("glua").expect("the interpreter builds");
    if glua.is_none() {
        say_skipped(assertions, "go");
    }
    glua
}

/// Argo CD's verdict on an object, as `status: message`.
pub async fn health(glua: &Path, object: &Value) -> String {
    // Argo CD gives a check few libraries. Any other global is a mistake, so using one fails.
    let script = format!(
        "local function check()\n{}\nend
         local function refuse(_, name) error('global ' .. name) end
         setfenv(check, setmetatable({{ obj = {}, ipairs = ipairs }}, {{ __index = refuse, __newindex = refuse }}))
         local health = check()
         io.write(health.status .. ': ' .. health.message)",
        check(text(&object["kind"])),
        lua(object),
    );
    let file = scratch_dir("lua").join("health.lua");
    fs::write(&file, script).expect("the scratch folder is writable");
    let mut interpreter = Command::new(glua);
    interpreter.arg(file);
    run(interpreter, "").await.ok().stdout
}

fn lua(value: &Value) -> String {
    let table = |entries: Vec<String>| format!("{{{}}}", entries.join(", "));
    match value {
        Value::Null => "nil".to_owned(),
        Value::Array(items) => table(items.iter().map(lua).collect()),
        Value::Object(fields) => {
            table(fields.iter().map(|(key, value)| format!("[{key:?}] = {}", lua(value))).collect())
        }
        scalar => scalar.to_string(),
    }
}

#[test]
fn the_check_passes_the_selene_linter() {
    let linter = Checker::new(CheckerConfig::<Value>::default(), StandardLibrary::from_name("lua51").unwrap()).unwrap();
    let lints = |script: &str| -> Vec<String> {
        let tree = full_moon::parse(&format!("local obj = ...\n{script}")).unwrap();
        linter.test_on(&tree).into_iter().map(|found| found.diagnostic.message).collect()
    };
    assert_eq!(lints("return obj, mistyped"), ["`mistyped` is not defined"]);
    assert_eq!(lints(&check("Neo4jUser")), [""; 0]);
}

#[tokio::test]
async fn health_follows_the_status_of_the_current_generation() {
    let Some(glua) = interpreter("running the health check for Argo CD") else { return };
    let status = |generation: i64, conditions: &[(&str, &str, &str)]| {
        let condition = |(kind, status, reason): &(_, _, _)| json!({"type": kind, "status": status, "reason": reason});
        json!({"observedGeneration": generation, "message": "why", "conditions": conditions.iter().map(condition).collect::<Vec<_>>()})
    };
    let (ready, stalled) = (("Ready", "True", "UserReady"), ("Stalled", "True", "AccountExists"));
    for (status, expected) in [
        (Value::Null, "Progressing: Waiting for the controller"),
        (json!({"observedGeneration": -1}), "Progressing: Waiting for the controller"),
        (status(1, &[ready]), "Progressing: Waiting for the controller"),
        (status(1, &[stalled]), "Progressing: Waiting for the controller"),
        (status(2, &[ready]), "Healthy: why"),
        (status(2, &[("Ready", "False", "RolesPending")]), "Progressing: why"),
        (status(2, &[("Ready", "False", "AccountExists"), stalled]), "Degraded: why"),
        (status(2, &[("Ready", "False", "Paused")]), "Suspended: why"),
    ] {
        for kind in ["Neo4jUser", "Neo4jRole", "Neo4jConnection", "Neo4jShare"] {
            let object = json!({"kind": kind, "metadata": {"generation": 2}, "status": status});
            assert_eq!(health(&glua, &object).await, expected, "{object}");
        }
    }
    let metadata = json!({"generation": 2, "deletionTimestamp": "2026-01-01T00:00:00Z"});
    let deleted = json!({"kind": "Neo4jUser", "metadata": metadata, "status": status(2, &[ready])});
    assert_eq!(health(&glua, &deleted).await, "Progressing: Being deleted. why");
}
