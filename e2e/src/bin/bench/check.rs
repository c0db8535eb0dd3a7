//! `check` against kubeconform, which has only our schema to go by.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use neo4j_user_e2e::{WEBHOOK, binary, go_tool, run, scratch_dir};
use serde_json::Value;

use crate::report::{Report, Row, count, median, time};

const OBJECTS_IN_A_FILE: usize = 10;
const RUNS: usize = 21;

pub async fn against_kubeconform(files: usize, report: &mut Report) -> Result<()> {
    let (manifests, schemas, objects) = (scratch_dir("manifests"), scratch_dir("schemas"), files * OBJECTS_IN_A_FILE);
    for file in 0..files {
        let text: String = (0..OBJECTS_IN_A_FILE).map(|index| manifest(file * OBJECTS_IN_A_FILE + index)).collect();
        fs::write(manifests.join(format!("users-{file}.yaml")), text)?;
    }
    for (name, schema) in neo4j_user_e2e::schemas::all()? {
        fs::write(schemas.join(name), schema)?;
    }

    let checked_all = |stdout: &str| serde_json::from_str::<Value>(stdout).is_ok_and(|it| it["checked"] == objects);

    let location = format!("{}/{{{{.ResourceKind}}}}_{{{{.ResourceAPIVersion}}}}.json", schemas.display());
    let all_valid = |stdout: &str| stdout.contains(&format!("Valid: {objects},"));
    let Some(kubeconform) = go_tool("kubeconform")? else {
        eprintln!("SKIPPED, since Go is not on the PATH: `check` against kubeconform.");
        return Ok(());
    };
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    // In turns, so that a slow spell of the machine hits both.
    for _ in 0..RUNS {
        ours.push(timed(&binary(WEBHOOK), &["check", "--format=json"], &manifests, checked_all).await?);
        theirs.push(
            timed(&kubeconform, &["-strict", "-summary", "-schema-location", &location], &manifests, all_valid).await?,
        );
    }
    let (ours, theirs) = (median(ours), median(theirs));

    let ratio = theirs.div_duration_f64(ours);
    report.add(Row {
        work: format!("`check` on {} objects in {} files", count(objects), count(files)),
        measured: format!("{}: {ratio:.1} times as fast", time(ours)),
        baseline: format!("{} for kubeconform", time(theirs)),
        target: "at least 3 times as fast",
        met: ratio >= 3.0,
    });
    Ok(())
}

async fn timed(program: &Path, args: &[&str], folder: &Path, did_all: impl Fn(&str) -> bool) -> Result<Duration> {
    let mut command = Command::new(program);
    command.args(args).arg(folder);
    let started = Instant::now();
    let output = run(command, "").await;
    let elapsed = started.elapsed();
    ensure!(output.success() && did_all(&output.stdout), "{} did not pass every object: {output}", program.display());
    Ok(elapsed)
}

pub fn manifest(index: usize) -> String {
    format!(
        "---
apiVersion: neo4j.neo4j.com/v1beta1
kind: Neo4jUser
metadata:
  name: user-{index}
  namespace: prod
spec:
  clusterRef: graph
  username: user_{index}
  passwordSecretRef:
    name: user-{index}
  homeDatabase: sales
  roles: [reader, editor]
"
    )
}
