//! Going through the objects in the order in which they take effect, each on the servers as those before it leave them.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::watch::Key;

use super::changes::{self, Taken};
use super::inputs::Inputs;
use super::rehearsal::Rehearsal;
use super::report::{Entry, Forecast};
use crate::commands::cluster::consent::{Unconfirmed, Unreviewed};
use crate::commands::cluster::inventory::Inventory;
use crate::commands::cluster::servers::{Found, Look};
use crate::commands::terminal::Progress;
use crate::decide::facts::{Circumstances, Facts};
use crate::decide::peers::{Observation, Sameness, Viewpoint};
use crate::kubernetes::lookups::Lookups;
use crate::kubernetes::request::ApiServer;
use crate::model::account::Account;
use crate::model::digest::DigestKey;
use crate::model::object::{Kind, Object, ObjectKey};
use crate::model::server::Snapshot;
use crate::model::step::{Neo4jStep, Reply, Step};

/// A server as the plan leaves it so far. All targets that lead to it share this.
struct Foreseen {
    look: Rc<Look>,
    clone_name: Option<String>,
    snapshot: Rc<Snapshot>,
}

struct Forecaster<'a> {
    api: &'a ApiServer,
    inventory: Inventory,
    unreviewed: Option<Unreviewed>,
    unconfirmed: BTreeMap<Key, Unconfirmed>,
    lookups: Lookups,
    digest_key: Rc<DigestKey>,
    foreseen: Vec<Foreseen>,
}

pub async fn all(api: &ApiServer, inputs: Inputs, found: Found, key: DigestKey, progress: &Progress) -> Vec<Forecast> {
    let Found { mut servers, unconfirmed } = found;
    let mut objects: Vec<_> = inputs.objects().collect();
    objects.sort_by_key(|object| turn(object));
    let objects: Vec<_> = objects.into_iter().map(|object| (object.key(), object.target_key())).collect();

    let mut forecaster = Forecaster {
        api,
        inventory: inputs.inventory,
        unreviewed: inputs.unreviewed,
        unconfirmed,
        lookups: Lookups::default(),
        digest_key: Rc::new(key),
        foreseen: Vec::new(),
    };
    let mut entries: BTreeMap<Key, Vec<Entry>> = BTreeMap::new();
    let total = objects.len();
    for (done, (key, target)) in objects.into_iter().enumerate() {
        progress.count("Planning", done, total);
        let Some(Ok(look)) = servers.get(&target) else { continue };
        match forecaster.entry(&key, &target, look).await {
            Ok(entry) => entries.entry(target).or_default().extend(entry),
            Err(error) => drop(servers.insert(target, Err(format!("{error:#}")))),
        }
    }
    let forecast = |(target, look): (Key, Result<Rc<Look>, String>)| Forecast {
        target: target.to_string(),
        objects: entries.remove(&target).unwrap_or_default(),
        unowned: look.as_ref().map(|look| forecaster.unowned(&target, look)).unwrap_or_default(),
        error: look.err(),
    };
    servers.into_iter().map(forecast).collect()
}

/// Deletions free names, and a copy or a user waits for its roles.
fn turn(object: &Object) -> (bool, Kind, bool) {
    let is_copy = matches!(object, Object::Role(role) if role.spec.effective_copy_of().is_some());
    (!object.is_deleting(), object.kind(), is_copy)
}

