//! One pass, a step at a time. It follows `reconcile::worker` and `reconcile::pass`, and shows the oracle every effect.

use super::targets::{self, Stage};
use super::writer::{Writer, send};
use super::{Controller, DELETION_GRACE};
use crate::decide::expiry::next_ending;
use crate::decide::facts::{Circumstances, Facts};
use crate::decide::pass::{Conclusion, Progress, advance};
use crate::decide::peers::Observation;
use crate::model::error::{Cause, Error, KubernetesError, Neo4jError};
use crate::model::object::{Object, Status};
use crate::model::step::{Neo4jStep, Outcome, Reply, Step};
use crate::simulation::coverage::Case;
use crate::simulation::oracle::{Actor, Checked, Oracle};
use crate::simulation::script::{Fault, Id, Namespace, Slot, Target};
use crate::simulation::world::World;
use crate::simulation::world::cluster::error;

pub enum Pass {
    /// Neo4j has been read for it, and it waits for its turn.
    Read(Actor, Option<Result<Observation, Neo4jError>>),
    Running(Box<Running>),
}

pub struct Running {
    facts: Facts,
    outcomes: Vec<Outcome>,
    writer: Writer,
    actor: Actor,
}

#[derive(Debug)]
pub enum Turn {
    GoesOn,
    Ended,
    Undecided,
    Failed(Error),
}

impl Controller {
    /// Takes the next step of the object's pass.
    pub fn turn(&mut self, id: Id, fault: Option<Fault>, world: &mut World, oracle: &mut Oracle) -> Checked<Turn> {
        let mut pass = match self.passes.remove(&id) {
            None => return Ok(self.read(id, fault, world, oracle)),
            Some(Pass::Read(actor, observation)) => return Ok(self.begin(actor, observation, world, oracle)),
            Some(Pass::Running(pass)) => pass,
        };
        let step = match advance(&pass.facts, &pass.outcomes) {
            Progress::Step(step) => step,
            Progress::Ended(conclusion) => return Ok(self.conclude(id, &pass, conclusion)),
        };
        if let Some(trace) = &mut self.trace {
            trace.push(format!("    {id:?}: {step}{}", if step.is_effect() { "" } else { " (no effect)" }));
        }
        let outcome = if pass.facts.is_overtaken(&self.store, &step) {
            Err(KubernetesError::conflict("go on").into())
        } else {
            self.take(&mut pass, &step, fault, world, oracle)?
        };
        if step.is_effect() && fault == Some(Fault::LostReply) {
            oracle.coverage.note(Case::LostReply);
        }
        if step.is_effect() && !self.passes.is_empty() {
            oracle.coverage.note(Case::OverlappingPasses);
        }
        self.effects += u64::from(step.is_effect() && outcome.is_ok());
        if let (Some(trace), Err(error)) = (&mut self.trace, &outcome) {
            trace.push(format!("        {error}"));
        }
        pass.outcomes.push(outcome);
        self.passes.insert(id, Pass::Running(pass));
        Ok(Turn::GoesOn)
    }

    fn read(&mut self, id: Id, fault: Option<Fault>, world: &World, oracle: &Oracle) -> Turn {
        let Some(object) = self.store.get(&id.key()).cloned() else { return Turn::Ended };
        let stage = self.targets.stage(id.0, Target::named(object.cluster_ref()));
        if stage.is_connecting() {
            return Turn::Ended;
        }
        let names = object.names();
        let observe = |address| targets::observe(world, address, |name| names.iter().any(|asked| asked == name));
        let observation = stage.session().map(|address| send(fault, no_reply, || observe(address)));
        let actor = oracle.meet(id, object, stage, matches!(observation, Some(Ok(_))), world);
        self.passes.insert(id, Pass::Read(actor, observation));
        Turn::GoesOn
    }

