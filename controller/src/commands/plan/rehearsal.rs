//! A pass that changes nothing. Questions are really asked. A change in Neo4j is tried in a transaction that is rolled
//! back, and one in Kubernetes is made to our own copy.

use std::rc::Rc;

use neo4j_user_shared::watch::Key;

use super::changes::Taken;
use crate::commands::cluster::consent::{Unconfirmed, Unreviewed};
use crate::commands::cluster::servers::Look;
use crate::decide::facts::Facts;
use crate::decide::pass::{Conclusion, Progress, advance};
use crate::kubernetes::lookups::Lookups;
use crate::kubernetes::request::ApiServer;
use crate::kubernetes::secret_writes::random_password;
use crate::kubernetes::secrets::{Found, Secrets};
use crate::model::account_change::{AccountChange, NewAccount};
use crate::model::error::{Error, Neo4jError};
use crate::model::object::{Object, ObjectKey};
use crate::model::role::{RoleChange, Rows};
use crate::model::step::{Ending, Neo4jStep, Reply, Step};
use crate::model::store::Store;
use crate::neo4j::pool::Lane;
use crate::neo4j::steps;

pub struct Rehearsal<'a> {
    pub api: &'a ApiServer,
    pub lookups: &'a Lookups,
    pub secrets: &'a Secrets,
    pub unreviewed: Option<&'a Unreviewed>,
    /// Set if only the files lead to the server.
    pub unconfirmed: Option<&'a Unconfirmed>,
    pub store: &'a mut Store,
    pub look: &'a Look,
    pub facts: &'a Facts,
}

