//! How fast, how quiet and how small the controller is.

use std::time::{Duration, Instant};

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use futures::{StreamExt, stream};
use neo4j_user_e2e::{Login, Neo4j, Program};
use neo4rs::{Graph, query};
use serde_json::json;

use crate::fleet::{Fleet, name, password, peak_memory};
use crate::report::{Report, Row, count, median, time};

const ROTATIONS: usize = 21;
const SUSPENSIONS: usize = 4;

/// `CREATE USER` sent straight to Neo4j, one by one, on one connection.
pub struct Direct {
    total: Duration,
    median: Duration,
}

impl Direct {
    /// The first two rounds only warm the JVM, since a cold baseline would flatter us.
    pub async fn measure(neo4j: &Neo4j, users: usize) -> Result<Self> {
        let graph = Graph::new(&neo4j.uri, &neo4j.username, &neo4j.password)?;
        let mut samples = Vec::new();
        for _ in 0..3 {
            samples.clear();
            for index in 0..users {
                let create = query("CREATE USER $name SET PASSWORD $password CHANGE NOT REQUIRED");
                let create = create.param("name", name(index)).param("password", password(index));
                let started = Instant::now();
                graph.run_on("system", create).await?;
                samples.push(started.elapsed());
            }
            drop_accounts(neo4j).await?;
        }
        Ok(Self { total: samples.iter().sum(), median: median(samples) })
    }
}

/// Drops every account but the admin's.
pub async fn drop_accounts(neo4j: &Neo4j) -> Result<()> {
    let graph = Graph::new(&neo4j.uri, &neo4j.username, &neo4j.password)?;
    let names: Vec<_> = neo4j.usernames().await.into_iter().filter(|name| *name != neo4j.username).collect();
    for batch in names.chunks(100) {
        let mut transaction = graph.start_txn_on("system").await?;
        transaction.run_queries(batch.iter().map(|name| query("DROP USER $name").param("name", name.as_str()))).await?;
        transaction.commit().await?;
    }
    Ok(())
}

/// Returns the time for each user.
pub async fn create(fleet: &mut Fleet, users: usize, direct: &Direct, report: &mut Report) -> Result<Duration> {
    let added = fleet.add_secrets(users).await;
    fleet.settle().await;
    let before = fleet.requests().len();
    let elapsed = fleet.burst(added, || ()).await?;
    let ratio = elapsed.div_duration_f64(direct.total);
    report.add(Row {
        work: format!("{} new users, first apply to all Ready", count(users)),
        measured: format!("{}: {ratio:.2} times", time(elapsed)),
        baseline: format!("{} for the same `CREATE USER`s, one by one", time(direct.total)),
        target: "at most 4 times",
        met: ratio <= 4.0,
    });

    fleet.settle().await;
    let writes = fleet.requests()[before..].iter().filter(|request| request.is_write()).count() as f64 / users as f64;
    report.add(Row {
        work: "Kubernetes writes for each new user, events included".into(),
        measured: format!("{writes:.2}"),
        baseline: String::new(),
        target: "at most 4",
        met: writes <= 4.0,
    });
    report.add(memory("Controller", &fleet.controller, users, 30.0, "at most 30 MiB")?);
    report.add(memory("Webhook", &fleet.webhook.program, users, 25.0, "at most 25 MiB")?);
    Ok(elapsed.div_f64(users as f64))
}

pub async fn create_many(fleet: &mut Fleet, users: usize, small: (usize, Duration), report: &mut Report) -> Result<()> {
    let added = fleet.add_secrets(users).await;
    let elapsed = fleet.burst(added, || ()).await?;
    let each = elapsed.div_f64(users as f64);
    let ratio = each.div_duration_f64(small.1);
    report.add(Row {
        work: format!("{} new users", count(users)),
        measured: format!("{}, or {} each: {ratio:.2} times", time(elapsed), time(each)),
        baseline: format!("{} each at {}", time(small.1), count(small.0)),
        target: "at most 1.5 times",
        met: ratio <= 1.5,
    });
    // The peak should include a resync, which reads every account.
    let started = Instant::now();
    fleet.neo4j.run("DROP USER $name", json!({"name": name(0)})).await;
    fleet.time_until(started, &name(0), &password(0), Login::Accepted).await?;
    report.add(memory("Controller", &fleet.controller, users, 100.0, "at most 100 MiB")?);
    Ok(())
}

fn memory(who: &str, program: &Program, users: usize, limit: f64, target: &'static str) -> Result<Row> {
    let peak = peak_memory(program)?;
    let work = format!("{who} memory at {} users, peak", count(users));
    Ok(Row { work, measured: format!("{peak:.1} MiB"), baseline: String::new(), target, met: peak <= limit })
}

