//! What users and roles have in common, so that ownership, passes, statuses and deletion are written once.

use std::fmt::Debug;

use kube::core::NamespaceResourceScope;
use kube::{Resource, ResourceExt};
use neo4j_user_shared::api::{DeletionPolicy, condition_holds};
use neo4j_user_shared::rules::Finding;
use serde::de::DeserializeOwned;

use crate::neo4j::Error;
use crate::roster::{Roster, Rosters};
use crate::scene::Scene;
use crate::secrets::Secrets;
use crate::status::{READY, Summarised};

#[derive(Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub enum Kind {
    Role,
    User,
}

/// What a status says about ownership.
#[derive(Clone, Copy, Debug, Default)]
pub struct Record<'a> {
    pub owned: Option<&'a str>,
    /// A name that was about to be made or taken.
    pub intent: Option<&'a str>,
    /// The server on which both hold. None for what the Go operator left: that holds on the first server we see.
    pub server: Option<&'a str>,
}

/// A kind of object that owns one named thing in Neo4j.
pub trait Managed:
    Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + Debug + DeserializeOwned + Send + 'static
{
    type Status: Summarised;
    const KIND: Kind;
    const FINALIZER: &str;
    /// What it owns, for messages.
    const NOUN: &str;
    /// The `Ready` reason for a failure that has no other.
    const SYNC_FAILED: &str;
    /// The reason of the event for its drop.
    const DROPPED: &str;

    fn roster(rosters: &Rosters) -> &Roster<Self>;
    fn roster_mut(rosters: &mut Rosters) -> &mut Roster<Self>;
    fn cluster_ref(&self) -> &str;
    /// The name that it asks for in Neo4j.
    fn wanted(&self) -> &str;
    fn adopts(&self) -> bool;
    fn deletion_policy(&self) -> DeletionPolicy;
    /// The findings of the rules that need nothing but the object.
    fn findings(&self) -> Vec<Finding>;
    /// Whether it is valid, and asks for nothing that this target cannot give.
    fn is_fit(&self, scene: &Scene<'_>) -> bool;
    fn status(&self) -> Option<&Self::Status>;
    fn recorded(status: &Self::Status) -> Record<'_>;
    fn set_owned(status: &mut Self::Status, name: &str);
    fn set_server(status: &mut Self::Status, server: Option<String>);
    /// What deleting this object would drop, given what is in Neo4j now.
    async fn droppable(&self, scene: &Scene<'_>, secrets: &Secrets) -> Result<Option<String>, Error>;

    /// The Secrets whose changes concern it.
    fn secrets(&self) -> Vec<&str> {
        Vec::new()
    }

    /// Whether it takes access away, and so goes before other work.
    fn is_urgent(&self) -> bool {
        self.is_deleting()
    }

    fn is_deleting(&self) -> bool {
        self.meta().deletion_timestamp.is_some()
    }

    fn has_finalizer(&self) -> bool {
        self.finalizers().iter().any(|finalizer| finalizer == Self::FINALIZER)
    }

    /// Whether its status is about its current spec.
    fn is_observed(&self) -> bool {
        self.status().map(Summarised::observed_generation) == self.meta().generation
    }

    /// Whether it was last seen in sync with its current spec.
    fn is_ready(&self) -> bool {
        self.is_observed() && self.status().is_some_and(|status| condition_holds(status.conditions(), READY))
    }

    /// What it owns, counting what the Go operator managed for it.
    fn record(&self) -> Record<'_> {
        let Some(status) = self.status().filter(|_| self.has_finalizer() || !self.is_deleting()) else {
            return Record::default();
        };
        let record = Self::recorded(status);
        // We never write Ready without a name. The spec must be the one that the Go operator saw, or an edit would
        // be enough to take any account.
        // A deletion counts as a generation too.
        let spec_generation = self.meta().generation.map(|generation| generation - i64::from(self.is_deleting()));
        let inherited = (record.owned, record.intent, record.server) == (None, None, None)
            && condition_holds(status.conditions(), READY)
            && spec_generation.is_some_and(|generation| generation == 1 || generation <= status.observed_generation());
        if inherited { Record { owned: Some(self.wanted()), ..Record::default() } } else { record }
    }

    /// The status to build the next one from. It keeps an inheritance that the next `Ready` condition might lose.
    fn draft(&self) -> Self::Status {
        let mut status = self.status().cloned().unwrap_or_default();
        if let Some(name) = self.record().owned {
            Self::set_owned(&mut status, name);
        }
        status
    }

    /// Every name in Neo4j that it wants, owns or was about to take.
    fn names(&self) -> Vec<&str> {
        let record = self.record();
        let mut names: Vec<_> =
            [(!self.is_deleting()).then(|| self.wanted()), record.owned, record.intent].into_iter().flatten().collect();
        names.sort_unstable();
        names.dedup();
        names
    }
}

impl<'a> Record<'a> {
    /// The part that holds on this server. On another one, ownership is decided afresh.
    pub fn on(self, server: &str) -> Self {
        if self.server.is_none_or(|recorded| recorded == server) { self } else { Self::default() }
    }

    /// The name that an interrupted creation or rename did take, given which names exist.
    pub fn fulfilled(self, exists: impl Fn(&str) -> bool) -> Option<&'a str> {
        self.intent.filter(|intent| exists(intent) && !self.owned.is_some_and(&exists))
    }
}
