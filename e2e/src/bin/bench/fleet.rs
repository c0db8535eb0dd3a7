//! A cluster with the product installed at its default settings, and numbered users on one target.

use std::collections::HashSet;
use std::fs;
use std::net::SocketAddr;
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use futures::{StreamExt, TryStreamExt, stream};
use kube::ResourceExt;
use kube::api::DynamicObject;
use kube::runtime::watcher::Event;
use kube::runtime::{WatchStreamExt, watcher};
use neo4j_user_e2e::{ControlPlane, Login, Namespace, Neo4j, Program, Request, Webhook, condition, is_ready};
use serde_json::{Value, json};

/// How many requests the benchmark has in flight when it applies many objects.
pub const CLIENTS: usize = 8;
/// How long the benchmark waits for the next sign of progress.
const PATIENCE: Duration = Duration::from_secs(300);

pub struct Fleet {
    pub controller: Program,
    pub webhook: Webhook,
    pub plane: ControlPlane,
    pub ns: Namespace,
    pub neo4j: Neo4j,
    /// Users `0..size` have their Secrets.
    pub size: usize,
}

/// What ends the wait for a user.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Done {
    Ready,
    Suspended,
    Expired,
    Gone,
}

impl Done {
    fn is_shown_by(self, object: &DynamicObject) -> Result<bool> {
        let object = serde_json::to_value(object)?;
        Ok(match self {
            Self::Ready => is_ready(&object),
            Self::Suspended => is_ready(&object) && object["spec"]["accountStatus"] == "suspended",
            Self::Expired => condition(&object, "Expired")["status"] == "True",
            Self::Gone => false,
        })
    }
}

/// The name of a user's object, Secret and account.
pub fn name(index: usize) -> String {
    format!("user-{index}")
}

pub fn password(index: usize) -> String {
    format!("the password of user {index}")
}

pub fn user(name: &str, secret: &str) -> Value {
    json!({
        "apiVersion": "neo4j.neo4j.com/v1beta1",
        "kind": "Neo4jUser",
        "metadata": {"name": name},
        "spec": {"clusterRef": "graph", "passwordSecretRef": {"name": secret}},
    })
}

impl Fleet {
    pub async fn start(neo4j: &Neo4j) -> Result<Self> {
        Self::start_via(neo4j, neo4j.address(), &[]).await
    }

    /// With more flags for the controller, which alone reaches Neo4j at `address`.
    pub async fn start_via(neo4j: &Neo4j, address: SocketAddr, flags: &[&str]) -> Result<Self> {
        let plane = ControlPlane::start().await?;
        plane.install().await?;
        let (webhook, controller) = (plane.start_webhook(&[]).await?, plane.start_controller(flags).await?);
        let ns = plane.namespace().await;
        ns.put_connection("graph", &neo4j.via(address)).await;
        ns.wait_ready("Neo4jConnection", "graph").await;
        Ok(Self { controller, webhook, plane, ns, neo4j: neo4j.clone(), size: 0 })
    }

    /// Stores the Secrets of `count` more users, and returns their numbers.
    pub async fn add_secrets(&mut self, count: usize) -> Range<usize> {
        let (added, ns) = (self.size..self.size + count, &self.ns);
        let put = |index| async move { ns.put_secret(&name(index), &[("password", &password(index))]).await };
        stream::iter(added.clone()).for_each_concurrent(CLIENTS, put).await;
        self.size = added.end;
        added
    }

    pub async fn create(&self, object: Value) -> Result<()> {
        let object: DynamicObject = serde_json::from_value(object)?;
        self.ns.api("Neo4jUser").create(&Default::default(), &object).await?;
        Ok(())
    }

    /// Creates these users, and calls `stored` after each.
    pub async fn create_users(&self, users: Range<usize>, stored: impl Fn()) -> Result<()> {
        let creates = stream::iter(users).map(|index| self.create(user(&name(index), &name(index))));
        creates.buffer_unordered(CLIENTS).inspect_ok(|()| stored()).try_collect().await
    }

