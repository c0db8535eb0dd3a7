//! The tables of SHOW USERS, SHOW ROLES and SHOW PRIVILEGES.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{Catalog, PUBLIC, User};
use crate::standin::{
    cypher::{Holder, backticked, literal, plain_or_backticked},
    table::Table,
};

const USER_COLUMNS: [&str; 7] = ["user", "roles", "passwordChangeRequired", "suspended", "home", "provider", "auth"];
const WITHOUT_AUTH: usize = 5;

impl Catalog {
    pub fn show_users(&self, with_auth: bool) -> Table {
        if !with_auth {
            let rows = self.users.iter().map(|(name, user)| user_row(name, user).into());
            return Table::new(&USER_COLUMNS[..WITHOUT_AUTH], rows);
        }
        let rows = self.users.iter().flat_map(|(name, user)| {
            let native = user.native.iter().map(|native| {
                vec![json!("native"), json!({"password": "***", "changeRequired": native.change_required})]
            });
            let external = user.external.iter().map(|(provider, id)| vec![json!(provider), json!({"id": id})]);
            native.chain(external).map(|auth| [user_row(name, user), auth].concat().into())
        });
        Table::new(&USER_COLUMNS, rows)
    }

    pub fn show_current_user(&self, name: &str) -> Table {
        Table::new(&USER_COLUMNS[..WITHOUT_AUTH], self.users.get(name).map(|user| user_row(name, user).into()))
    }

    /// The native clause is as Community prints it. The Enterprise clauses follow its pattern of omitting defaults.
    pub fn show_users_as_commands(&self) -> Table {
        let rows = self.users.iter().map(|(name, user)| {
            let mut clauses = vec![format!("CREATE USER {}", plain_or_backticked(name))];
            clauses.extend(user.suspended.then(|| "SET STATUS SUSPENDED".to_owned()));
            clauses.extend(user.home.iter().map(|home| format!("SET HOME DATABASE {}", plain_or_backticked(home))));
            clauses.extend(user.native.iter().map(|native| {
                let change = if native.change_required { "" } else { " SET PASSWORD CHANGE NOT REQUIRED" };
                format!("SET AUTH PROVIDER 'native' {{ SET ENCRYPTED PASSWORD '{}'{change} }}", native.credential)
            }));
            clauses.extend(user.external.iter().map(|(provider, id)| {
                format!("SET AUTH PROVIDER {} {{ SET ID {} }}", literal(&json!(provider)), literal(&json!(id)))
            }));
            json!([clauses.join(" "), name, user.granted_roles()])
        });
        Table::new(&["command", "user", "roles"], rows).hiding(2)
    }

    pub fn show_roles(&self, populated: bool, with_users: bool) -> Table {
        let mut rows = Vec::new();
        for (name, role) in &self.roles {
            let members = self.users.iter().filter(|(_, user)| name == PUBLIC || user.roles.contains(name));
            let mut members: Vec<_> = members.map(|(member, _)| Some(member)).collect();
            if members.is_empty() && !populated {
                members.push(None);
            }
            if with_users {
                rows.extend(members.iter().map(|member| json!([name, member, role.immutable])));
            } else if !members.is_empty() {
                rows.push(json!([name, role.immutable]));
            }
        }
        let columns: &[&str] = if with_users { &["role", "member", "immutable"] } else { &["role", "immutable"] };
        Table::new(columns, rows).hiding(1)
    }

    /// A target that the user may neither access nor manage is null.
    pub fn show_aliases(&self, user: &User) -> Table {
        let shown = |target: &&String| self.is_shown(user, target);
        let rows = self
            .aliases
            .iter()
            .map(|(name, target)| json!([name, null, Some(target).filter(shown), "local", null, null]));
        Table::new(&["name", "composite", "database", "location", "url", "user"], rows)
    }

    /// A role or a user that does not exist has no rows.
    pub fn show_privileges(&self, of: &Holder, revoke: bool, caller: &str, escapes_rules: bool) -> Table {
        let roles_of = |name: &str| self.users.get(name).map(|user| user.granted_roles()).unwrap_or_default();
        let names = match of {
            Holder::AllRoles => self.roles.keys().map(String::as_str).collect(),
            Holder::Roles(roles) => roles.iter().map(String::as_str).collect(),
            Holder::Users(users) => users.iter().flat_map(|user| roles_of(user)).collect(),
            Holder::CurrentUser => roles_of(caller),
        };
        let mut commands = BTreeSet::new();
        for name in names {
            let of_role = matches!(of, Holder::AllRoles | Holder::Roles(_));
            let grantee = if of_role { backticked(name) } else { "$role".to_owned() };
            for held in self.roles.get(name).iter().flat_map(|role| &role.privileges) {
                let body = format!(
                    "{} {}{}",
                    held.effect,
                    if held.immutable { "IMMUTABLE " } else { "" },
                    held.privilege.printed(escapes_rules)
                );
                let command =
                    if revoke { format!("REVOKE {body} FROM {grantee}") } else { format!("{body} TO {grantee}") };
                commands.insert((command, held.immutable));
            }
        }
        Table::new(&["command", "immutable"], commands.iter().map(|row| json!(row))).hiding(1)
    }
}

fn user_row(name: &str, user: &User) -> Vec<Value> {
    let change_required = user.native.as_ref().map(|native| native.change_required);
    vec![json!(name), json!(user.granted_roles()), json!(change_required), json!(user.suspended), json!(user.home)]
}
