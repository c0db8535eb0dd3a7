//! An object's entry in the plan, from the steps of its pass.

use super::report::Entry;
use crate::decide::expiry::is_shut_out;
use crate::decide::facts::Facts;
use crate::decide::pass::Conclusion;
use crate::decide::user::state::stored_status;
use crate::model::account_change::AccountChange;
use crate::model::event::Event;
use crate::model::object::Object;
use crate::model::password::PasswordState;
use crate::model::role::Rows;
use crate::model::rotation::Side;
use crate::model::secret::SecretEdit;
use crate::model::status::{PAUSED, Phase};
use crate::model::step::{Neo4jStep, Reply, Step};

/// An effect, with the reply that it would get.
pub type Taken = (Step, Reply);

/// `after` is the object as the pass leaves it, if it does.
pub fn entry(facts: &Facts, taken: &[Taken], conclusion: &Conclusion, after: Option<&Object>) -> Entry {
    let object = &facts.object;
    let mut entry = Entry::of(object);
    let is_adoption = |event: &&Event| event.reason == object.kind().adopted() && event.object == object.key();
    if let Some(adoption) = conclusion.events.iter().find(is_adoption) {
        let why = adoption.note.split_once(", since ").map(|(_, why)| format!(", since {}", why.trim_end_matches('.')));
        entry.add("adopt", format!("take the {} over{}", object.kind().noun(), why.unwrap_or_default()));
    }
    let privileges = facts.online.as_ref().and_then(|it| it.observation.snapshot.privileges.get(object.wanted()));
    let mut privileges = privileges.cloned().unwrap_or_default();
    let is_in_doubt = is_password_in_doubt(facts);
    if is_in_doubt {
        entry
            .notes
            .push("Without the controller's key, the plan cannot tell whether its Secret has changed.".to_owned());
    }
    let is_known_change = |step: &Step| !(only_locks_again(facts, step) || (is_in_doubt && sets_hash(step)));
    for (step, reply) in taken.iter().filter(|(step, _)| is_known_change(step)) {
        entry.steps.push(step.to_string());
        add_changes(&mut entry, facts, step, reply, &mut privileges);
    }

    match (after.and_then(Object::summary), &conclusion.error) {
        (Some(status), _) if status.reason() == Some(PAUSED) => entry.notes.push(status.message().to_owned()),
        (Some(status), _) if status.phase() != Some(Phase::Ready.name()) => entry.block(status.message().to_owned()),
        (_, Some(error)) => entry.block(format!("Trying this fails: {error}.")),
        _ => {}
    }
    entry
}

fn add_changes(entry: &mut Entry, facts: &Facts, step: &Step, reply: &Reply, privileges: &mut Rows) {
    let object = &facts.object;
    match (step, reply) {
        (Step::Neo4j(Neo4jStep::ChangeAccount { account, change, .. }), _) => {
            add_account_change(entry, facts, account, change)
        }
        (Step::Neo4j(Neo4jStep::ChangeRole { change, .. }), Reply::Rows(after)) => {
            if change.create {
                entry.add("create", "create".to_owned());
            }
            privileges.difference(after).for_each(|row| entry.add("revoke", format!("revoke {row}")));
            after.difference(privileges).for_each(|row| entry.add("grant", row.clone()));
            privileges.clone_from(after);
        }
        (Step::Neo4j(Neo4jStep::Drop { .. }), _) => entry.add("drop", step.to_string()),
        (Step::WriteSecret { write, .. }, _) => {
            let action = match write.edit {
                SecretEdit::Generate { .. } => "generate",
                SecretEdit::Stage { .. } | SecretEdit::Promote { .. } => "rotate",
                SecretEdit::Publish(..) => "publish",
                SecretEdit::Mark | SecretEdit::Note(_) => "mark",
            };
            entry.add(action, step.to_string());
        }
        (Step::DeleteSecret { .. }, _) => entry.add("delete", step.to_string()),
        (Step::HandOver { heir, .. }, _) => {
            entry.notes.push(format!("Being deleted; the {} goes to {}.", object.kind().noun(), heir.name()));
        }
        (Step::RecordLeftBehind(left), _) => entry.notes.push(left.warning()),
        _ => {}
    }
}

fn add_account_change(entry: &mut Entry, facts: &Facts, account: &str, change: &AccountChange) {
    let (object, side) = (&facts.object, side_of(&facts.object, account));
    let whose = if side == Side::Alternate { format!("{account}: ") } else { String::new() };
    let mut add = |action, detail: String| entry.add(action, format!("{whose}{detail}"));
    match change {
        AccountChange::Roles { revoke, grant } => {
            revoke.iter().for_each(|role| add("revoke", format!("revoke {role}")));
            grant.iter().for_each(|role| add("grant", format!("grant {role}")));
        }
        AccountChange::SetPassword { credential, .. } => {
            let detail = if password_state(facts, side).stands_for(&credential.digest) && !credential.is_hash {
                "it was changed inside Neo4j, and the next audit sets the Secret's again".to_owned()
            } else {
                change.to_string()
            };
            add("password", format!("password differs: {detail}"));
        }
        _ => {
            let is_suspended = matches!(object, Object::User(user) if is_shut_out(&user.spec, facts.now()));
            add(change.action(is_suspended), change.to_string());
        }
    }
}

/// Every audit gives an account that is held shut, or is idle, another random password.
fn only_locks_again(facts: &Facts, step: &Step) -> bool {
    let Step::Neo4j(Neo4jStep::ChangeAccount { account, change: AccountChange::LockPassword, .. }) = step else {
        return false;
    };
    password_state(facts, side_of(&facts.object, account)).is_locked()
}

/// Whether its digest is unknown, and Neo4j cannot say instead: the person chose the password or had, or it is a hash.
fn is_password_in_doubt(facts: &Facts) -> bool {
    let Object::User(user) = &facts.object else { return false };
    let Some(reference) = &user.spec.password_secret_ref else { return false };
    let status = stored_status(facts, user);
    let replaced = &status.replaced_passwords;
    match PasswordState::load(&status, Side::Primary) {
        PasswordState::Locked { .. } => !user.spec.is_suspended() && replaced.iter().any(|it| facts.is_unknown(it)),
        PasswordState::Applied { digest } => reference.is_hash() && facts.is_unknown(&digest),
        PasswordState::Personal { digest: Some(digest), .. } => facts.is_unknown(&digest),
        _ => false,
    }
}

fn sets_hash(step: &Step) -> bool {
    let Step::Neo4j(Neo4jStep::ChangeAccount { change, .. }) = step else { return false };
    matches!(change, AccountChange::SetPassword { credential, .. } if credential.is_hash)
}

fn side_of(object: &Object, account: &str) -> Side {
    let is_wanted = matches!(object, Object::User(user) if user.alternate_username().as_deref() == Some(account));
    if is_wanted || object.claim().alternate.owned.as_deref() == Some(account) {
        Side::Alternate
    } else {
        Side::Primary
    }
}

fn password_state(facts: &Facts, side: Side) -> PasswordState {
    let Object::User(user) = &facts.object else { return PasswordState::Unknown };
    PasswordState::load(&stored_status(facts, user), side)
}
