//! One pass over one object: ask `decide` for a step, take it, and ask again.

use std::rc::Rc;
use std::time::Duration;

use futures::FutureExt;
use futures::future::OptionFuture;
use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::watch::Key;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::context::{Context, LastPass, fingerprint};
use super::objects::{self, Source};
use super::queue::Priority;
use super::scheduler::until;
use crate::decide::expiry::next_ending;
use crate::decide::facts::Facts;
use crate::decide::pass::{Conclusion, Progress, advance};
use crate::kubernetes::lookups::Lookups;
use crate::kubernetes::objects::ObjectWriter;
use crate::kubernetes::request::Class;
use crate::kubernetes::secret_writes::SecretWriter;
use crate::kubernetes::secrets::Found;
use crate::model::error::{Cause, Error, KubernetesError, Neo4jError};
use crate::model::object::{Kind, Object, ObjectKey, Status};
use crate::model::secret::SecretWrite;
use crate::model::step::{Ending, Outcome, Reply, Step};
use crate::model::target::TargetState;
use crate::neo4j::pool::Lane;
use crate::neo4j::session::Session;
use crate::neo4j::steps;

/// A pass whose write to a Secret takes longer than this gives up its place among those that run at once.
const SECRET_PATIENCE: Duration = Duration::from_millis(250);

pub struct Pass {
    pub context: Rc<Context>,
    pub key: ObjectKey,
    pub facts: Facts,
    pub priority: Priority,
    pub session: Option<Rc<Session>>,
    pub lookups: Rc<Lookups>,
    /// Its place among the passes that run at once.
    pub permit: Option<OwnedSemaphorePermit>,
    /// Fires if the object is edited meanwhile.
    pub edited: CancellationToken,
}

impl Pass {
    pub async fn run(mut self) {
        let context = self.context.clone();
        let lane = match self.priority {
            _ if context.scheduler.failures(&self.key).was_blocked => Lane::Patient,
            Priority::Urgent => Lane::Urgent,
            _ => Lane::Normal,
        };
        if lane == Lane::Patient {
            self.permit = None;
        }
        let mut writer = ObjectWriter::new(&context.api, self.class(), self.facts.object.clone());
        let mut outcomes = Vec::new();
        let conclusion = loop {
            match advance(&self.facts, &outcomes) {
                Progress::Step(step) if self.facts.is_overtaken(&context.store.borrow(), &step) => {
                    outcomes.push(Err(KubernetesError::conflict("go on").into()));
                }
                Progress::Step(step) => outcomes.push(self.take(&step, lane, &mut writer).await),
                Progress::Ended(conclusion) => break conclusion,
            }
        };
        if !writer.is_in_doubt {
            context.store.borrow_mut().reserve(&self.key, Vec::new());
        }
        self.conclude(conclusion, &writer.latest);
    }

    fn class(&self) -> Class {
        if self.priority == Priority::Urgent { Class::Urgent } else { Class::Objects }
    }

    async fn take(&mut self, step: &Step, lane: Lane, writer: &mut ObjectWriter<'_>) -> Outcome {
        let context = self.context.clone();
        let (api, namespace) = (&context.api, self.key.namespace.clone());
        let written = match step {
            Step::Neo4j(step) => {
                let session = self.session.as_ref().ok_or(Neo4jError::from(Cause::Unreachable.because("no login")))?;
                let outcome = Box::pin(steps::take(session, lane, step)).await;
                return Ok(outcome.map_err(|error| as_teams_see_it(error, &self.facts.target))?);
            }
            Step::IsCrdDeleted => return Ok(Reply::Answer(self.lookups.is_crd_deleted(api, self.key.kind).await?)),
            Step::ReadPolicies => return Ok(Reply::Policies(self.lookups.policies(api, &namespace).await?)),
            Step::ReadClock => return Ok(Reply::Time(Timestamp::now())),
            Step::ReadSecret { name } => {
                return Ok(Reply::Secret(context.secrets.get(api, &Key::new(&namespace, name)).await?));
            }
            Step::WriteSecret { write, ending } => {
                // In a task of its own, so that an immutable Secret is not left deleted when we stop waiting.
                let request = write_secret(context.clone(), namespace, write.clone(), *ending);
                let task = context.passes.spawn_local(request).map(|ended| ended.expect("the write does not panic"));
                return Ok(Reply::Secret(self.patiently(task).await?));
            }
            Step::DeleteSecret { name, version } => {
                let (secrets, key) = (SecretWriter::new(api, &namespace), Key::new(&namespace, name));
                let request = context
                    .secrets
                    .learn(&key, async { secrets.delete(name, *version, Ending::Commit).await.map(|()| None) });
                self.patiently(Box::pin(request)).await.map(drop)
            }
            Step::AddFinalizer => writer.set_finalizer(true).await,
            Step::RemoveFinalizer => {
                context.releasing.borrow_mut().insert(self.key.clone());
                let removed = writer.set_finalizer(false).await;
                if removed.as_ref().is_err_and(|error| !error.is_absent() && !error.is_outcome_unknown()) {
                    context.releasing.borrow_mut().remove(&self.key);
                }
                removed.or_else(|error| if error.is_absent() { Ok(()) } else { Err(error) })
            }
            Step::RecordIntent(status) => writer.write_status_if_unchanged(status).await,
            Step::WriteStatus(status) => writer.write_status(status).await,
            Step::HandOver { heir, status } => Box::pin(self.hand_over(heir, status)).await,
            Step::RecordLeftBehind(entry) => Box::pin(context.left_behind.add(api, entry)).await,
        };
        objects::put(&context, writer.latest.clone(), Source::Reply);
        Ok(written.map(|()| Reply::Done)?)
    }

