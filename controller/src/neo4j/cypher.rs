//! Every statement that we send.
//!
//! Values travel as parameters. Three things cannot: a [`Provider`] and a [`Privilege`], whose types prove that they
//! were checked, and a privilege that Neo4j printed, which `printed::revocations` rebuilds to revoke it.

use neo4j_user_shared::password::Password;
use neo4j_user_shared::privilege::{Language, Privilege};
use neo4rs::{BoltType, Query, query};
use rand::distr::{Alphanumeric, SampleString};

use crate::model::account::{Credential, Provider};
use crate::model::account_change::{AccountChange, Alteration, NewAccount};
use crate::model::server::Server;

/// Far above any minimum that a server may be configured with.
const LOCK_LENGTH: usize = 128;

/// Which accounts to read.
#[derive(Clone, Copy)]
pub enum Names<'a> {
    All,
    Some(&'a [&'a str]),
}

pub fn components() -> Query {
    query("CALL dbms.components() YIELD name, versions, edition RETURN name, versions, edition")
}

pub fn system_database() -> Query {
    query(
        "SHOW DATABASE system YIELD databaseID, serverID, address, writer RETURN databaseID, serverID, address, writer",
    )
}

pub fn require_local_user() -> Query {
    query("SHOW SETTINGS 'dbms.security.require_local_user' YIELD value RETURN value")
}

pub fn auth_enabled() -> Query {
    query("SHOW SETTINGS 'dbms.security.auth_enabled' YIELD value RETURN value")
}

pub fn list_connections() -> Query {
    query("CALL dbms.listConnections() YIELD connectionId, username RETURN connectionId, username")
}

pub fn kill_connections(ids: Vec<String>) -> Query {
    query("CALL dbms.killConnections($ids)").param("ids", ids)
}

pub fn change_own_password(old: &Password, new: &Password) -> Query {
    query("ALTER CURRENT USER SET PASSWORD FROM $old TO $new").param("old", old.expose()).param("new", new.expose())
}

pub fn show_users(names: Names<'_>) -> Query {
    const COLUMNS: &str = "user, roles, passwordChangeRequired, suspended, home, provider, auth";
    match names {
        Names::All => query(&format!("SHOW USERS WITH AUTH YIELD {COLUMNS} RETURN {COLUMNS}")),
        Names::Some(names) => {
            query(&format!("SHOW USERS WITH AUTH YIELD {COLUMNS} WHERE user IN $names RETURN {COLUMNS}"))
                .param("names", names)
        }
    }
}

/// The commands hold the password hashes. 5.26 has no such statement.
pub fn show_user_commands(server: &Server) -> Query {
    in_newest_language(server, "SHOW USERS AS COMMANDS")
}

/// The account and the password hash in a row of [`show_user_commands`].
pub fn hash_in_command(command: &str) -> Option<(&str, Password)> {
    let (name, rest) = command.strip_prefix("CREATE USER ")?.split_once(' ')?;
    let (hash, _) = rest.split_once("SET ENCRYPTED PASSWORD '")?.1.split_once('\'')?;
    Some((name.trim_matches('`'), Password::from(hash))).filter(|(_, hash)| hash.is_neo4j_hash())
}

/// To be rolled back.
pub fn try_password(name: &str, password: &Password) -> Query {
    Clauses::on("ALTER", name).with("SET PASSWORD $password", "password", password.expose()).finish()
}

pub fn drop_user(name: &str) -> Query {
    query("DROP USER $user IF EXISTS").param("user", name)
}

/// The statements of one change to the account `name`, for one transaction.
pub fn change_account(name: &str, change: &AccountChange) -> Vec<Query> {
    let alter = Clauses::on("ALTER", name);
    let membership = |text: &str, role: &String| query(text).param("role", role.as_str()).param("user", name);
    let grants = |role| membership("GRANT ROLE $role TO $user", role);
    match change {
        AccountChange::Create(account) => {
            std::iter::once(create_user(name, account)).chain(account.roles.iter().map(grants)).collect()
        }
        AccountChange::Suspend => vec![alter.plain("SET STATUS SUSPENDED").finish()],
        AccountChange::LockPassword => vec![alter.random_password().finish()],
        AccountChange::Roles { revoke, grant } => {
            let revokes = revoke.iter().map(|role| membership("REVOKE ROLE $role FROM $user", role));
            revokes.chain(grant.iter().map(grants)).collect()
        }
        AccountChange::Rename { to } => vec![Clauses::on("RENAME", name).with("TO $to", "to", to.as_str()).finish()],
        AccountChange::SetPassword { credential, change_required } => {
            vec![alter.password(credential, *change_required).finish()]
        }
        AccountChange::Alter(alteration) => vec![alter_user(alter, alteration)],
    }
}

fn create_user(name: &str, account: &NewAccount) -> Query {
    let mut clauses = Clauses::on("CREATE", name);
    if account.locked {
        clauses = clauses.random_password();
    } else if let Some(credential) = &account.credential {
        clauses = clauses.password(credential, account.change_required);
    }
    // ACTIVE is the default, and Community refuses the clause.
    if account.suspended {
        clauses = clauses.plain("SET STATUS SUSPENDED");
    }
    clauses.home(account.home.as_deref()).external(&account.external).finish()
}

/// The grammar wants every REMOVE before any SET.
fn alter_user(mut clauses: Clauses, alteration: &Alteration) -> Query {
    if alteration.remove_home {
        clauses = clauses.plain("REMOVE HOME DATABASE");
    }
    if !alteration.remove_auth.is_empty() {
        clauses = clauses.with("REMOVE AUTH $providers", "providers", alteration.remove_auth.clone());
    }
    if let Some(required) = alteration.change_required {
        clauses = clauses.plain("SET PASSWORD").change_required(required);
    }
    if alteration.reactivate {
        clauses = clauses.plain("SET STATUS ACTIVE");
    }
    clauses.home(alteration.home.as_deref()).external(&alteration.external).finish()
}

