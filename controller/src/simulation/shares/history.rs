//! Playing one script. Watches are never behind here: the other histories have that.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use neo4j_user_shared::target::TargetKind;
use neo4j_user_shared::watch::Key;
use serde_json::{from_value, json};

use super::oracle::{Case, Checked, Grant, Oracle, Witness};
use super::script::{Action, TEAMS, Term, Way};
use crate::decide::facts::{Circumstances, Facts};
use crate::decide::pass::{Progress, advance};
use crate::decide::share;
use crate::model::error::{Cause, Error, KubernetesError, Neo4jError};
use crate::model::server::Edition;
use crate::model::step::{Outcome, Reply, Step};
use crate::model::store::Store;
use crate::model::target::{Access, TargetState};
use crate::simulation::controller::writer::{Writer, send};
use crate::simulation::controller::{DELETION_GRACE, targets};
use crate::simulation::script::{Address, Fault, Id, Name, Namespace, Server, Slot, Target};
use crate::simulation::world::cluster::error;
use crate::simulation::world::{World, manifests};

pub const SHARE: &str = "graph";
const MAX_ROUNDS: usize = 12;

struct Pass {
    facts: Facts,
    outcomes: Vec<Outcome>,
    writer: Writer,
    address: Option<Address>,
    witness: Witness,
}

struct History {
    world: World,
    grant: Grant,
    ways: BTreeMap<(Namespace, Target), Way>,
    oracle: Oracle,
    /// What a crash loses.
    store: Store,
    passes: BTreeMap<Id, Pass>,
    sessions: BTreeMap<Key, Address>,
    effects: u64,
}

pub fn play(script: &[Action]) -> Checked<BTreeSet<Case>> {
    let connections = TEAMS.into_iter().flat_map(|team| Target::ALL.map(|target| ((team, target), Way::Share)));
    let mut history = History {
        world: World::new(Edition::Enterprise),
        grant: Grant { exists: true, is_remembered: true, selected: TEAMS.into(), terms: BTreeSet::new() },
        ways: connections.collect(),
        oracle: Oracle::default(),
        store: Store::default(),
        passes: BTreeMap::new(),
        sessions: BTreeMap::new(),
        effects: 0,
    };
    history.observe_share();
    for action in script.iter().chain([&Action::Settle]) {
        history.act(*action)?;
        history.observe();
    }
    Ok(history.oracle.cases)
}

fn toggle<T: Ord + Copy>(set: &mut BTreeSet<T>, member: T) {
    if !set.remove(&member) {
        set.insert(member);
    }
}

impl History {
    fn act(&mut self, action: Action) -> Checked {
        let (cluster, now) = (&mut self.world.cluster, self.world.now);
        match action {
            Action::Create(id, ..) if !cluster.can_create(id) => {}
            Action::Create(id, target, name, source) => {
                cluster.create(id, manifests::object(id, target, name, source), now);
            }
            Action::Edit(id, change) => {
                if let Some(edited) = cluster.objects.get(&id).map(|object| manifests::edited(object, change, now)) {
                    cluster.store(id, edited);
                }
            }
            Action::Delete(id) => cluster.delete(id, now),
            Action::Toggle(term) => toggle(&mut self.grant.terms, term),
            Action::ToggleLabel(team) => toggle(&mut self.grant.selected, team),
            Action::ToggleShare => (self.grant.exists, self.grant.is_remembered) = (!self.grant.exists, true),
            Action::Point(team, target, way) => drop(self.ways.insert((team, target), way)),
            Action::ByHand(Name::Operator, _) => {}
            Action::ByHand(name, tampering) => {
                // Each team has this password too, so a test of it would prove the account.
                self.world.server_mut(Server::Prod).tamper(name, tampering, "the first password".to_owned());
                self.oracle.tamperings += 1;
            }
            Action::Advance(id, steps) => (0..steps).try_for_each(|_| self.turn(id, None).map(drop))?,
            Action::Fail(id, fault) => drop(self.turn(id, Some(fault))?),
            Action::Run(id) => while self.turn(id, None)? {},
            Action::Crash => {
                self.store = Store::default();
                self.passes.clear();
                self.grant.is_remembered = self.grant.exists;
            }
            Action::Settle => self.settle()?,
        }
        if matches!(action, Action::Toggle(_) | Action::ToggleLabel(_) | Action::ToggleShare | Action::Crash) {
            self.observe_share();
        }
        Ok(())
    }