pub async fn rest(fleet: &Fleet, seconds: usize, who: &str, report: &mut Report) {
    let transactions = async || fleet.controller.metric("neo4j_user_transactions_total").await;
    let (seen, sent) = (fleet.plane.audit().len(), transactions().await);
    tokio::time::sleep(Duration::from_secs(seconds as u64)).await;
    let (requests, sent) = (fleet.plane.audit().split_off(seen), transactions().await - sent);
    let requests = || requests.iter().filter(|request| request.by_controller());
    let renewals = requests().filter(|request| request.is_write() && request.resource == "leases").count();
    let writes = requests().filter(|request| request.is_write()).count() - renewals;
    let reads = requests().filter(|it| it.resource == "secrets" && matches!(it.verb.as_str(), "get" | "list")).count();
    report.add(Row {
        work: format!("{seconds} s at rest, {} {who}", count(fleet.size)),
        measured: format!(
            "{writes} writes beside {renewals} Lease renewals, {reads} Secret reads, {sent} Neo4j transactions"
        ),
        baseline: String::new(),
        target: "no write, no Secret read, at most 40 transactions",
        met: writes == 0 && reads == 0 && sent <= 40.0,
    });
}

pub async fn rotate(fleet: &Fleet, direct: &Direct, report: &mut Report) -> Result<()> {
    let mut samples = Vec::new();
    for round in 0..ROTATIONS {
        samples.push(rotation(fleet, round).await?);
        // Each sample should find the controller idle.
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
    let typical = median(samples);
    let ratio = typical.div_duration_f64(direct.median);
    report.add(Row {
        work: format!("Changed Secret to new password, among {} users, median", count(fleet.size)),
        measured: format!("{}: {ratio:.1} times", time(typical)),
        baseline: format!("{} for one `CREATE USER`", time(direct.median)),
        target: "at most 25 times",
        met: ratio <= 25.0,
    });
    Ok(())
}

/// Changes the Secret of a user that `suspend` leaves alone.
async fn rotation(fleet: &Fleet, round: usize) -> Result<Duration> {
    let user = name(SUSPENSIONS + round % (fleet.size - SUSPENSIONS));
    let (password, started) = (format!("rotated to {}", rand::random::<u64>()), Instant::now());
    fleet.ns.put_secret(&user, &[("password", &password)]).await;
    fleet.time_until(started, &user, &password, Login::Accepted).await
}

/// Suspends an older user after each quarter of the burst has been stored, and reports the slowest.
pub async fn suspend(fleet: &mut Fleet, users: usize, report: &mut Report) -> Result<()> {
    let added = fleet.add_secrets(users).await;
    let (fleet, stored) = (&*fleet, tokio::sync::watch::Sender::new(0));
    let suspend_one = async |index: usize| {
        stored.subscribe().wait_for(|stored| *stored >= users * (index + 1) / SUSPENSIONS).await?;
        fleet.time_suspension(index).await
    };
    let suspensions = futures::future::try_join_all((0..SUSPENSIONS).map(suspend_one));
    let (burst, samples) = tokio::try_join!(fleet.burst(added, || stored.send_modify(|it| *it += 1)), suspensions)?;
    let slowest = samples.into_iter().max().unwrap_or_default();
    let share = slowest.div_duration_f64(burst);
    report.add(Row {
        work: format!("A suspension during a burst of {} creates, slowest of {SUSPENSIONS}", count(users)),
        measured: format!("{}: {:.1}%", time(slowest), share * 100.0),
        baseline: format!("{} for the burst", time(burst)),
        target: "at most 10%",
        met: share <= 0.1,
    });
    Ok(())
}

/// The Secrets reach the controller twice: through its watch, and in the list with which it starts.
pub async fn unrelated_secrets(fleet: &mut Fleet, secrets: usize, report: &mut Report) -> Result<()> {
    let without = peak_after_restart(fleet).await?;
    let other = fleet.plane.namespace().await;
    let data = BASE64_STANDARD.encode((0..100 * 1024).map(|_| rand::random()).collect::<Vec<u8>>());
    let secret = |index| json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name(index)}, "data": {"blob": data}});
    // kubectl copies each Secret's data into an annotation, so the metadata is large too.
    let apply = async |batch: Vec<usize>| {
        let items: Vec<_> = batch.into_iter().map(secret).collect();
        other.apply(&json!({"apiVersion": "v1", "kind": "List", "items": items}).to_string()).await.ok();
    };
    stream::iter(0..secrets).chunks(50).for_each_concurrent(2, apply).await;
    // The watch is in order, so a later change that has arrived shows that they all have.
    rotation(fleet, 0).await?;
    let with = peak_memory(&fleet.controller)?.max(peak_after_restart(fleet).await?);
    report.add(Row {
        work: format!("Controller memory with {} unrelated Secrets of 100 KiB, peak", count(secrets)),
        measured: format!("{with:.1} MiB: {:+.1} MiB", with - without),
        baseline: format!("{without:.1} MiB without them"),
        target: "at most 10 MiB more",
        met: with - without <= 10.0,
    });
    other.api("Secret").delete_collection(&Default::default(), &Default::default()).await?;
    Ok(())
}

async fn peak_after_restart(fleet: &mut Fleet) -> Result<f64> {
    fleet.controller.terminate().await;
    fleet.controller.restart().await?;
    rotation(fleet, 0).await?;
    fleet.settle().await;
    peak_memory(&fleet.controller)
}
