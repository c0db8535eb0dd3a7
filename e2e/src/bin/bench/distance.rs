//! How much a distant Neo4j slows the controller down.

use std::ops::Range;
use std::time::Duration;

use anyhow::{Result, ensure};
use futures::{StreamExt, stream};
use neo4j_user_e2e::{Login, Neo4j, Proxy};

use crate::fleet::{CLIENTS, Done, Fleet, name, password};
use crate::report::{Report, Row, count, time};

const ROUND_TRIP: Duration = Duration::from_millis(40);
const WORK: [&str; 3] = ["create", "suspension", "deletion"];

pub async fn round_trips(neo4j: &Neo4j, users: usize, report: &mut Report) -> Result<()> {
    let link = Proxy::start(neo4j.address()).await?;
    let mut fleet = Fleet::start_via(neo4j, link.address(), &[]).await?;
    let before = life_cycle(&mut fleet, users).await?;
    link.set_delay(ROUND_TRIP);
    let far = life_cycle(&mut fleet, users).await?;
    link.set_delay(Duration::ZERO);
    let after = life_cycle(&mut fleet, users).await?;

    for (index, work) in WORK.into_iter().enumerate() {
        // The faster one, since a cold baseline would flatter us.
        let (near, far) = (before[index].min(after[index]), far[index]);
        let each = (far.as_secs_f64() - near.as_secs_f64()) / ROUND_TRIP.as_secs_f64() / users as f64;
        report.add(Row {
            work: format!("Round trips for each {work}, among {}, on a link that adds {ROUND_TRIP:?}", count(users)),
            measured: format!("{}: {each:.2} each", time(far)),
            baseline: format!("{} with no delay", time(near)),
            target: "at most 1",
            met: each <= 1.0,
        });
    }
    Ok(())
}

/// The times to create, to suspend and to delete this many new users.
async fn life_cycle(fleet: &mut Fleet, users: usize) -> Result<[Duration; 3]> {
    let users = fleet.add_secrets(users).await;
    fleet.settle().await;
    let create = fleet.burst(users.clone(), || ()).await?;
    fleet.settle().await;
    let suspend = suspend_all(fleet, users.clone()).await?;
    fleet.settle().await;
    Ok([create, suspend, delete_all(fleet, users).await?])
}

async fn suspend_all(fleet: &Fleet, users: Range<usize>) -> Result<Duration> {
    let work = async {
        stream::iter(users.clone()).for_each_concurrent(CLIENTS, |index| fleet.suspend(index)).await;
        Ok(())
    };
    let elapsed = fleet.time_all(users.clone(), work, Done::Suspended).await?;
    for index in users {
        ensure!(fleet.neo4j.login(&name(index), &password(index)).await == Login::Refused, "a suspended user logs in");
    }
    Ok(elapsed)
}

async fn delete_all(fleet: &Fleet, users: Range<usize>) -> Result<Duration> {
    let delete = |index| async move { fleet.ns.delete("Neo4jUser", &name(index)).await };
    let work = async {
        stream::iter(users.clone()).for_each_concurrent(CLIENTS, delete).await;
        Ok(())
    };
    let elapsed = fleet.time_all(users.clone(), work, Done::Gone).await?;
    let accounts = fleet.neo4j.usernames().await;
    ensure!(!users.map(name).any(|name| accounts.contains(&name)), "a deleted user still has its account");
    Ok(elapsed)
}
