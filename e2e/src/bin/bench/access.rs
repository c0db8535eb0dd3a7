//! What the access review costs, beside reading the same accounts and objects and doing nothing with them.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use kube::core::Request;
use neo4j_user_e2e::{CONTROLLER, binary};
use neo4rs::{Graph, Operation, query};
use serde_json::Value;

use crate::fleet::Fleet;
use crate::report::{Report, Row, count, median, time};

const RUNS: usize = 7;

pub async fn measure(fleet: &Fleet, report: &mut Report) -> Result<()> {
    fleet.settle().await;
    let review = || {
        let mut command = Command::new(binary(CONTROLLER));
        command.arg("access").env("KUBECONFIG", &fleet.plane.kubeconfig);
        command
    };
    let listed: Value = serde_json::from_slice(&review().arg("--format=json").output()?.stdout)?;
    let accounts = listed["servers"][0]["accounts"].as_array().into_iter().flatten();
    ensure!(
        accounts.filter(|account| account["owner"]["kind"] == "Neo4jUser").count() == fleet.size,
        "an account is missing"
    );

    let graph = Graph::new(&fleet.neo4j.uri, &fleet.neo4j.username, &fleet.neo4j.password)?;
    let (mut reviews, mut shows, mut listings) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..RUNS {
        let started = Instant::now();
        ensure!(review().stdout(Stdio::null()).status()?.success(), "access failed");
        reviews.push(started.elapsed());
        shows.push(show_users(&graph).await?);
        listings.push(list_users(fleet).await?);
    }
    let [review, show, listing] = [reviews, shows, listings].map(median);
    let ratio = review.div_duration_f64(show + listing);
    report.add(Row {
        work: format!("`access` on {} accounts, median", count(fleet.size)),
        measured: format!("{}: {ratio:.2} times", time(review)),
        baseline: format!("{} for `SHOW USERS`, plus {} to list the objects", time(show), time(listing)),
        target: "at most 3 times",
        met: ratio <= 3.0,
    });
    Ok(())
}

async fn show_users(graph: &Graph) -> Result<Duration> {
    let started = Instant::now();
    let mut rows = graph.execute_on(Operation::Read, "system", query("SHOW USERS")).await?;
    while rows.next().await?.is_some() {}
    Ok(started.elapsed())
}

/// Without decoding them.
async fn list_users(fleet: &Fleet) -> Result<Duration> {
    let request = Request::new("/apis/neo4j.neo4j.com/v1beta1/neo4jusers").list(&Default::default())?;
    let started = Instant::now();
    fleet.ns.client.request_text(request).await?;
    Ok(started.elapsed())
}
