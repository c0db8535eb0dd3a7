//! Whether a statement that waits on one account's lock holds up another account.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use neo4j_user_e2e::{Login, eventually};
use neo4rs::{Graph, query};
use serde_json::json;

use crate::fleet::{Fleet, name};
use crate::report::{Report, Row, median, time};

const SAMPLES: usize = 11;
/// Before each sample, so that the work of the last one is over.
const PAUSE: Duration = Duration::from_millis(250);

/// Takes the two kinds of sample in turns.
pub async fn suspend(fleet: &mut Fleet, report: &mut Report) -> Result<()> {
    let users = fleet.add_secrets(3 * SAMPLES).await;
    fleet.burst(users.clone(), || ()).await?;
    fleet.settle().await;
    let (mut without, mut with) = (Vec::new(), Vec::new());
    for first in users.step_by(3) {
        tokio::time::sleep(PAUSE).await;
        without.push(fleet.time_suspension(first).await?);
        with.push(suspension_beside_lock(fleet, first + 1, &name(first + 2)).await?);
    }
    let slowest = with.iter().copied().max().unwrap_or_default();
    let (with, without) = (median(with), median(without));
    let ratio = with.div_duration_f64(without);
    report.add(Row {
        work: "A suspension while another account is locked by an open transaction, median".into(),
        measured: format!("{}: {ratio:.2} times. The slowest {}", time(with), time(slowest)),
        baseline: format!("{} with no lock", time(without)),
        target: "at most 2 times",
        met: ratio <= 2.0,
    });
    Ok(())
}

/// A changed Secret makes the controller wait for the locked account.
async fn suspension_beside_lock(fleet: &Fleet, suspended: usize, locked: &str) -> Result<Duration> {
    let neo4j = &fleet.neo4j;
    let graph = Graph::new(&neo4j.uri, &neo4j.username, &neo4j.password)?;
    let mut transaction = graph.start_txn_on("system").await?;
    transaction.run(query("ALTER USER $name SET PASSWORD 'never committed'").param("name", locked)).await?;

    let rotated = "set once the lock is gone";
    fleet.ns.put_secret(locked, &[("password", rotated)]).await;
    eventually("the controller to wait on the lock", async || {
        let rows = neo4j.run("SHOW TRANSACTIONS YIELD status", json!({})).await;
        ensure!(rows.iter().filter_map(|row| row["status"].as_str()).any(|it| it.starts_with("Blocked")), "{rows:?}");
        Ok(())
    })
    .await;
    tokio::time::sleep(PAUSE).await;
    let elapsed = fleet.time_suspension(suspended).await?;

    transaction.rollback().await?;
    fleet.time_until(Instant::now(), locked, rotated, Login::Accepted).await?;
    Ok(elapsed)
}