    fn observe_share(&mut self) {
        let (grant, shares) = (&self.grant, &mut self.store.shares);
        let listed = |terms: &[(Term, &'static str)]| -> Vec<_> {
            terms.iter().filter(|(term, _)| grant.terms.contains(term)).map(|(_, text)| *text).collect()
        };
        let grants = json!([{
            "namespaceSelector": {"matchLabels": {"graph": "yes"}},
            "namePattern": (!grant.terms.contains(&Term::NameBob)).then_some("alice|analyst|operator"),
            "databases": listed(&[(Term::Sales, "sales"), (Term::Hr, "hr")]),
            "roles": listed(&[(Term::Reader, "reader")]),
            "providers": ([listed(&[(Term::SingleSignOn, "oidc")]), vec!["native"]].concat()),
            "allowAdoption": grant.terms.contains(&Term::Adoption),
        }]);
        let spec = json!({"target": {"namespace": "neo4j", "name": "graph"}, "grants": grants});
        if grant.exists {
            shares.insert(from_value(json!({"metadata": {"name": SHARE}, "spec": spec})).unwrap());
        } else {
            shares.delete(SHARE);
        }
        for team in TEAMS {
            let label = grant.selected.contains(&team).then(|| ("graph".to_owned(), "yes".to_owned()));
            shares.set_labels(team.text(), Some(label.into_iter().collect()));
        }
        self.store.set_target(Key::new("neo4j", "graph"), targets::open(Address::ProdHost));
        self.store.set_target(Key::new("operations", "main"), targets::of_operator());
    }

    /// Takes in the objects, and binds each connection as `reconcile::targets` does.
    fn observe(&mut self) {
        self.world.cluster.watch.clear();
        for id in TEAMS.into_iter().flat_map(|team| Slot::ALL.map(|slot| Id(team, slot))) {
            match self.world.cluster.objects.get(&id) {
                Some(object) => drop(self.store.insert(object.clone())),
                None => drop(self.store.remove(&id.key())),
            }
        }
        for ((team, target), way) in &self.ways {
            let (key, now) = (targets::key(*team, *target), self.world.now);
            let stands = match way {
                Way::Share => {
                    let own = TargetState { kind: Some(TargetKind::Connection), ..TargetState::default() };
                    share::named(&self.store, &key, SHARE, &own, now).state
                }
                Way::Liar => targets::open(Address::LiarHost),
                // It keeps the ids that it had through the share.
                Way::Guess => TargetState {
                    access: Access::Failed(Cause::WrongPassword.because("a guess")),
                    login: Some(targets::login(Address::ProdHost, "nobody")),
                    ..targets::open(Address::ProdHost)
                },
                Way::Deleted => {
                    let access = Access::Gone { why: "The connection is gone.".to_owned(), since: now };
                    TargetState { access, ..TargetState::default() }
                }
            };
            let state = share::fallback(&self.store, &key, &stands).map_or(stands, |borrowed| borrowed.state);
            match way {
                Way::Liar => self.sessions.insert(key.clone(), Address::LiarHost),
                _ if state.share.is_some() && state.login.is_some() => {
                    self.sessions.insert(key.clone(), Address::ProdHost)
                }
                _ => self.sessions.remove(&key),
            };
            self.store.set_target(key, state);
        }
    }

    /// Takes the next step of the object's pass, or begins one. Returns whether that goes on.
    fn turn(&mut self, id: Id, fault: Option<Fault>) -> Checked<bool> {
        let Some(mut pass) = self.passes.remove(&id) else { return Ok(self.begin(id)) };
        let Progress::Step(step) = advance(&pass.facts, &pass.outcomes) else {
            if !pass.writer.is_in_doubt {
                self.store.reserve(&id.key(), Vec::new());
            }
            return Ok(false);
        };
        let outcome = if pass.facts.is_overtaken(&self.store, &step) {
            Err(KubernetesError::conflict("go on").into())
        } else {
            self.take(&mut pass, &step, fault)?
        };
        self.effects += u64::from(step.is_effect());
        pass.outcomes.push(outcome);
        self.passes.insert(id, pass);
        if !self.world.cluster.watch.is_empty() {
            self.observe();
        }
        Ok(true)
    }

    fn begin(&mut self, id: Id) -> bool {
        let Some(object) = self.store.get(&id.key()).cloned() else { return false };
        let (address, names) = (self.sessions.get(&object.target_key()).copied(), object.names());
        let observe = |address| targets::observe(&self.world, address, |name| names.iter().any(|it| it == name));
        let circumstances = Circumstances {
            now: self.world.now,
            observation: address.map(observe),
            is_audit_due: false,
            failures: 0,
            deletion_grace: DELETION_GRACE,
            digest_key: self.world.digest_key.clone(),
        };
        let Ok(facts) = Facts::gather(&mut self.store, &object, circumstances) else { return false };
        let way = self.ways[&(id.0, Target::named(object.cluster_ref()))];
        let witness = self.oracle.witness(id, &object, way, &self.grant, &self.world);
        let pass = Pass { facts, outcomes: Vec::new(), writer: Writer::new(id, object), address, witness };
        self.passes.insert(id, pass);
        true
    }

    fn take(&mut self, pass: &mut Pass, step: &Step, fault: Option<Fault>) -> Checked<Outcome> {
        let (cluster, writer, team) = (&mut self.world.cluster, &mut pass.writer, pass.witness.id.0);
        let done = |()| Reply::Done;
        let reply = match step {
            Step::Neo4j(step) => {
                let lost = || Neo4jError::from(Cause::Unreachable.because("no reply"));
                let Some(address) = pass.address.filter(|_| fault != Some(Fault::LostRequest)) else {
                    return Ok(Err(lost().into()));
                };
                let before = self.world.server(Server::Prod).clone();
                let result = self.world.server_mut(address.server()).take(step);
                if result.is_ok() && address == Address::ProdHost {
                    self.oracle.check_statement(&pass.witness, step, &before, &self.grant, &self.world)?;
                }
                return Ok(send(fault, lost, || result).map_err(Error::from));
            }
            Step::ReadClock => Ok(Reply::Time(self.world.now)),
            Step::IsCrdDeleted => Ok(Reply::Answer(false)),
            Step::ReadPolicies => Ok(Reply::Policies(Vec::new())),
            Step::ReadSecret { name } => Ok(Reply::Secret(cluster.secret(team, name).cloned())),
            Step::WriteSecret { write, ending } => {
                send(fault, || error(504), || cluster.write_secret(team, write, *ending)).map(Reply::Secret)
            }
            Step::DeleteSecret { name, version } => cluster.delete_secret(team, name, *version).map(done),
            Step::AddFinalizer => writer.set_finalizer(cluster, true, fault).map(done),
            Step::RemoveFinalizer => writer.set_finalizer(cluster, false, fault).map(done),
            Step::RecordIntent(status) => writer.write_status_if_unchanged(cluster, status, fault).map(done),
            Step::WriteStatus(status) => writer.write_status(cluster, status, fault).map(done),
            Step::HandOver { heir, status } => {
                let mut writer = Writer::new(Id(team, Slot::named(heir.name())), heir.clone());
                let held = writer.set_finalizer(cluster, true, None);
                held.and_then(|()| writer.write_status_if_unchanged(cluster, status, fault)).map(done)
            }
            Step::RecordLeftBehind(entry) => {
                cluster.record_left_behind(entry);
                Ok(Reply::Done)
            }
        };
        if !self.world.cluster.watch.is_empty() {
            self.oracle.check_write(&pass.witness, step, &self.world)?;
        }
        Ok(reply.map_err(Error::from))
    }

    fn settle(&mut self) -> Checked {
        let under_way: Vec<_> = self.passes.keys().copied().collect();
        under_way.into_iter().try_for_each(|id| self.act(Action::Run(id)))?;
        for _ in 0..MAX_ROUNDS {
            let effects = self.effects;
            self.world.now += Duration::from_secs(1);
            self.world.cluster.ids().into_iter().try_for_each(|id| self.act(Action::Run(id)))?;
            if self.effects == effects {
                return self.oracle.check_rest(&self.world, &self.ways, &self.grant);
            }
        }
        Err("the passes never end".to_owned())
    }
}
