//! From an object, its Secret and a scene to the planner's input.

use kube::ResourceExt;
use neo4j_user_shared::api::{GENERATED_FOR, Neo4jUser, PasswordSecretRef, RECONCILE_ANNOTATION, annotation};
use neo4j_user_shared::password::Password;
use neo4j_user_shared::role_names::{self, PUBLIC};

use super::account::{Account, Credential, Desired, Provider, Wanted};
use super::claim;
use super::plan::{Scope, Situation};
use super::step::list;
use crate::managed::Managed;
use crate::neo4j::{Edition, Error, cypher};
use crate::scene::{Scene, paused};
use crate::secrets::Content;
use crate::status::{EDITION_UNSUPPORTED, Phase, VALIDATION_FAILED, Verdict};

pub const SECRET_PENDING: &str = "SecretPending";

/// What a user's Secret gave: nothing if it names none, or why it cannot be used.
pub type Reading = Option<Result<Credential, Verdict>>;

pub struct Examination {
    pub situation: Situation,
    /// What keeps the object from being Ready even if every planned step succeeds.
    pub obstacle: Option<Verdict>,
    /// A name whose connections are still to be ended.
    pub former_name: Option<String>,
    /// Why the account became ours just now, if it did.
    pub adoption: Option<&'static str>,
}

/// Reads the password out of its Secret.
pub fn read(reference: &PasswordSecretRef, secret: Option<&Content>) -> Result<Credential, Verdict> {
    let (name, key) = (&reference.name, reference.effective_key());
    let waiting = |message: String| Phase::Pending.because(SECRET_PENDING, message);
    let secret = secret.ok_or_else(|| waiting(format!("Waiting for the Secret {name}, which does not exist.")))?;
    let value = Password::from_value(secret.get(key))
        .map_err(|error| waiting(format!("Waiting for the Secret {name}, whose key {key} {error}.")))?;
    if reference.is_hash() && !value.is_neo4j_hash() {
        let message =
            format!("The key {key} of the Secret {name} is not of the form version,hash,salt that Neo4jHash needs.");
        return Err(Phase::Failed.because(Neo4jUser::SYNC_FAILED, message));
    }
    Ok(Credential::new(value, reference.is_hash()))
}

/// The length of the password to generate, if one is due: the Secret is missing, or is ours and has lost the value.
pub fn generation_length(user: &Neo4jUser, secret: Option<&Content>, scene: &Scene<'_>) -> Option<usize> {
    let reference = user.spec.password_secret_ref.as_ref()?;
    let length = usize::try_from(reference.generate.as_ref()?.effective_length()).ok()?;
    let is_lacking = secret.is_none_or(|secret| {
        secret.is_marked(GENERATED_FOR, &user.name_any())
            && secret.get(reference.effective_key()).is_none_or(<[u8]>::is_empty)
    });
    (is_lacking && !user.is_deleting() && paused(user).is_none() && unfit(user, scene).is_none()).then_some(length)
}

/// What makes the object unfit for this target, whatever accounts there are.
pub fn unfit(user: &Neo4jUser, scene: &Scene<'_>) -> Option<Verdict> {
    let (spec, name) = (&user.spec, user.wanted());
    let invalid = |message: String| Some(Phase::Failed.because(VALIDATION_FAILED, message));
    if let Some(verdict) = Verdict::invalid(&user.findings()) {
        return Some(verdict);
    }
    if scene.session.endpoint.is_admin(name) {
        return invalid(format!(
            "{name} is the target's admin account, which is never managed. Choose another username."
        ));
    }
    if let Some(secret) = scene.admin_secret.filter(|secret| user.secrets().contains(secret)) {
        return invalid(format!("{secret} is the target's admin Secret. Give this user a Secret of its own."));
    }
    let needs = [
        ("roles", spec.roles.iter().any(|role| role != PUBLIC)),
        ("homeDatabase", spec.effective_home_database().is_some()),
        ("externalAuth", !spec.external_auth.is_empty()),
    ];
    let fields = list(needs.into_iter().filter(|(_, used)| *used).map(|(field, _)| field));
    (scene.session.server.edition == Edition::Community && !fields.is_empty()).then(|| {
        let message = format!("Neo4j Community does not support {fields}, and gives every account full access. Remove that, or use Enterprise.");
        Phase::Failed.because(EDITION_UNSUPPORTED, message)
    })
}

