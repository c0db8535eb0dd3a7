//! Random edits to the users of three namespaces, while everything around the controller fails.
//!
//! A seed fixes the edits (`script`), which a `team` makes. `make faults` runs many seeds, in groups that share one `world`
//! and suffer the faults of their first seed. `history` checks every moment, and `at_rest` the outcome. No seed fixes the
//! instant at which a fault strikes.

mod at_rest;
mod history;
mod script;
mod team;
mod world;

use std::fs;
use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use futures::FutureExt;
use futures::future::join_all;
use history::Histories;
use neo4j_user_e2e::eventually;
use team::Team;
use world::{Fault, World};

/// Restarts take most of the time, and a group needs no more of them than one seed.
const SEEDS_AT_ONCE: usize = 25;
const DEFAULT_SEEDS: u64 = 3;
/// How many objects of each seed may wait for the controller before the edits pause, and for how long they then do.
const BACKLOG: usize = 3;
const LONGEST_PAUSE: Duration = Duration::from_secs(20);

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn neo4j_equals_the_manifests_after_random_edits_amid_crashes() {
    let number =
        |name, default| std::env::var(name).map_or(default, |value| value.parse::<u64>().expect("a whole number"));
    let seeds: Vec<_> = (number("FAULT_FIRST_SEED", 1)..).take(number("FAULT_SEEDS", DEFAULT_SEEDS) as usize).collect();
    let mut world = World::start().await.unwrap();
    let histories = Histories::record(world.plane.client().await);
    let mut failures = Vec::new();
    for group in seeds.chunks(SEEDS_AT_ONCE) {
        println!("seeds {group:?}: to repeat them, run `make faults SEEDS={} FIRST_SEED={}`", group.len(), group[0]);
        failures.extend(run_group(&mut world, &histories, group).await.unwrap());
    }
    assert!(failures.is_empty(), "{} of {} seeds failed:\n{}", failures.len(), seeds.len(), failures.join("\n"));
    let mut other_accounts = world.server.usernames().await;
    other_accounts.retain(|name| !name.starts_with("seed"));
    assert_eq!(other_accounts, [world.server.username.clone()].into());
    let left_behind = world.system.find("ConfigMap", "neo4j-user-left-behind").await.unwrap_or_default();
    assert!(left_behind["data"].is_null(), "on record as left behind: {:#}", left_behind["data"]);
}

/// A seed that fails makes no more edits, and the others go on.
struct Run {
    seed: u64,
    team: Team,
    outcome: Result<()>,
}

impl Run {
    async fn attempt(&mut self, work: impl AsyncFnOnce(&mut Team) -> Result<()>) {
        if self.outcome.is_ok() {
            self.outcome = AssertUnwindSafe(work(&mut self.team)).catch_unwind().await.unwrap_or_else(|panic| {
                Err(anyhow!(panic.downcast_ref::<String>().cloned().unwrap_or_else(|| "see the panic above".into())))
            });
        }
    }
}

/// Returns a description of each seed that failed.
async fn run_group(world: &mut World, histories: &Histories, seeds: &[u64]) -> Result<Vec<String>> {
    let (started, faults) = (Instant::now(), world::faults(seeds[0]));
    let set_up = async |seed| Run { seed, team: Team::set_up(world, seed).await, outcome: Ok(()) };
    let mut runs = join_all(seeds.iter().copied().map(set_up)).await;
    for (round, faults) in faults.iter().enumerate() {
        if world.can_make_progress() {
            let_controller_keep_up(histories, seeds).await;
        }
        join_all(runs.iter_mut().map(|run| run.attempt(async move |team| team.play(round).await))).await;
        for fault in faults {
            world.suffer(*fault).await.with_context(|| format!("{fault:?} in round {round}"))?;
        }
    }
    let kills = faults.iter().flatten().filter(|fault| **fault == Fault::KillController).count();
    let cuts = faults.iter().flatten().filter(|fault| matches!(fault, Fault::CutConnections(_))).count();
    println!("{kills} kills and {cuts} cuts, in {:.0?}", started.elapsed());

    let conclude = async |run: &mut Run| {
        let seed = run.seed;
        run.attempt(async |team| conclude(team, seed, histories).await).await;
    };
    join_all(runs.iter_mut().map(conclude)).await;
    world.ensure_running()?;
    let failures = runs.iter().filter_map(|run| describe_failure(world, histories, run).transpose());
    failures.collect()
}

/// On a slow machine the edits would otherwise pile up, and every kill strike a controller that is still starting.
async fn let_controller_keep_up(histories: &Histories, seeds: &[u64]) {
    let started = Instant::now();
    let backlog = || seeds.iter().map(|seed| histories.backlog(*seed)).sum::<usize>();
    while backlog() > BACKLOG * seeds.len() && started.elapsed() < LONGEST_PAUSE {
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

async fn conclude(team: &mut Team, seed: u64, histories: &Histories) -> Result<()> {
    let accounts =
        eventually("Neo4j to equal the manifests", async || at_rest::check(team, &histories.dispossessed(seed)).await)
            .await;
    let (waiting, refusals) = (team.users.len() - accounts, team.refusals);
    team.delete_users().await?;
    eventually("all to go with its object", async || at_rest::check(team, &histories.dispossessed(seed)).await).await;
    team.delete_connections().await;

    let history = histories.take(seed).context("the watch saw no user")?;
    ensure!(history.violations.is_empty(), "{}", history.violations.join("\n"));
    let hand_overs = history.inherited.len();
    println!(
        "seed {seed}: {accounts} accounts, {waiting} objects without one, {refusals} refusals, {hand_overs} hand-overs"
    );
    Ok(())
}

/// Keeps the seed's edits and the controller's log, which would go with the sandbox.
fn describe_failure(world: &World, histories: &Histories, run: &Run) -> Result<Option<String>> {
    let Err(error) = &run.outcome else { return Ok(None) };
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("faults-seed-{}.log", run.seed));
    let rounds = run.team.script.rounds.iter().enumerate();
    let edits: String = rounds.map(|(round, edits)| format!("round {round}: {edits:?}\n")).collect();
    fs::write(&path, edits + &world.controller.log())?;
    let mut lines = vec![format!("seed {}: {error:#}", run.seed)];
    // What went wrong on the way is often the cause.
    lines.extend(histories.take(run.seed).unwrap_or_default().violations);
    lines.push(format!("Its edits and the log are in {}", path.display()));
    let description = lines.join("\n");
    println!("{description}");
    Ok(Some(description))
}
