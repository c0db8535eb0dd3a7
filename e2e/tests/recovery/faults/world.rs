//! The processes that all seeds share, and the faults that strike them.

use std::time::Duration;

use anyhow::{Result, ensure};
use neo4j_user_e2e::{
    CONTROLLER, ControlPlane, INSTALL_NAMESPACE, Namespace, Neo4j, Neo4jOptions, Neo4jServer, Program, Proxy, Webhook,
    eventually,
};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::script::ROUNDS;
use crate::fixtures::{CONNECTION, USER};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// Makes the next fault strike at a random point of the work that the last edits caused.
    Pause(Duration),
    KillController,
    /// Saves the next controller the wait for it to expire.
    DeleteLease,
    StartController,
    /// Those of one of the two addresses.
    CutConnections(usize),
    StopNeo4j,
    StartNeo4j,
    RestartApiServer,
}

/// What follows each round of edits. After the last, everything runs.
pub fn faults(seed: u64) -> Vec<Vec<Fault>> {
    // Not the stream from which the edits are drawn.
    let mut random = StdRng::seed_from_u64(!seed);
    let pause = |_| vec![Fault::Pause(Duration::from_millis(random.random_range(0..80)))];
    let mut rounds: Vec<_> = (0..ROUNDS).map(pause).collect();

    let mut last_start = 0;
    let mut expiry_from = Some(random.random_range(0..ROUNDS - 20));
    for round in 0..ROUNDS {
        if random.random_ratio(1, 5) {
            rounds[round].push(Fault::CutConnections(random.random_range(0..2)));
        }
        if round > last_start && random.random_ratio(1, 5) {
            rounds[round].push(Fault::KillController);
            // One kill leaves the Lease to expire.
            if expiry_from.take_if(|first| round >= *first).is_none() {
                rounds[round].push(Fault::DeleteLease);
            }
            last_start = (round + random.random_range(0..3)).min(ROUNDS - 1);
            rounds[last_start].push(Fault::StartController);
        }
    }
    let stop = random.random_range(10..ROUNDS - 20);
    rounds[stop].push(Fault::StopNeo4j);
    rounds[stop + random.random_range(1..8)].push(Fault::StartNeo4j);
    rounds[random.random_range(10..ROUNDS)].push(Fault::RestartApiServer);
    rounds
}

pub struct World {
    pub controller: Program,
    webhook: Webhook,
    proxies: [Proxy; 2],
    pub server: Neo4jServer,
    is_neo4j_up: bool,
    /// The controller's own namespace.
    pub system: Namespace,
    pub plane: ControlPlane,
}

impl World {
    pub async fn start() -> Result<Self> {
        let (server, plane) = tokio::try_join!(Neo4jServer::start(Neo4jOptions::default()), ControlPlane::start())?;
        plane.install().await?;
        Ok(Self {
            controller: plane.start_controller(&["--lease-duration=10s", "--resync-interval=3s"]).await?,
            webhook: plane.start_webhook(&[]).await?,
            proxies: [Proxy::start(server.address()).await?, Proxy::start(server.address()).await?],
            system: plane.namespace_named(INSTALL_NAMESPACE).await,
            server,
            is_neo4j_up: true,
            plane,
        })
    }

    /// The server, by number and by name.
    pub fn addresses(&self) -> [Neo4j; 2] {
        let [by_number, by_name] = self.proxies.each_ref().map(|proxy| self.server.via(proxy.address()));
        [by_number, Neo4j { uri: by_name.uri.replace("127.0.0.1", "localhost"), ..by_name }]
    }

    pub async fn suffer(&mut self, fault: Fault) -> Result<()> {
        match fault {
            Fault::Pause(duration) => tokio::time::sleep(duration).await,
            Fault::KillController => {
                self.ensure_running()?;
                self.controller.kill();
            }
            // There is none if the last controller was killed before it led.
            Fault::DeleteLease => drop(self.system.api("Lease").delete(CONTROLLER, &Default::default()).await),
            Fault::StartController => self.controller.restart().await?,
            Fault::CutConnections(address) => self.proxies[address].cut(),
            Fault::StopNeo4j => {
                self.server.stop();
                self.is_neo4j_up = false;
            }
            Fault::StartNeo4j => {
                self.server.resume().await?;
                self.is_neo4j_up = true;
            }
            Fault::RestartApiServer => {
                self.plane.restart().await?;
                for api in [USER, CONNECTION].map(|kind| self.system.api(kind)) {
                    eventually("our kinds to be served", async || Ok(api.list(&Default::default()).await?)).await;
                }
            }
        }
        Ok(())
    }

    pub fn can_make_progress(&mut self) -> bool {
        self.is_neo4j_up && self.controller.is_running()
    }

    pub fn ensure_running(&mut self) -> Result<()> {
        ensure!(self.controller.is_running(), "the controller exited by itself");
        ensure!(self.webhook.program.is_running(), "the webhook exited by itself");
        Ok(())
    }
}
