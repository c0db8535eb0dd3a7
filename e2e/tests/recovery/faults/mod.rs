//! Random edits to 50 users while everything around the controller fails. `make faults` runs many seeds.
//!
//! A seed fixes the edits and the faults, but not the instant at which each strikes.

mod model;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use model::{HAND_MADE, Script, Step, User};
use neo4j_user_e2e::{
    ControlPlane, Login, Namespace, Neo4jOptions, Neo4jServer, Program, Proxy, condition, eventually, is_ready,
};
use serde_json::json;

use crate::fixtures::{CONNECTION, PASSWORD, USER};

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn neo4j_equals_the_manifests_after_random_edits_amid_crashes() {
    let number = |name| std::env::var(name).map_or(1, |value| value.parse::<u64>().expect("a whole number"));
    let mut world = World::start().await.unwrap();
    for seed in (number("FAULT_FIRST_SEED")..).take(number("FAULT_SEEDS") as usize) {
        println!("seed {seed}: to repeat it, run `make faults SEEDS=1 FIRST_SEED={seed}`");
        let (script, started) = (Script::from_seed(seed), Instant::now());
        let ns = world.plane.namespace().await;
        ns.put_connection("graph", &world.server.via(world.proxy.address())).await;
        for step in &script.steps {
            world.perform(&ns, step).await.unwrap_or_else(|error| panic!("{step:?}: {error:#}"));
        }
        world.wait_converged(&ns, &script.users).await;

        for name in script.users.keys() {
            ns.delete(USER, name).await;
        }
        world.wait_converged(&ns, &BTreeMap::new()).await;
        ns.delete(CONNECTION, "graph").await;

        let kills = script.steps.iter().filter(|step| matches!(step, Step::KillController)).count();
        let cuts = script.steps.iter().filter(|step| matches!(step, Step::CutConnections)).count();
        println!("seed {seed}: converged after {kills} kills and {cuts} cuts, in {:.0?}", started.elapsed());
    }
}

/// There is no webhook, so the controller also meets the conflicts that admission would have refused.
struct World {
    controller: Program,
    proxy: Proxy,
    server: Neo4jServer,
    plane: ControlPlane,
}

impl World {
    async fn start() -> Result<Self> {
        let (server, plane) = tokio::try_join!(Neo4jServer::start(Neo4jOptions::default()), ControlPlane::start())?;
        plane.install().await?;
        for name in HAND_MADE {
            server.create_user(name, PASSWORD).await;
        }
        // With a Lease, each new process would first wait for the old one's to expire.
        let controller = plane.start_controller(&["--leader-elect=false", "--resync-interval=2s"]).await?;
        Ok(Self { controller, proxy: Proxy::start(server.address()).await?, server, plane })
    }

    async fn perform(&mut self, ns: &Namespace, step: &Step) -> Result<()> {
        match step {
            Step::Apply(name, user) => {
                let status = if user.suspended { "suspended" } else { "active" };
                ns.put_secret(name, &[("password", &user.password)]).await;
                let spec = json!({"clusterRef": "graph", "username": user.username, "passwordSecretRef": {"name": name}, "accountStatus": status});
                ns.put_user(name, spec).await;
            }
            Step::Delete(name) => ns.delete(USER, name).await,
            // It may collide with the controller's own transaction, and then there is no drift to repair.
            Step::DropByHand(name) => {
                drop(self.server.try_run("DROP USER $name IF EXISTS", json!({"name": name})).await)
            }
            Step::Pause { millis } => tokio::time::sleep(Duration::from_millis(*millis)).await,
            Step::KillController => {
                ensure!(self.controller.is_running(), "the controller exited by itself");
                self.controller.restart().await?;
            }
            Step::CutConnections => self.proxy.cut(),
            Step::StopNeo4j => self.server.stop(),
            Step::StartNeo4j => self.server.resume().await?,
            Step::RestartApiServer => {
                self.plane.restart().await?;
                eventually("our kinds to be served", async || Ok(ns.api(USER).list(&Default::default()).await?)).await;
            }
        }
        Ok(())
    }

    async fn wait_converged(&self, ns: &Namespace, users: &BTreeMap<String, User>) {
        eventually("Neo4j to equal the manifests", async || {
            check_statuses(ns, users).await?;
            self.check_accounts(users).await
        })
        .await;
    }

    async fn check_accounts(&self, users: &BTreeMap<String, User>) -> Result<()> {
        let owners = || users.values().filter(|user| !user.is_in_conflict());
        let names = owners().map(|user| user.username.as_str()).chain(HAND_MADE).chain([self.server.username.as_str()]);
        let (expected, found) = (names.map(str::to_owned).collect::<BTreeSet<_>>(), self.server.usernames().await);
        let (missing, left_over) = (&expected - &found, &found - &expected);
        ensure!(expected == found, "missing: {missing:?}; left over: {left_over:?}");
        for user in owners() {
            let login = self.server.login(&user.username, &user.password).await;
            ensure!(login == if user.suspended { Login::Refused } else { Login::Accepted }, "{user:?} is {login:?}");
        }
        for name in HAND_MADE {
            assert_eq!(self.server.login(name, PASSWORD).await, Login::Accepted, "{name} was changed");
        }
        Ok(())
    }
}

async fn check_statuses(ns: &Namespace, users: &BTreeMap<String, User>) -> Result<()> {
    let objects = ns.list(USER).await;
    for object in &objects {
        let name = object["metadata"]["name"].as_str().unwrap_or_default();
        let (reason, owned) = (&condition(object, "Ready")["reason"], &object["status"]["username"]);
        let settled = users.get(name).is_some_and(|user| match user.is_in_conflict() {
            true => (reason == "AccountExists" || reason == "UsernameTaken") && owned.is_null(),
            false => is_ready(object) && *owned == user.username,
        });
        ensure!(settled, "{name} should be {:?}, and has the status {:#}", users.get(name), object["status"]);
    }
    ensure!(objects.len() == users.len(), "there are {} objects, not {}", objects.len(), users.len());
    Ok(())
}
