//! Which account is an object's own.

use neo4j_user_shared::api::{Neo4jUser, Neo4jUserStatus};

use super::account::Credential;
use crate::managed::Managed;
use crate::neo4j::Error;
use crate::scene::Scene;
use crate::status::{Phase, Verdict};

/// An object's ownership, brought up to date with what is in Neo4j.
pub struct Claim {
    pub status: Neo4jUserStatus,
    /// The old name of a rename that a crash cut short: its connections are still to be ended.
    pub former_name: Option<String>,
    /// Why the account became ours just now, if it did.
    pub adoption: Option<&'static str>,
}

/// Reads the object's record against the server: drops what does not hold there, and resolves an intent.
pub async fn settle(user: &Neo4jUser, credential: Option<&Credential>, scene: &Scene<'_>) -> Result<Claim, Error> {
    let mut record = scene.record(user);
    let is_ordinary = |name: &&str| !scene.session.endpoint.is_admin(name);
    (record.owned, record.intent) = (record.owned.filter(is_ordinary), record.intent.filter(is_ordinary));
    let exists = |name: &str| scene.snapshot.accounts.contains_key(name);

    let mut claim = Claim { status: user.draft(), former_name: None, adoption: None };
    let intent = claim.status.intent.take().unwrap_or_default();
    match (record.fulfilled(exists), record.owned) {
        (Some(name), owned) if owned.is_some() || is_our_creation(user, name, credential, scene).await? => {
            claim.former_name = owned.map(str::to_owned);
            if owned.is_none() || intent.password_secret_hash.is_some() {
                claim.restart(user.spec.require_password_change && intent.password_secret_hash.is_some());
                claim.status.password_secret_hash = intent.password_secret_hash;
            }
            claim.status.username = Some(name.to_owned());
        }
        (_, Some(name)) if record.server.is_none() => claim.adopt(user, name, "the Go operator managed it"),
        (_, Some(_)) => {}
        (_, None) => {
            claim.restart(false);
            claim.status.username = None;
        }
    }
    Ok(claim)
}

/// Someone else may have made an account of that name since we noted the intent. Where the password can tell, it does.
async fn is_our_creation(
    user: &Neo4jUser,
    name: &str,
    credential: Option<&Credential>,
    scene: &Scene<'_>,
) -> Result<bool, Error> {
    let intended = user.status.as_ref().and_then(|status| status.intent.as_ref()?.password_secret_hash.as_ref());
    match credential.filter(|credential| Some(&credential.digest) == intended) {
        Some(credential) if !credential.is_hash && !user.spec.require_password_change => {
            scene.session.has_password(name, &credential.value).await
        }
        _ => Ok(true),
    }
}

impl Claim {
    /// Takes the wanted name if it may, and otherwise says what is in the way.
    pub async fn extend(
        &mut self,
        user: &Neo4jUser,
        credential: Option<&Credential>,
        scene: &Scene<'_>,
    ) -> Result<Option<Verdict>, Error> {
        let (name, accounts) = (user.wanted(), &scene.snapshot.accounts);
        if let Some(taken) = scene.taken(user, "UsernameTaken") {
            return Ok(Some(taken));
        }
        let Some(existing) = accounts.get(name).filter(|_| self.status.username.as_deref() != Some(name)) else {
            return Ok(None);
        };
        let in_the_way = |message: String| Ok(Some(Phase::Failed.because("AccountExists", message)));
        if let Some(owned) = self.status.username.as_ref().filter(|owned| accounts.contains_key(*owned)) {
            return in_the_way(format!(
                "The account {owned} cannot be renamed, since {name} exists already. Choose another username."
            ));
        }
        // Neither a hash nor an external id is a secret, so neither proves anything.
        if let Some(credential) = credential.filter(|credential| existing.has_password && !credential.is_hash)
            && scene.session.has_password(name, &credential.value).await?
        {
            self.adopt(user, name, "the Secret holds its password");
            self.status.password_secret_hash = Some(credential.digest.clone());
            (self.status.password_change_imposed, self.status.password_personal) = (false, false);
        } else if user.spec.adopt_existing {
            self.adopt(user, name, "adoptExisting is set");
        } else {
            return in_the_way(format!(
                "The account {name} exists already and is not this object's, so nothing was changed. To take it over, put its \
                 current password in the Secret or set spec.adoptExisting. Otherwise choose another username."
            ));
        }
        Ok(None)
    }

    fn adopt(&mut self, user: &Neo4jUser, name: &str, why: &'static str) {
        self.restart(user.spec.require_password_change);
        self.status.username = Some(name.to_owned());
        self.adoption = Some(why);
    }

    /// Forgets what was known of another account's password. `personal` says that this one's may be the person's own.
    fn restart(&mut self, personal: bool) {
        let status = &mut self.status;
        (status.password_secret_hash, status.password_locked, status.password_unsettled) = (None, false, false);
        (status.password_personal, status.password_change_imposed) = (personal, personal);
        status.current_roles.clear();
    }
}