/// The star yields `immutable`, and does not fail on a server that lacks it.
pub fn show_roles() -> Query {
    query("SHOW ROLES YIELD *")
}

pub fn show_privileges(server: &Server, role: &str) -> Query {
    const SHOW: &str = "SHOW ROLE $role PRIVILEGES AS COMMANDS YIELD command, immutable RETURN command, immutable";
    in_newest_language(server, SHOW).param("role", role)
}

pub fn show_all_privileges(server: &Server) -> Query {
    in_newest_language(server, "SHOW PRIVILEGES AS COMMANDS")
}

/// Neo4j leaves out those that the login may neither access nor manage.
pub fn show_databases() -> Query {
    query("SHOW DATABASES YIELD name, type, aliases, default RETURN name, type, aliases, default")
}

/// It needs no privilege.
pub fn show_own_privileges(server: &Server) -> Query {
    in_newest_language(server, "SHOW USER PRIVILEGES AS COMMANDS")
}

pub fn show_aliases() -> Query {
    query("SHOW ALIASES FOR DATABASE YIELD name, database, location WHERE location = 'local' RETURN name, database")
}

pub fn create_role(role: &str) -> Query {
    query("CREATE ROLE $role").param("role", role)
}

pub fn drop_role(role: &str) -> Query {
    query("DROP ROLE $role IF EXISTS").param("role", role)
}

pub fn grant_privilege(server: &Server, role: &str, privilege: &Privilege) -> Query {
    in_language(server, privilege.language(), &privilege.statement(role))
}

/// Gives `role` a privilege that no role holds and that has no effect, and takes it away again.
pub fn marker(role: &str) -> [Query; 2] {
    const MARKER: &str = "DENY EXECUTE FUNCTION neo4j_user_controller.marker ON DBMS";
    [format!("{MARKER} TO $role"), format!("REVOKE {MARKER} FROM $role")].map(|text| query(&text).param("role", role))
}

/// Privileges are read and revoked in this one, since it alone has words for them all.
pub fn in_newest_language(server: &Server, text: &str) -> Query {
    in_language(server, Some(Language::Cypher25), text)
}

fn in_language(server: &Server, language: Option<Language>, text: &str) -> Query {
    match language.filter(|_| server.has_cypher_25) {
        Some(Language::Cypher5) => query(&format!("CYPHER 5 {text}")),
        Some(Language::Cypher25) => query(&format!("CYPHER 25 {text}")),
        None => query(text),
    }
}

/// A user command, clause by clause.
struct Clauses {
    text: String,
    parameters: Vec<(String, BoltType)>,
}

impl Clauses {
    fn on(verb: &str, name: &str) -> Self {
        Self { text: verb.to_owned(), parameters: Vec::new() }.with("USER $user", "user", name)
    }

    fn plain(mut self, clause: &str) -> Self {
        self.text.push(' ');
        self.text.push_str(clause);
        self
    }

    fn with(mut self, clause: &str, parameter: &str, value: impl Into<BoltType>) -> Self {
        self.parameters.push((parameter.to_owned(), value.into()));
        self.plain(clause)
    }

    /// Always spelt out: Neo4j's default is the opposite of ours.
    fn change_required(self, required: bool) -> Self {
        self.plain(if required { "CHANGE REQUIRED" } else { "CHANGE NOT REQUIRED" })
    }

    fn password(self, credential: &Credential, change_required: bool) -> Self {
        let clause = if credential.is_hash { "SET ENCRYPTED PASSWORD $password" } else { "SET PASSWORD $password" };
        self.with(clause, "password", credential.value.expose()).change_required(change_required)
    }

    fn random_password(self) -> Self {
        let password = Alphanumeric.sample_string(&mut rand::rng(), LOCK_LENGTH);
        self.with("SET PASSWORD $password", "password", password).change_required(false)
    }

    fn home(self, home: Option<&str>) -> Self {
        match home {
            Some(home) => self.with("SET HOME DATABASE $home", "home", home),
            None => self,
        }
    }

    fn external(self, identities: &[(Provider, String)]) -> Self {
        identities.iter().enumerate().fold(self, |clauses, (index, (provider, id))| {
            // Neo4j takes no parameter here. A `Provider` has no quote or backslash, so it needs no more escaping.
            let clause = format!("SET AUTH '{}' {{ SET ID $id{index} }}", provider.as_str());
            clauses.with(&clause, &format!("id{index}"), id.as_str())
        })
    }

    fn finish(self) -> Query {
        Query::new(self.text).params(self.parameters)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::digest::DigestKey;

    #[test]
    fn no_value_is_in_the_text_of_a_statement() {
        let account = NewAccount {
            credential: Some(Credential::new("s3cret' x".into(), false, &DigestKey::new(b"key"), "shop")),
            home: Some("s3cret".into()),
            external: vec![(Provider::new("oidc-okta").unwrap(), "s3cret' }".into())],
            roles: ["s3cret".to_owned()].into(),
            ..NewAccount::default()
        };
        let statements = change_account("s3cret", &AccountChange::Create(account));
        assert_eq!(statements.len(), 2);
        assert!(statements.iter().all(|statement| !statement.query().contains("s3cret")));
    }

    #[test]
    fn a_provider_that_could_leave_its_quotes_cannot_be_made() {
        for name in ["a'b", r"a\u0027", "a\nb", "", "native"] {
            assert_eq!(Provider::new(name), None, "{name:?}");
        }
    }
}