    fn begin(
        &mut self,
        mut actor: Actor,
        observation: Option<Result<Observation, Neo4jError>>,
        world: &World,
        oracle: &mut Oracle,
    ) -> Turn {
        let (id, object) = (actor.id, actor.object.clone());
        let stage = self.targets.stage(id.0, Target::named(object.cluster_ref()));
        let version = |object: &Object| object.metadata().resource_version.clone();
        let is_same_login = !stage.is_connecting() && stage.session() == actor.stage.session();
        if !is_same_login || self.store.get(&id.key()).map(version) != Some(version(&object)) {
            return Turn::Ended;
        }
        let circumstances = Circumstances {
            now: world.now,
            observation,
            is_audit_due: self.audits_due.contains(&id),
            failures: self.failures.get(&id).copied().unwrap_or(0),
            deletion_grace: DELETION_GRACE,
            digest_key: world.provisional_key.as_ref().unwrap_or(&world.digest_key).clone(),
        };
        let Ok(facts) = Facts::gather(&mut self.store, &object, circumstances) else {
            return Turn::Undecided;
        };
        let with_target = |(_, other)| self.with_target(other);
        oracle.begin(&mut actor, stage, self.store.objects().map(with_target), world);
        let pass = Running { facts, outcomes: Vec::new(), writer: Writer::new(id, object), actor };
        self.passes.insert(id, Pass::Running(Box::new(pass)));
        Turn::GoesOn
    }