/// Judges one user. It may ask Neo4j questions, but changes nothing.
pub async fn examine(user: &Neo4jUser, reading: Reading, audit: bool, scene: &Scene<'_>) -> Result<Examination, Error> {
    let (password, unusable) = match reading {
        None => (Wanted::NoPassword, None),
        Some(Ok(_)) if user.spec.password_secret_ref.as_ref().map(|r| r.name.as_str()) == scene.admin_secret => {
            (Wanted::Unavailable, None)
        }
        Some(Ok(credential)) => (Wanted::Password(credential), None),
        Some(Err(verdict)) => (Wanted::Unavailable, Some(verdict)),
    };
    let mut claim = claim::settle(user, password.credential(), scene).await?;
    let mut blocker = unfit(user, scene);
    if blocker.is_none() && !user.is_deleting() {
        blocker = claim.extend(user, password.credential(), scene).await?;
    }
    let pause = paused(user);
    let scope = match (&pause, &blocker) {
        (Some(_), _) => Scope::SuspendOnly,
        (None, Some(_)) => Scope::Restrict,
        (None, None) => Scope::Everything,
    };
    // Without its Secret, an account that exists may yet turn out to be the object's own.
    if unusable.is_some() && claim.status.username.is_none() {
        blocker.take_if(|verdict| verdict.reason == "AccountExists");
    }

    let mut status = claim.status;
    let account = status.username.as_ref().and_then(|name| scene.snapshot.accounts.get(name)).cloned();
    if status.password_personal && status.password_secret_hash.is_none() && !status.password_unsettled {
        // An adopted person's password stands for whatever the Secret holds now.
        status.password_secret_hash =
            password.credential().filter(|_| account.is_some()).map(|credential| credential.digest.clone());
    }
    let requested = annotation(&user.metadata, RECONCILE_ANNOTATION);
    let is_requested = requested.is_some() && requested != status.last_handled_reconcile_at.as_deref();
    // Setting a hash again changes the account each time, so that is done on request only.
    let audit = is_requested || (audit && !password.credential().is_some_and(|credential| credential.is_hash));
    let desired = desire(user, password, account.as_ref(), scene).await;
    Ok(Examination {
        situation: Situation {
            desired,
            account,
            status,
            edition: scene.session.server.edition,
            scope,
            audit,
            refused: Vec::new(),
        },
        obstacle: pause.or(blocker).or(unusable),
        former_name: claim.former_name,
        adoption: claim.adoption,
    })
}

async fn desire(user: &Neo4jUser, password: Wanted, account: Option<&Account>, scene: &Scene<'_>) -> Desired {
    let spec = &user.spec;
    let mut desired = Desired {
        name: user.wanted().to_owned(),
        suspended: spec.is_suspended(),
        home: spec.effective_home_database().map(str::to_lowercase),
        change_required: spec.require_password_change && !matches!(password, Wanted::NoPassword),
        password,
        external: spec
            .external_auth
            .iter()
            .filter_map(|auth| Some((Provider::new(&auth.provider)?, auth.id.clone())))
            .collect(),
        ..Desired::default()
    };
    resolve_roles(user, scene, &mut desired);
    if let Some(account) = account.filter(|account| desired.roles != &account.roles & &desired.grantable) {
        for role in &account.roles - &desired.roles {
            // A suspension must not fail with this read, so a role that cannot be read counts as one that denies.
            if scene.privileges(&role).await.map_or(true, |rows| rows.iter().any(|row| cypher::is_deny(row))) {
                desired.denying.insert(role);
            }
        }
    }
    desired
}

fn resolve_roles(user: &Neo4jUser, scene: &Scene<'_>, desired: &mut Desired) {
    let rosters = scene.rosters.borrow();
    for entry in &user.spec.roles {
        let candidates = rosters.roles.claiming(entry).chain(rosters.roles.get(entry));
        let names = candidates.map(|role| (role.metadata.name.as_deref().unwrap_or_default(), role.wanted()));
        let name = role_names::resolve(entry, names);
        if name == PUBLIC {
            continue;
        }
        if scene.is_in_place(name) {
            desired.grantable.insert(name.to_owned());
        }
        desired.roles.insert(name.to_owned());
    }
}