    async fn hand_over(&self, heir: &Object, status: &Status) -> Result<(), KubernetesError> {
        let mut writer = ObjectWriter::new(&self.context.api, self.class(), heir.clone());
        let mut result = writer.set_finalizer(true).await;
        if result.is_ok() {
            result = writer.write_status_if_unchanged(status).await;
        }
        objects::put(&self.context, writer.latest, Source::Reply);
        result
    }

    /// Waits for a write to a Secret, which another admission webhook may hold up, without holding up other objects or
    /// an edit or an expiry of this one.
    async fn patiently<T>(
        &mut self,
        mut request: impl Future<Output = Result<T, KubernetesError>> + Unpin,
    ) -> Result<T, KubernetesError> {
        if let Ok(result) = timeout(SECRET_PATIENCE, &mut request).await {
            return result;
        }
        self.permit = None;
        let expiry =
            OptionFuture::from(next_ending(&self.facts.object, self.facts.now()).map(|time| sleep(until(time))));
        tokio::select! {
            result = request => return result,
            () = self.edited.cancelled() => {}
            Some(()) = expiry => {}
        }
        Err(KubernetesError::conflict("wait for a Secret"))
    }

    fn conclude(&self, conclusion: Conclusion, latest: &Object) {
        let (context, key, scheduler) = (&self.context, &self.key, &self.context.scheduler);
        conclusion.events.into_iter().for_each(|event| context.publish(event));
        let again = scheduler.end(key);
        let Some(object) = context.store.borrow().get(key).cloned() else { return };
        let target = object.target_key();
        if let Some(priority) = again {
            scheduler.wake(key, &target, priority);
        }
        let ending = next_ending(&object, self.facts.now()).map(|time| (until(time), Priority::Urgent));
        let due = conclusion.due.map(|time| (until(time), objects::edit_priority(&object)));
        let retry = conclusion.error.as_ref().map(|error| self.retry(&object, error));
        if retry.is_none() {
            scheduler.forget_failures(key);
        }
        match [ending, due, retry].into_iter().flatten().min() {
            Some((wait, priority)) => scheduler.wake_at(key, &target, priority, Instant::now() + wait),
            None => scheduler.cancel_timer(key, &target),
        }
        if key.kind == Kind::User && self.facts.online.is_some() && conclusion.error.is_none() {
            self.remember(fingerprint(latest, &conclusion.accounts));
        }
    }

    /// After how long, and how urgently.
    fn retry(&self, object: &Object, error: &Error) -> (Duration, Priority) {
        let (kind, namespace, name) = (self.key.kind.name(), &*self.key.namespace, &*self.key.name);
        if error.is_conflict() {
            tracing::debug!(kind, namespace, object = name, %error, "trying again");
        } else {
            tracing::warn!(kind, namespace, object = name, %error, "trying again");
        }
        let was_blocked = *error == Error::Neo4j(Neo4jError::Blocked);
        let is_slow = was_blocked || self.permit.is_none();
        let priority = if is_slow { Priority::Routine } else { objects::edit_priority(object) };
        (self.context.scheduler.back_off(&self.key, was_blocked), priority)
    }

    fn remember(&self, fingerprint: u64) {
        let interval = self.context.settings.audit_interval;
        // The first audit falls anywhere in the interval, which spreads them out for good.
        let first =
            || LastPass { fingerprint, audit_at: interval.map(|it| Instant::now() + it.mul_f64(rand::random())) };
        let mut last_passes = self.context.last_passes.borrow_mut();
        let last = last_passes.entry(self.key.clone()).or_insert_with(first);
        last.fingerprint = fingerprint;
        if self.facts.circumstances.is_audit_due {
            last.audit_at = interval.map(|interval| Instant::now() + interval);
        }
    }
}

async fn write_secret(
    context: Rc<Context>,
    namespace: Rc<str>,
    write: SecretWrite,
    ending: Ending,
) -> Result<Found, KubernetesError> {
    let (writer, key) = (SecretWriter::new(&context.api, &namespace), Key::new(&namespace, &write.name));
    let request = Box::pin(writer.write(&write, ending));
    match ending {
        Ending::Commit => context.secrets.learn(&key, async { request.await.map(Some) }).await,
        Ending::Rollback => request.await.map(|_| None),
    }
}

/// A pass puts an error into its object's status. Through a share, only the log gets what concerns the admin login.
pub fn as_teams_see_it(error: Neo4jError, target: &TargetState) -> Neo4jError {
    let Some(shared) = &target.share else { return error };
    if matches!(error, Neo4jError::Forbidden(_)) {
        tracing::warn!(share = shared.name(), %error, "the admin account lacks a privilege");
    }
    shared.conceal(error)
}