impl Rehearsal<'_> {
    /// Returns the effects that would succeed. It fails where the plan cannot see, which says nothing of `run`.
    pub async fn run(mut self) -> anyhow::Result<(Vec<Taken>, Conclusion)> {
        let (mut outcomes, mut taken) = (Vec::new(), Vec::new());
        loop {
            let step = match advance(self.facts, &outcomes) {
                Progress::Step(step) => *step,
                Progress::Ended(conclusion) => return Ok((taken, conclusion)),
            };
            let outcome = match &step {
                Step::Neo4j(step) => match Box::pin(self.in_neo4j(step, &taken)).await {
                    Err(error @ Neo4jError::Connection(_)) => return Err(error.into()),
                    other => other.map_err(Error::from),
                },
                other => Ok(Box::pin(self.in_kubernetes(other)).await?),
            };
            if let Ok(reply) = &outcome
                && step.is_effect()
            {
                taken.push((step, reply.clone()));
            }
            outcomes.push(outcome);
        }
    }

    async fn in_kubernetes(&mut self, step: &Step) -> anyhow::Result<Reply> {
        let (api, key) = (self.api, self.facts.object.key());
        let secret = |name: &str| Key::new(&key.namespace, name);
        match step {
            // Whoever plans may have no right to what is outside their namespace.
            Step::IsCrdDeleted => {
                return Ok(Reply::Answer(self.lookups.is_crd_deleted(api, key.kind).await.unwrap_or(false)));
            }
            Step::ReadPolicies => {
                return Ok(Reply::Policies(self.lookups.policies(api, &key.namespace).await.unwrap_or_default()));
            }
            Step::ReadClock => return Ok(Reply::Time(self.facts.now())),
            Step::ReadSecret { name } => return Ok(Reply::Secret(self.read_secret(&secret(name)).await?)),
            Step::WriteSecret { write, ending: Ending::Commit } => {
                let before = self.read_secret(&secret(&write.name)).await?;
                let after = Some(Rc::new(write.applied_to(before.as_deref(), random_password)));
                self.secrets.pretend(secret(&write.name), after.clone());
                if let Some(files) = self.unreviewed {
                    files.note_written(&secret(&write.name), self.unconfirmed.is_none());
                }
                return Ok(Reply::Secret(after));
            }
            Step::DeleteSecret { name, .. } => self.secrets.pretend(secret(name), None),
            Step::AddFinalizer => self.edit(&key, add_finalizer),
            Step::RemoveFinalizer => drop(self.store.remove(&key)),
            Step::RecordIntent(status) | Step::WriteStatus(status) => {
                self.edit(&key, |it| it.set_status(status.clone()))
            }
            Step::HandOver { heir, status } => self.edit(&heir.key(), |heir| {
                add_finalizer(heir);
                heir.set_status(status.clone());
            }),
            Step::WriteSecret { .. } | Step::RecordLeftBehind(_) | Step::Neo4j(_) => {}
        }
        Ok(Reply::Done)
    }

    /// Whatever a pass has read, it may send to its server.
    async fn read_secret(&self, key: &Key) -> anyhow::Result<Found> {
        let found = self.secrets.get(self.api, key).await?;
        if let (Some(_), Some(files), Some(server)) = (&found, self.unreviewed, self.unconfirmed) {
            files.permit(key, server)?;
        }
        Ok(found)
    }

    fn edit(&mut self, key: &ObjectKey, edit: impl FnOnce(&mut Object)) {
        if let Some(mut object) = self.store.get(key).cloned() {
            edit(&mut object);
            self.store.insert(object);
        }
    }

    async fn in_neo4j(&self, step: &Neo4jStep, before: &[Taken]) -> Result<Reply, Neo4jError> {
        match step {
            Neo4jStep::ReadPrivileges { role } => match self.foreseen_rows(role, before) {
                Some(rows) if Some(rows) != self.look.snapshot.privileges.get(role) => Ok(Reply::Rows(rows.clone())),
                _ => self.ask(step).await,
            },
            Neo4jStep::TestPassword { .. } | Neo4jStep::ReadHolders { .. } => self.ask(step).await,
            Neo4jStep::ChangeAccount { account, change, .. } => self.change_account(account, change, before).await,
            Neo4jStep::ChangeRole { role, change, .. } => self.change_role(role, change, before).await,
            Neo4jStep::Drop { .. } | Neo4jStep::EndConnections { .. } => Ok(Reply::Done),
        }
    }

    async fn ask(&self, step: &Neo4jStep) -> Result<Reply, Neo4jError> {
        steps::take(&self.look.session, Lane::Patient, step).await
    }

    /// Tries a change with a value that Neo4j may refuse. The server lacks the changes that came before it.
    async fn change_account(&self, name: &str, change: &AccountChange, before: &[Taken]) -> Result<Reply, Neo4jError> {
        let change = match change {
            AccountChange::Create(new) => {
                AccountChange::Create(NewAccount { roles: Default::default(), ..new.clone() })
            }
            AccountChange::SetPassword { .. } | AccountChange::Alter(_) => change.clone(),
            _ => return Ok(Reply::Done),
        };
        // It may have been renamed since.
        let earlier = before.iter().find_map(|(step, _)| match step {
            Step::Neo4j(Neo4jStep::ChangeAccount { account, change: AccountChange::Rename { to }, .. })
                if to == name =>
            {
                Some(account.as_str())
            }
            _ => None,
        });
        let has_changed = before.iter().any(|(step, _)| matches!(step, Step::Neo4j(Neo4jStep::ChangeAccount { .. })));
        let may_lack_a_login = matches!(change, AccountChange::Alter(_)) && has_changed;
        let account = earlier.unwrap_or(name).to_owned();
        match self.ask(&Neo4jStep::ChangeAccount { account, change, ending: Ending::Rollback }).await {
            Err(Neo4jError::Refused(_)) if may_lack_a_login => Ok(Reply::Done),
            Err(Neo4jError::Stale(_)) => Ok(Reply::Done),
            other => other,
        }
    }

    /// Tries the change on the role as it really is, and carries the result over to the role as it is foreseen.
    async fn change_role(&self, role: &str, change: &RoleChange, before: &[Taken]) -> Result<Reply, Neo4jError> {
        let (mut tried, real) = (change.clone(), self.look.snapshot.privileges.get(role));
        if let Some(real) = real.filter(|_| change.create) {
            tried = RoleChange { create: false, revoke: real.clone(), ..tried };
        }
        let untouched = real.map(|real| real - &tried.revoke).unwrap_or_default();
        let step = Neo4jStep::ChangeRole { role: role.to_owned(), change: tried, ending: Ending::Rollback };
        let Reply::Rows(rows) = self.ask(&step).await? else { return Ok(Reply::Done) };
        let kept = self.foreseen_rows(role, before).map(|rows| rows - &change.revoke).unwrap_or_default();
        Ok(Reply::Rows(&kept | &(&rows - &untouched)))
    }

    fn foreseen_rows<'a>(&'a self, role: &str, before: &'a [Taken]) -> Option<&'a Rows> {
        let in_this_pass = before.iter().rev().find_map(|taken| match taken {
            (Step::Neo4j(Neo4jStep::ChangeRole { role: changed, .. }), Reply::Rows(rows)) if changed == role => {
                Some(rows)
            }
            _ => None,
        });
        in_this_pass.or_else(|| self.facts.online.as_ref()?.observation.snapshot.privileges.get(role))
    }
}

fn add_finalizer(object: &mut Object) {
    let finalizer = object.kind().finalizer().to_owned();
    object.metadata_mut().finalizers.get_or_insert_default().push(finalizer);
}