    /// The time from the start of `work` until a watch has shown each of these users as done.
    pub async fn time_all(
        &self,
        users: Range<usize>,
        work: impl Future<Output = Result<()>>,
        done: Done,
    ) -> Result<Duration> {
        let mut changes = watcher(self.ns.api("Neo4jUser"), Default::default()).default_backoff().boxed();
        while !matches!(changes.try_next().await?, Some(Event::InitDone)) {}
        let mut waiting: HashSet<String> = users.map(name).collect();
        let all_done = async {
            while !waiting.is_empty() {
                let next = tokio::time::timeout(PATIENCE, changes.next()).await;
                // The watch recovers from its own errors.
                match next.with_context(|| format!("{} users are not {done:?}", waiting.len()))? {
                    Some(Ok(Event::Apply(object) | Event::InitApply(object))) if done.is_shown_by(&object)? => {
                        waiting.remove(&object.name_any())
                    }
                    Some(Ok(Event::Delete(object))) if done == Done::Gone => waiting.remove(&object.name_any()),
                    _ => continue,
                };
            }
            Ok(())
        };
        let started = Instant::now();
        tokio::try_join!(work, all_done)?;
        Ok(started.elapsed())
    }

    /// The time from the first create until a watch has seen every user Ready.
    pub async fn burst(&self, users: Range<usize>, stored: impl Fn()) -> Result<Duration> {
        let elapsed = self.time_all(users.clone(), self.create_users(users.clone(), stored), Done::Ready).await?;
        let accounts = self.neo4j.usernames().await;
        ensure!(users.clone().all(|index| accounts.contains(&name(index))), "a Ready user has no account");
        let last = users.end - 1;
        ensure!(self.neo4j.login(&name(last), &password(last)).await == Login::Accepted, "a Ready user cannot log in");
        Ok(elapsed)
    }

    /// Stores users with the controller stopped.
    pub async fn store_only(&mut self, count: usize) -> Result<()> {
        self.controller.kill();
        let users = self.add_secrets(count).await;
        self.create_users(users, || ()).await
    }

    pub async fn suspend(&self, index: usize) {
        self.ns.patch("Neo4jUser", &name(index), json!({"spec": {"accountStatus": "suspended"}})).await;
    }

    /// The time from suspending a user until its login is refused.
    pub async fn time_suspension(&self, index: usize) -> Result<Duration> {
        let started = Instant::now();
        self.suspend(index).await;
        self.time_until(started, &name(index), &password(index), Login::Refused).await
    }

    /// The time until a login gets this answer. Polling makes it an upper bound.
    pub async fn time_until(&self, started: Instant, user: &str, password: &str, expected: Login) -> Result<Duration> {
        while self.neo4j.login(user, password).await != expected {
            ensure!(started.elapsed() < PATIENCE, "a login as {user} is still not {expected:?}");
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        Ok(started.elapsed())
    }

    /// What the controller has asked of the API server, apart from its Lease.
    pub fn requests(&self) -> Vec<Request> {
        let mut requests = self.plane.audit();
        requests.retain(|request| request.by_controller() && request.resource != "leases");
        requests
    }

    /// Waits until the controller has sent no request for two seconds, or gives up after a minute.
    pub async fn settle(&self) {
        let mut seen = self.requests().len();
        for _ in 0..30 {
            tokio::time::sleep(Duration::from_secs(2)).await;
            if std::mem::replace(&mut seen, self.requests().len()) == seen {
                return;
            }
        }
    }
}

/// The most memory that a program has had resident, in MiB.
pub fn peak_memory(program: &Program) -> Result<f64> {
    let status =
        fs::read_to_string(format!("/proc/{}/status", program.pid())).context("measuring memory needs Linux")?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
    Ok(kibibytes.context("the program has exited")?.parse::<f64>()? / 1024.0)
}
