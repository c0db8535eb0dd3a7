//! The shares, and the labels by which their grants select namespaces.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use neo4j_user_shared::api::Neo4jShare;
use neo4j_user_shared::rules::share::{Allowance, Share};
use neo4j_user_shared::watch::Key;

use super::error::{Cause, Neo4jError};

pub type Labels = BTreeMap<String, String>;

/// How a target has the login of a share. The one never comes without the other.
#[derive(Clone, Debug, PartialEq)]
pub struct Shared {
    pub allowance: Allowance,
    /// The target does not lead there any more. The login serves only what was made through the share, to take its
    /// access away.
    pub is_fallback: bool,
}

impl Shared {
    pub fn name(&self) -> &str {
        self.allowance.share()
    }

    /// The error as a team may read it. Neo4j's own words name the admin account and its roles.
    pub fn conceal(&self, error: Neo4jError) -> Neo4jError {
        let remedy = format!("ask the owner of the Neo4jShare {}", self.name());
        match error {
            Neo4jError::Connection(_) => Cause::Unreachable.because(remedy).into(),
            Neo4jError::Forbidden(_) => Neo4jError::Forbidden(remedy),
            other => other,
        }
    }
}

#[derive(Default)]
pub struct Shares {
    entries: BTreeMap<String, Entry>,
    labels: HashMap<String, Labels>,
}

struct Entry {
    share: Share,
    /// None once it is deleted. It then grants nothing, and its target still serves to take access away.
    object: Option<Rc<Neo4jShare>>,
}

impl Shares {
    /// Returns whether it is new, or its spec is.
    pub fn insert(&mut self, object: Neo4jShare) -> bool {
        let name = object.metadata.name.clone().unwrap_or_default();
        let known = self.entries.get(&name).and_then(|entry| entry.object.as_ref());
        let is_news = known.is_none_or(|known| known.spec != object.spec);
        self.entries.insert(name, Entry { share: Share::new(&object), object: Some(Rc::new(object)) });
        is_news
    }

    pub fn delete(&mut self, name: &str) {
        if let Some(entry) = self.entries.get_mut(name) {
            entry.object = None;
        }
    }

    /// Forgets the deleted shares that are not in use.
    pub fn forget_deleted(&mut self, is_in_use: impl Fn(&str) -> bool) {
        self.entries.retain(|name, entry| entry.object.is_some() || is_in_use(name));
    }

    /// `labels` is none for a namespace that is gone. Returns whether they have changed.
    pub fn set_labels(&mut self, namespace: &str, labels: Option<Labels>) -> bool {
        let before = match &labels {
            Some(labels) => self.labels.insert(namespace.to_owned(), labels.clone()),
            None => self.labels.remove(namespace),
        };
        before != labels
    }

    pub fn objects(&self) -> impl Iterator<Item = &Rc<Neo4jShare>> {
        self.entries.values().filter_map(|entry| entry.object.as_ref())
    }

    pub fn target(&self, name: &str) -> Option<&Key> {
        Some(self.entries.get(name)?.share.target())
    }

    /// Each share's name, with its target.
    pub fn targets(&self) -> impl Iterator<Item = (&str, &Key)> {
        self.entries.iter().map(|(name, entry)| (name.as_str(), entry.share.target()))
    }

    /// A namespace whose labels are not known yet gets nothing by them: it may have one that keeps it out.
    pub fn allowance(&self, name: &str, namespace: &str) -> Allowance {
        let share = self.entries.get(name).filter(|entry| entry.object.is_some()).map(|entry| &entry.share);
        match (share, self.labels.get(namespace)) {
            (Some(share), Some(labels)) => share.allowance(namespace, labels),
            (Some(share), None) if !share.needs_labels() => share.allowance(namespace, &Labels::new()),
            _ => Allowance::nothing(name),
        }
    }
}
