//! What many namespaces cost at rest when their connections have one login.

use std::fmt;
use std::time::Duration;

use anyhow::{Result, ensure};
use futures::{StreamExt, stream};
use neo4j_user_e2e::{Neo4j, Proxy, eventually};
use serde_json::json;

use crate::fleet::{CLIENTS, Fleet, password, peak_memory, user};
use crate::report::{Report, Row, count};
use crate::shares;

pub const SHARE: &str = "graph";

/// How the namespaces come by the login.
#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    AdminSecret,
    Share,
}

/// A cluster of its own, whose namespaces each hold a connection and a user.
pub struct Tenants {
    pub fleet: Fleet,
    /// Counts the controller's connections.
    link: Proxy,
}

pub struct Cost {
    pub transactions: f64,
    pub connections: usize,
    memory: f64,
}

/// The three clusters rest at the same time, since nothing is timed.
pub async fn rest(neo4j: &Neo4j, [few, many]: [usize; 2], seconds: usize, report: &mut Report) -> Result<()> {
    // Audits go by the number of users, wherever those are. For a whole minute, the interval is the default.
    let flags = ["--password-audit-interval=0", &format!("--resync-interval={}s", seconds / 2)];
    let start = |prefix, namespaces| Tenants::start(neo4j, prefix, namespaces, Way::AdminSecret, &flags);
    let clusters = tokio::try_join!(start("one", 1), start("few", few), start("many", many))?;
    let period = Duration::from_secs(seconds as u64);
    let (of_one, of_few, of_many) =
        tokio::try_join!(clusters.0.rest(period), clusters.1.rest(period), clusters.2.rest(period))?;

    let work = |namespaces| format!("{seconds} s at rest, {} namespaces on one login, no audits", count(namespaces));
    report.add(Row {
        work: work(few),
        measured: of_few.to_string(),
        baseline: format!("{of_one} with one namespace"),
        target: "at most 40 transactions and 20 connections",
        met: of_few.transactions <= 40.0 && of_few.connections <= 20,
    });
    report.add(Row {
        work: work(many),
        measured: of_many.to_string(),
        baseline: format!("{of_few} with {}", count(few)),
        target: "no more transactions or connections; at most 64 MiB",
        met: of_many.transactions <= of_few.transactions
            && of_many.connections <= of_few.connections
            && of_many.memory <= 64.0,
    });
    Ok(())
}

impl Tenants {
    pub async fn start(neo4j: &Neo4j, prefix: &str, namespaces: usize, way: Way, flags: &[&str]) -> Result<Self> {
        let link = Proxy::start(neo4j.address()).await?;
        let fleet = Fleet::start_via(neo4j, link.address(), flags).await?;
        if way == Way::Share {
            shares::put(&fleet, json!({})).await;
        }
        let add = async |index| {
            let name = format!("{prefix}-{index}");
            let ns = fleet.plane.namespace_named(&name).await;
            match way {
                Way::AdminSecret => ns.put_connection("graph", &neo4j.via(link.address())).await,
                Way::Share => ns.put_spec("Neo4jConnection", "graph", json!({"share": SHARE})).await,
            }
            ns.put_secret(&name, &[("password", &password(index))]).await;
            ns.put(&user(&name, &name).to_string()).await;
        };
        stream::iter(0..namespaces).for_each_concurrent(CLIENTS, add).await;
        eventually("every user to be Ready", async || {
            let ready = fleet.controller.metric(r#"neo4j_user_objects{phase="Ready"}"#).await;
            ensure!(ready == namespaces as f64, "{ready} of {namespaces} are");
            Ok(())
        })
        .await;
        fleet.settle().await;
        Ok(Self { fleet, link })
    }

    pub async fn rest(&self, period: Duration) -> Result<Cost> {
        let controller = &self.fleet.controller;
        let sent = async || controller.metric("neo4j_user_transactions_total").await;
        let before = sent().await;
        tokio::time::sleep(period).await;
        Ok(Cost {
            transactions: sent().await - before,
            connections: self.link.open(),
            memory: peak_memory(controller)?,
        })
    }
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { transactions, connections, memory } = self;
        write!(f, "{transactions} transactions, {connections} open connections, {memory:.1} MiB at the peak")
    }
}