impl Forecaster<'_> {
    async fn entry(&mut self, key: &ObjectKey, target: &Key, look: &Rc<Look>) -> anyhow::Result<Option<Entry>> {
        let Some(object) = self.inventory.store.get(key).cloned() else { return Ok(None) };
        let circumstances = Circumstances {
            now: Timestamp::now(),
            observation: Some(Ok(self.observation(target, look))),
            // So that a password which was changed by hand shows.
            is_audit_due: true,
            failures: 0,
            deletion_grace: Duration::ZERO,
            digest_key: self.digest_key.clone(),
        };
        let Ok(facts) = Facts::gather(&mut self.inventory.store, &object, circumstances) else {
            let mut entry = Entry::of(&object);
            entry.block("What becomes of it depends on another object, whose target has changed.".to_owned());
            return Ok(Some(entry));
        };
        let (api, lookups) = (self.api, &self.lookups);
        let (store, secrets) = (&mut self.inventory.store, &self.inventory.secrets);
        let (unreviewed, unconfirmed) = (self.unreviewed.as_ref(), self.unconfirmed.get(target));
        let rehearsal = Rehearsal { api, lookups, secrets, unreviewed, unconfirmed, store, look, facts: &facts };
        let (taken, conclusion) = rehearsal.run().await?;
        self.inventory.store.reserve(key, Vec::new());
        let entry = changes::entry(&facts, &taken, &conclusion, self.inventory.store.get(key));
        drop(facts);
        let snapshot = Rc::make_mut(&mut self.server(target, look).snapshot);
        taken.iter().for_each(|taken| foresee(snapshot, taken));
        Ok(Some(entry))
    }

    fn server(&mut self, target: &Key, look: &Rc<Look>) -> &mut Foreseen {
        let clone_name = self.inventory.store.target(target).clone_name.clone();
        let is_same = |known: &Foreseen| {
            known.clone_name == clone_name
                && known.look.session.server.identity.is_same_server(&look.session.server.identity)
        };
        let index = self.foreseen.iter().position(is_same).unwrap_or(self.foreseen.len());
        if index == self.foreseen.len() {
            self.foreseen.push(Foreseen { look: look.clone(), clone_name, snapshot: look.snapshot.clone() });
        }
        &mut self.foreseen[index]
    }

    fn observation(&mut self, target: &Key, look: &Rc<Look>) -> Observation {
        let snapshot = self.server(target, look).snapshot.clone();
        Observation { snapshot, ..look.observation(&self.inventory.store.target(target)) }
    }

    fn unowned(&mut self, target: &Key, look: &Rc<Look>) -> BTreeSet<String> {
        let (observation, store) = (self.observation(target, look), &self.inventory.store);
        let here = Viewpoint { namespace: &target.namespace, target: &store.target(target), observation: &observation };
        let targets = store.targets().map(|(_, other)| other).filter(|other| here.compare(other) == Sameness::Same);
        let admins: BTreeSet<_> = targets.filter_map(|other| other.login.as_ref()?.admin_name()).collect();
        let claims = |user: &Object, name: &str| {
            let claim = user.claim();
            claim.has(name) && here.compare_claim(&claim, &store.target(&user.target_key())) != Sameness::Different
        };
        let is_owned = |name: &str| admins.contains(name) || store.naming(Kind::User, name).any(|it| claims(it, name));
        observation.snapshot.accounts.keys().filter(|name| !is_owned(name)).cloned().collect()
    }
}

fn foresee(snapshot: &mut Snapshot, (step, reply): &Taken) {
    let Step::Neo4j(step) = step else { return };
    match (step, reply) {
        (Neo4jStep::ChangeAccount { account, change, .. }, _) => {
            let blank = || Account { name: account.clone(), ..Account::default() };
            let mut account = snapshot.accounts.remove(account).unwrap_or_else(blank);
            change.apply(&mut account);
            snapshot.accounts.insert(account.name.clone(), account);
        }
        (Neo4jStep::ChangeRole { role, .. }, Reply::Rows(rows)) => {
            snapshot.roles.insert(role.clone());
            snapshot.privileges.insert(role.clone(), rows.clone());
        }
        (Neo4jStep::Drop { kind: Kind::User, name }, _) => drop(snapshot.accounts.remove(name)),
        (Neo4jStep::Drop { kind: Kind::Role, name }, _) => {
            snapshot.roles.remove(name);
            snapshot.privileges.remove(name);
            snapshot.accounts.values_mut().for_each(|account| account.roles.retain(|held| held != name));
        }
        _ => {}
    }
}
