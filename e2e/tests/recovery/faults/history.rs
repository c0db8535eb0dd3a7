//! What must hold at every moment. One watch shows each version of a team's users, in the order in which they were stored.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use futures::StreamExt;
use kube::api::{ApiResource, DynamicObject, GroupVersionKind};
use kube::runtime::watcher::Event;
use kube::runtime::{WatchStreamExt, watcher};
use kube::{Api, Client, ResourceExt};
use neo4j_user_e2e::condition;
use parking_lot::Mutex;
use tokio_util::task::AbortOnDropHandle;

use crate::fixtures::USER;

/// One version of a user.
#[derive(Clone, Debug)]
struct Version {
    name: String,
    uid: String,
    wants: String,
    owns: Option<String>,
    has_intent: bool,
    adopts: bool,
    handed_over_by: Option<String>,
    is_deleting: bool,
    /// The status is about this spec, and Neo4j was reached for it.
    is_handled: bool,
    namespace: String,
}

#[derive(Default)]
pub struct History {
    /// By UID.
    users: BTreeMap<String, Version>,
    /// The UIDs of the objects that have asked for more than one name.
    renamed: BTreeSet<String>,
    /// The heir that was waiting when an owner was deleted, by the owner's UID.
    heirs: BTreeMap<String, String>,
    /// The UIDs of the objects that were handed an account.
    pub inherited: BTreeSet<String>,
    /// The UIDs of the objects that have owned an account.
    owners: BTreeSet<String>,
    /// The names of those of them that were deleted after they had lost it, and before they could make another.
    dispossessed: BTreeSet<String>,
    pub violations: Vec<String>,
}

/// The history of each team, by the part of its namespaces' names before the dash.
pub struct Histories {
    teams: Arc<Mutex<BTreeMap<String, History>>>,
    _watch: AbortOnDropHandle<()>,
}

impl Histories {
    pub fn record(client: Client) -> Self {
        let teams = Arc::default();
        Self { _watch: AbortOnDropHandle::new(tokio::spawn(watch(client, Arc::clone(&teams)))), teams }
    }

    /// How many of this seed's objects wait for the controller.
    pub fn backlog(&self, seed: u64) -> usize {
        let teams = self.teams.lock();
        let users = teams.get(&format!("seed{seed}")).into_iter().flat_map(|history| history.users.values());
        users.filter(|user| user.is_deleting || !user.is_handled).count()
    }

    /// The names of this seed's objects that went with no account, though they once had one.
    pub fn dispossessed(&self, seed: u64) -> BTreeSet<String> {
        self.teams.lock().get(&format!("seed{seed}")).map(|history| history.dispossessed.clone()).unwrap_or_default()
    }

    pub fn take(&self, seed: u64) -> Option<History> {
        self.teams.lock().remove(&format!("seed{seed}"))
    }
}

async fn watch(client: Client, teams: Arc<Mutex<BTreeMap<String, History>>>) {
    let kind = ApiResource::from_gvk(&GroupVersionKind::gvk("neo4j.neo4j.com", "v1beta1", USER));
    let mut events = watcher(Api::all_with(client, &kind), Default::default()).default_backoff().boxed();
    // The watch recovers from its own errors.
    while let Some(event) = events.next().await {
        let mut teams = teams.lock();
        let (object, note): (_, fn(&mut History, Version)) = match event {
            Ok(Event::Apply(object)) => (object, History::note_change),
            Ok(Event::InitApply(object)) => (object, History::note_listed),
            Ok(Event::Delete(object)) => (object, History::note_removal),
            Ok(Event::Init) => {
                teams.values_mut().for_each(History::note_gap);
                continue;
            }
            Ok(Event::InitDone) | Err(_) => continue,
        };
        let version = Version::of(&object);
        let team = version.namespace.split('-').next().unwrap_or_default();
        note(teams.entry(team.to_owned()).or_default(), version);
    }
}

impl Version {
    fn of(object: &DynamicObject) -> Self {
        let text = |pointer| Some(object.data.pointer(pointer)?.as_str()?.to_owned());
        let ready = condition(&object.data, "Ready");
        let is_current = ready["observedGeneration"].as_i64() == object.metadata.generation;
        Self {
            name: object.name_any(),
            uid: object.uid().unwrap_or_default(),
            wants: text("/spec/username").unwrap_or_default(),
            owns: text("/status/username"),
            has_intent: text("/status/intent/username").is_some(),
            adopts: object.data["spec"]["adoptExisting"] == true,
            handed_over_by: text("/status/claim/handedOverBy"),
            is_deleting: object.metadata.deletion_timestamp.is_some(),
            is_handled: is_current && ready["reason"] != "ConnectionFailed",
            namespace: object.namespace().unwrap_or_default(),
        }
    }

    fn waits_for(&self, owner: &Self) -> bool {
        self.adopts && !self.is_deleting && self.namespace == owner.namespace && self.wants == owner.wants
    }
}

impl History {
    /// Versions were missed while the API server restarted, and a list follows.
    fn note_gap(&mut self) {
        self.renamed.extend(std::mem::take(&mut self.users).into_keys());
        self.heirs.clear();
    }

    fn note_listed(&mut self, user: Version) {
        self.users.insert(user.uid.clone(), user.clone());
        self.owners.extend(user.owns.map(|_| user.uid.clone()));
        self.inherited.extend(user.handed_over_by.map(|_| user.uid));
    }

    fn note_change(&mut self, user: Version) {
        if let Some(before) = self.users.get(&user.uid).cloned() {
            self.compare(&before, &user);
        }
        self.note_listed(user.clone());
        let has_handed_over =
            |owner: &Version| self.users.values().any(|heir| heir.handed_over_by.as_ref() == Some(&owner.uid));
        let is_owner = |other: &&Version| other.owns.is_some() && other.owns == user.owns && !has_handed_over(other);
        let owners: Vec<_> = self.users.values().filter(is_owner).collect();
        if owners.len() > 1 {
            self.violations.push(format!("an account had more than one owner: {owners:?}"));
        }
    }

    fn compare(&mut self, before: &Version, user: &Version) {
        if user.wants != before.wants {
            self.renamed.insert(user.uid.clone());
        }
        if user.wants != before.wants || user.is_deleting {
            self.heirs.retain(|_, heir| *heir != user.uid);
        }
        let should_keep = before.owns.is_some() && !user.is_deleting && !self.renamed.contains(&user.uid);
        if should_keep && user.owns != before.owns {
            self.violations.push(format!("{} lost its account: {before:?} became {user:?}", user.name));
        }
        if user.is_deleting && !before.is_deleting {
            let heir = self.users.values().find(|other| other.uid != user.uid && other.waits_for(user));
            self.heirs.extend(heir.map(|heir| (user.uid.clone(), heir.uid.clone())));
        }
    }

    fn note_removal(&mut self, user: Version) {
        self.users.remove(&user.uid);
        if self.owners.contains(&user.uid) && user.owns.is_none() && !user.has_intent {
            self.dispossessed.insert(user.name.clone());
        }
        let heir = self.heirs.remove(&user.uid).and_then(|uid| self.users.get(&uid));
        // Under an intent, the account may have had another name already.
        let had_account = user.owns.as_ref() == Some(&user.wants) && !user.has_intent;
        if let Some(heir) = heir.filter(|heir| had_account && heir.owns != user.owns) {
            self.violations.push(format!("{user:?} went without handing its account to {heir:?}"));
        }
    }
}
