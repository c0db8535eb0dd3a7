//! Transactions: read committed, and all or nothing.
//!
//! A transaction keeps its commands as well as their result. When another one commits first, it replays them on top
//! of that commit, so that neither is lost.

use std::sync::Arc;

use super::{
    catalog::{Actor, Catalog},
    cluster::Cluster,
    cypher::Command,
    execute::Caller,
    failure::{Failure, Notice, Result},
};

pub struct Transaction {
    pub id: u64,
    pub database: String,
    pub read_only: bool,
    member: usize,
    /// Whether the client lets a follower forward its writes.
    routed: bool,
    /// The newest revision that the client demands to see.
    bookmark: u64,
    /// The kind of its first statement.
    kind: Option<&'static str>,
    /// What all of its reads see, once an injected lag has struck one of them.
    stale: Option<Arc<Catalog>>,
    writes: Vec<Write>,
    /// The catalog after `writes`, and the revision that it builds on.
    draft: Option<(Arc<Catalog>, u64)>,
}

struct Write {
    text: String,
    command: Command,
    actor: Actor,
}

impl Transaction {
    pub fn begin(cluster: &mut Cluster, caller: &Caller, database: String, read_only: bool, bookmark: u64) -> Self {
        cluster.transactions += 1;
        Self {
            id: cluster.transactions,
            database,
            read_only,
            member: caller.member,
            routed: caller.routed,
            bookmark,
            kind: None,
            stale: None,
            writes: Vec::new(),
            draft: None,
        }
    }

    /// Administration commands cannot share a transaction with anything else, not even a procedure call.
    pub fn admit(&mut self, administers: bool) -> Result<()> {
        let kind = if administers { "Administration command" } else { "Read query" };
        match self.kind.replace(kind) {
            Some(first) if first != kind => Err(Failure::client(
                "Transaction.ForbiddenDueToTransactionType",
                format!("Tried to execute {kind} after executing {first}"),
            )),
            _ => Ok(()),
        }
    }

    /// The catalog as a SHOW command finds it.
    pub fn read(&mut self, cluster: &mut Cluster) -> Result<Arc<Catalog>> {
        if !self.writes.is_empty() {
            return self.current(cluster);
        }
        self.stale = self.stale.take().or_else(|| cluster.faults.stale_read(self.bookmark));
        Ok(self.stale.clone().unwrap_or_else(|| cluster.catalog_on(self.member, self.bookmark)))
    }

    pub fn reaches_leader(&self, cluster: &Cluster) -> bool {
        self.routed || self.member == cluster.leader
    }

    /// Runs a command, and tells whether it changed anything.
    pub fn write(
        &mut self,
        cluster: &Cluster,
        text: &str,
        command: Command,
        actor: Actor,
    ) -> Result<(bool, Vec<Notice>)> {
        let before = self.current(cluster)?;
        let (after, notices) = before.after(&command, &actor)?;
        let changed = after != *before;
        self.draft = Some((Arc::new(after), cluster.revision));
        self.writes.push(Write { text: text.to_owned(), command, actor });
        Ok((changed, notices))
    }

    /// Returns the revision for its bookmark.
    pub fn commit(mut self, cluster: &mut Cluster) -> Result<u64> {
        if self.writes.is_empty() {
            return Ok(if self.reaches_leader(cluster) { cluster.revision } else { self.bookmark });
        }
        if !self.reaches_leader(cluster) {
            return Err(Failure::lease_lost());
        }
        let (before, after) = (cluster.catalog.clone(), self.current(cluster)?);
        cluster.publish(after);
        for write in &self.writes {
            cluster.faults.after_commit(&write.text, &before, cluster.revision);
        }
        for statement in cluster.record.iter_mut().filter(|statement| statement.transaction == self.id) {
            statement.committed = self.writes.iter().any(|write| write.text == statement.text);
        }
        Ok(cluster.revision)
    }

    fn current(&mut self, cluster: &Cluster) -> Result<Arc<Catalog>> {
        if let Some((draft, _)) = self.draft.as_ref().filter(|(_, base)| *base == cluster.revision) {
            return Ok(draft.clone());
        }
        let mut catalog = cluster.catalog.clone();
        for write in &self.writes {
            catalog = Arc::new(catalog.after(&write.command, &write.actor)?.0);
        }
        self.draft = Some((catalog.clone(), cluster.revision));
        Ok(catalog)
    }
}