    fn with_target<'a>(&self, object: &'a Object) -> (Namespace, &'a Object, Stage) {
        let namespace = Namespace::named(object.namespace());
        (namespace, object, self.targets.stage(namespace, Target::named(object.cluster_ref())))
    }

    fn conclude(&mut self, id: Id, pass: &Running, conclusion: Conclusion) -> Turn {
        if pass.writer.is_in_doubt {
            self.in_doubt.insert(id);
        } else {
            self.store.reserve(&id.key(), Vec::new());
            self.effects += u64::from(self.in_doubt.remove(&id));
        }
        let ending = next_ending(&pass.facts.object, pass.facts.now());
        self.timers.remove(&id);
        self.timers.extend(conclusion.due.into_iter().chain(ending).min().map(|due| (id, due)));
        // The real loop repeats an audit with each try at a refused Secret. Here that would never come to rest.
        let is_through =
            conclusion.error.as_ref().is_none_or(|error| matches!(error, Error::Kubernetes(it) if it.is_forbidden()));
        if is_through && pass.facts.online.is_some() && pass.facts.circumstances.is_audit_due {
            self.audits_due.remove(&id);
        }
        if let Some(error) = conclusion.error {
            *self.failures.entry(id).or_default() += 1;
            return Turn::Failed(error);
        }
        self.failures.remove(&id);
        Turn::Ended
    }

    fn take(
        &mut self,
        pass: &mut Running,
        step: &Step,
        fault: Option<Fault>,
        world: &mut World,
        oracle: &mut Oracle,
    ) -> Checked<Outcome> {
        let (Running { writer, actor, .. }, timeout) = (pass, || error(504));
        let (id, cluster) = (actor.id, &mut world.cluster);
        let changes_before = cluster.watch.len();
        let secret_before = match step {
            Step::DeleteSecret { name, .. } => cluster.secret(id.0, name).cloned(),
            Step::WriteSecret { write, .. } => cluster.secret(id.0, &write.name).cloned(),
            _ => None,
        };
        let done = |()| Reply::Done;
        let reply = match step {
            Step::Neo4j(step) => return take_in_neo4j(actor, step, fault, world, oracle),
            Step::IsCrdDeleted => send(fault, timeout, || Ok(Reply::Answer(cluster.is_crd_deleted))),
            Step::ReadPolicies => send(fault, timeout, || Ok(Reply::Policies(Vec::new()))),
            Step::ReadClock => Ok(Reply::Time(world.now)),
            Step::ReadSecret { name } => {
                send(fault, timeout, || Ok(Reply::Secret(cluster.secret(id.0, name).cloned())))
            }
            Step::WriteSecret { write, ending } => {
                send(fault, timeout, || cluster.write_secret(id.0, write, *ending)).map(Reply::Secret)
            }
            Step::DeleteSecret { name, version } => {
                send(fault, timeout, || cluster.delete_secret(id.0, name, *version)).map(done)
            }
            Step::AddFinalizer => writer.set_finalizer(cluster, true, fault).map(done),
            Step::RemoveFinalizer => {
                self.releasing.insert(id);
                let removed = writer.set_finalizer(cluster, false, fault);
                if removed.as_ref().is_err_and(|error| !error.is_absent() && !error.is_outcome_unknown()) {
                    self.releasing.remove(&id);
                }
                removed.or_else(|error| if error.is_absent() { Ok(()) } else { Err(error) }).map(done)
            }
            Step::RecordIntent(status) => writer.write_status_if_unchanged(cluster, status, fault).map(done),
            Step::WriteStatus(status) => writer.write_status(cluster, status, fault).map(done),
            Step::HandOver { heir, status } => return self.hand_over(actor, heir, status, fault, world, oracle),
            Step::RecordLeftBehind(entry) => send(fault, timeout, || {
                cluster.record_left_behind(entry);
                Ok(Reply::Done)
            }),
        };
        if world.cluster.watch.len() > changes_before {
            let checked = oracle.check_write(actor, step, secret_before.as_deref(), world);
            oracle.verdict(checked)?;
        }
        match (step, &reply) {
            (Step::ReadSecret { name }, Ok(Reply::Secret(secret))) => actor.note_secret(name, secret.as_ref()),
            (Step::AddFinalizer | Step::RemoveFinalizer | Step::RecordIntent(_) | Step::WriteStatus(_), _) => {
                self.put_reply(id, &writer.latest, world);
            }
            _ => {}
        }
        Ok(reply.map_err(Error::from))
    }

    /// A fault hits the second of its two writes.
    fn hand_over(
        &mut self,
        actor: &mut Actor,
        heir: &Object,
        status: &Status,
        fault: Option<Fault>,
        world: &mut World,
        oracle: &mut Oracle,
    ) -> Checked<Outcome> {
        let id = Id(actor.id.0, Slot::named(heir.name()));
        let mut writer = Writer::new(id, heir.clone());
        let mut result = writer.set_finalizer(&mut world.cluster, true, None);
        let changes_before = world.cluster.watch.len();
        if result.is_ok() {
            result = writer.write_status_if_unchanged(&mut world.cluster, status, fault);
        }
        if world.cluster.watch.len() > changes_before {
            let checked = oracle.check_hand_over(actor, id, world);
            oracle.verdict(checked)?;
        }
        self.put_reply(id, &writer.latest, world);
        Ok(result.map(|()| Reply::Done).map_err(Error::from))
    }
}

fn take_in_neo4j(
    actor: &mut Actor,
    step: &Neo4jStep,
    fault: Option<Fault>,
    world: &mut World,
    oracle: &mut Oracle,
) -> Checked<Outcome> {
    let address = match (fault, actor.stage.session()) {
        (Some(Fault::Lock), _) => return Ok(Err(Neo4jError::Blocked.into())),
        (Some(Fault::Deadlock), _) => return Ok(Err(Neo4jError::Transient("deadlock".to_owned()).into())),
        (Some(Fault::LostRequest), _) | (_, None) => return Ok(Err(no_reply().into())),
        (_, Some(address)) => address,
    };
    let before = world.server(address.server()).users.clone();
    let result = world.server_mut(address.server()).take(step);
    if let Ok(reply) = &result {
        let checked = oracle.check_statement(actor, address.server(), step, reply, &before, world);
        oracle.verdict(checked)?;
    }
    Ok(send(fault, no_reply, || result).map_err(Error::from))
}

fn no_reply() -> Neo4jError {
    Cause::Unreachable.because("no reply").into()
}
