//! What timers cost: users that are rotated on a schedule, at rest, and then all expiring in one second.

use std::time::Duration;

use anyhow::{Result, ensure};
use futures::{StreamExt, TryStreamExt, stream};
use k8s_openapi::jiff::Timestamp;
use neo4j_user_e2e::{Login, Neo4j};
use serde_json::json;

use crate::controller;
use crate::fleet::{CLIENTS, Done, Fleet, name, user};
use crate::report::{Report, Row, count, time};

pub async fn measure(neo4j: &Neo4j, users: usize, seconds: usize, report: &mut Report) -> Result<()> {
    let mut fleet = Fleet::start(neo4j).await?;
    fleet.size = users;
    let create = |index| {
        let mut user = user(&name(index), &name(index));
        user["spec"]["passwordSecretRef"]["generate"] = json!({"rotateEvery": "30d"});
        fleet.create(user)
    };
    let creates = stream::iter(0..users).map(create).buffer_unordered(CLIENTS).try_collect();
    let created = fleet.time_all(0..users, creates, Done::Ready).await?;
    fleet.settle().await;
    controller::rest(&fleet, seconds, "users with `rotateEvery`", report).await;

    // Far enough off for the edits, and their events, to be over.
    let expiry = Timestamp::from_second((Timestamp::now() + created * 3 / 2).as_second() + 10)?;
    let (fleet, edit) = (&fleet, &json!({"spec": {"expiresAt": expiry.to_string()}}));
    let expire = |index| async move { drop(fleet.ns.patch("Neo4jUser", &name(index), edit.clone()).await) };
    stream::iter(0..users).for_each_concurrent(CLIENTS, expire).await;
    let wait = async {
        let left = Duration::try_from(Timestamp::now().duration_until(expiry));
        ensure!(left.is_ok(), "the users expired before all were edited");
        tokio::time::sleep(left?).await;
        Ok(())
    };
    fleet.time_all(0..users, wait, Done::Expired).await?;
    let elapsed = Duration::try_from(Timestamp::now().duration_since(expiry))?;
    let password = fleet.ns.secret_value(&name(users - 1), "password").await.unwrap_or_default();
    ensure!(neo4j.login(&name(users - 1), &password).await == Login::Refused, "an expired user can log in");
    report.add(Row {
        work: format!("{} users that expire in one second, until all are shut out", count(users)),
        measured: format!("{}: {:.2} times", time(elapsed), elapsed.div_duration_f64(created)),
        baseline: format!("{} to create them", time(created)),
        target: "no longer",
        met: elapsed <= created,
    });
    Ok(())
}
