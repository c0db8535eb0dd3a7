//! What many namespaces on one share cost at rest, and how long a changed grant takes to reach them all.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use neo4j_user_e2e::{Neo4j, every_namespace};
use serde_json::{Value, json};

use crate::fleet::Fleet;
use crate::namespaces::{SHARE, Tenants, Way};
use crate::report::{Report, Row, count, time};

/// The default of `--resync-interval`.
const RESYNC: Duration = Duration::from_secs(30);
const PATIENCE: Duration = Duration::from_secs(300);

pub async fn put(fleet: &Fleet, mut grant: Value) {
    grant["namespaceSelector"] = every_namespace();
    let spec =
        json!({"target": {"namespace": fleet.ns.name, "name": "graph"}, "grants": [grant], "everyTeamIsAdmin": true});
    fleet.ns.put_spec("Neo4jShare", SHARE, spec).await;
}

pub async fn measure(neo4j: &Neo4j, namespaces: usize, seconds: usize, report: &mut Report) -> Result<()> {
    let flags = ["--password-audit-interval=0", &format!("--resync-interval={}s", seconds / 2)];
    let start = |prefix, namespaces| Tenants::start(neo4j, prefix, namespaces, Way::Share, &flags);
    let (one, many) = tokio::try_join!(start("sole", 1), start("team", namespaces))?;
    let period = Duration::from_secs(seconds as u64);
    let requests = |tenants: &Tenants| tenants.fleet.requests().iter().filter(|it| it.verb != "watch").count();
    let before = [requests(&one), requests(&many)];
    let (of_one, of_many) = tokio::try_join!(one.rest(period), many.rest(period))?;
    let asked = [requests(&one) - before[0], requests(&many) - before[1]];
    report.add(Row {
        work: format!("{seconds} s at rest, {} namespaces on one share, no audits", count(namespaces)),
        measured: format!("{of_many}, {} requests", asked[1]),
        baseline: format!("{of_one}, {} requests with one namespace", asked[0]),
        target: "no more transactions, connections or requests",
        met: of_many.transactions <= of_one.transactions
            && of_many.connections <= of_one.connections
            && asked[1] <= asked[0],
    });

    let (for_one, for_many) = (narrow(&one.fleet, 1).await?, narrow(&many.fleet, namespaces).await?);
    report.add(Row {
        work: format!("From a narrowed grant until the users of {} namespaces are NotAllowed", count(namespaces)),
        measured: time(for_many),
        baseline: format!("{} with one namespace", time(for_one)),
        target: "within one resync, 30 s",
        met: for_many <= RESYNC,
    });
    Ok(())
}

/// The gauge counts stored statuses once a second, so this is an upper bound.
async fn narrow(fleet: &Fleet, users: usize) -> Result<Duration> {
    let started = Instant::now();
    put(fleet, json!({"namePattern": "nobody"})).await;
    while fleet.controller.metric("neo4j_user_outside_grant").await < users as f64 {
        ensure!(started.elapsed() < PATIENCE, "some users are still not judged");
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    Ok(started.elapsed())
}
