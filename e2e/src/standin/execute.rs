//! Decides whether the caller may run a statement, and runs it.

use std::sync::Arc;

use serde_json::{Value, json};

use super::{
    catalog::{Actor, Catalog, DEFAULT_DATABASE, User},
    cluster::Cluster,
    cypher::{Command, Parsed, Source, Statement},
    failure::{Failure, Notice, Result},
    table::Table,
    transaction::Transaction,
};

const DATABASE_COLUMNS: [&str; 15] = [
    "name",
    "type",
    "aliases",
    "access",
    "address",
    "role",
    "writer",
    "requestedStatus",
    "currentStatus",
    "statusMessage",
    "default",
    "home",
    "constituents",
    "databaseID",
    "serverID",
];

/// Who sent a statement, and to which member.
pub struct Caller {
    pub username: String,
    pub at_login: Arc<User>,
    pub member: usize,
    /// Whether the client lets a follower forward its writes.
    pub routed: bool,
}

impl Caller {
    /// A connection outlives its account: after a drop or a rename it goes on as it logged in.
    pub fn account<'a>(&'a self, catalog: &'a Catalog) -> &'a User {
        catalog.users.get(&self.username).unwrap_or(&self.at_login)
    }

    /// Fixed at login: after changing the password, a client must connect again.
    pub fn must_change_password(&self) -> bool {
        self.at_login.native.as_ref().is_some_and(|native| native.change_required)
    }
}

/// Returns the statement's rows and its Bolt summary.
pub fn execute(
    cluster: &mut Cluster,
    transaction: &mut Transaction,
    caller: &Caller,
    text: &str,
    parsed: Parsed,
) -> Result<(Table, Value)> {
    if parsed.cypher_25 == Some(true) && !cluster.has_cypher_25 {
        return Err(Failure::argument("25 is not a valid option for cypher version."));
    }
    transaction.admit(parsed.statement.administers())?;
    authorize(&cluster.catalog, caller, &transaction.database, &parsed.statement)?;
    let mut summary = json!({"type": "r", "t_last": 0, "db": transaction.database});
    let table = match parsed.statement {
        _ if parsed.explain => Table::default(),
        Statement::Read(source, projection) => projection.apply(read(cluster, transaction, caller, source)?)?,
        Statement::Write(_) if cluster.faults.ignored.iter().any(|ignored| text.contains(ignored)) => Table::default(),
        Statement::Write(command) => {
            if !transaction.reaches_leader(cluster) {
                return Err(Failure::not_a_leader());
            }
            if transaction.read_only {
                return Err(Failure::client("Statement.AccessMode", "Writing in read access mode not allowed."));
            }
            let unenforced = !cluster.require_local_user && command.sets_external_auth();
            let cypher_25 = parsed.cypher_25.unwrap_or(cluster.behaviour.defaults_to_cypher_25);
            let actor = Actor { username: Some(caller.username.clone()), cypher_25, behaviour: cluster.behaviour };
            let (changed, mut notices) = transaction.write(cluster, text, command, actor)?;
            notices.extend(unenforced.then_some(Notice::ExternalAuthNotEnabled));
            summary["type"] = "s".into();
            summary["stats"] = json!({"system-updates": u8::from(changed)});
            summary["notifications"] = notices.iter().map(Notice::to_value).collect();
            Table::default()
        }
    };
    Ok((table, summary))
}

fn authorize(catalog: &Catalog, caller: &Caller, database: &str, statement: &Statement) -> Result<()> {
    if caller.must_change_password() && !matches!(statement, Statement::Write(Command::ChangeOwnPassword { .. })) {
        return Err(Failure::client(
            "Security.CredentialsExpired",
            "Permission denied. The credentials you provided were valid, but must be changed before you can use this \
             instance. Use `ALTER CURRENT USER SET PASSWORD FROM 'current password' TO 'new password'`.",
        ));
    }
    let (account, name) = (caller.account(catalog), &caller.username);
    let refuse = |what: String| {
        let roles = account.effective_roles().join(", ");
        Err(Failure::forbidden(format!("{what} is not allowed for user '{name}' with roles [{roles}].")))
    };
    // Administration commands go to `system` whatever the session's database is. Anything else needs access to it.
    if !statement.administers() && !catalog.may_access(account, database) {
        return refuse(format!("ACCESS on database '{database}'"));
    }
    match statement.needs().into_iter().find(|action| !catalog.permits(account, action)) {
        Some(action) => refuse(format!("Permission has not been granted for {action}. The command")),
        None => Ok(()),
    }
}

fn read(cluster: &mut Cluster, transaction: &mut Transaction, caller: &Caller, source: Source) -> Result<Table> {
    Ok(match source {
        Source::Nothing => Table::new(&[], [json!([])]),
        Source::Users { with_auth } => transaction.read(cluster)?.show_users(with_auth),
        Source::UsersAsCommands => transaction.read(cluster)?.show_users_as_commands(),
        Source::CurrentUser => transaction.read(cluster)?.show_current_user(&caller.username),
        Source::Roles { populated, with_users } => transaction.read(cluster)?.show_roles(populated, with_users),
        Source::Privileges { of, revoke } => {
            let behaviour = cluster.behaviour;
            let catalog =
                if behaviour.sees_own_privileges { transaction.read(cluster)? } else { cluster.catalog.clone() };
            catalog.show_privileges(&of, revoke, &caller.username, behaviour.escapes_rules)
        }
        Source::Aliases => transaction.read(cluster)?.show_aliases(caller.account(&cluster.catalog)),
        Source::Databases(name) => databases(cluster, caller, name.as_deref()),
        Source::HomeDatabase => databases(cluster, caller, Some(caller.account(&cluster.catalog).home_or_default())),
        Source::Settings(names) => settings(cluster, &names),
        Source::Components => components(cluster),
        Source::Connections => connections(cluster, caller),
        Source::KillConnections(ids) => kill_connections(cluster, caller, &ids),
    })
}

fn components(cluster: &Cluster) -> Table {
    let kernel = json!(["Neo4j Kernel", [cluster.version], "enterprise"]);
    let cypher = cluster.has_cypher_25.then(|| json!(["Cypher", ["5", "25"], ""]));
    Table::new(&["name", "versions", "edition"], [kernel].into_iter().chain(cypher))
}

fn settings(cluster: &Cluster, names: &[String]) -> Table {
    let all = [
        ("dbms.security.auth_enabled", true, true),
        ("dbms.security.require_local_user", cluster.require_local_user, false),
    ];
    let wanted = all.into_iter().filter(|(name, ..)| names.is_empty() || names.iter().any(|wanted| wanted == name));
    let rows = wanted.map(|(name, value, default)| json!([name, value.to_string(), false, default.to_string()]));
    Table::new(&["name", "value", "isDynamic", "defaultValue"], rows)
}

/// One row for each database on each member.
fn databases(cluster: &Cluster, caller: &Caller, only: Option<&str>) -> Table {
    let (catalog, account) = (&cluster.catalog, caller.account(&cluster.catalog));
    let home = account.home_or_default();
    let is_wanted = |name: &str| only.map_or_else(|| catalog.is_shown(account, name), |only| only == name);
    let wanted = catalog.databases.iter().filter(|(name, _)| is_wanted(name));
    let rows = wanted.flat_map(|(name, id)| {
        cluster.members.iter().enumerate().map(move |(index, member)| {
            let kind = if name == "system" { "system" } else { "standard" };
            let status = if member.reachable { "online" } else { "unknown" };
            json!({
                "name": name, "type": kind, "aliases": catalog.aliases_of(name), "access": "read-write",
                "address": member.advertised, "role": "primary", "writer": index == cluster.leader,
                "requestedStatus": "online", "currentStatus": status, "statusMessage": "",
                "default": name == DEFAULT_DATABASE, "home": name == home, "constituents": [],
                "databaseID": id, "serverID": member.id,
            })
        })
    });
    Table::new(&DATABASE_COLUMNS, rows.map(|row| DATABASE_COLUMNS.iter().map(|column| row[column].clone()).collect()))
        .hiding(2)
}

/// An administrator sees and ends everyone's connections, and others only their own.
fn oversees(cluster: &Cluster, caller: &Caller, owner: &str, procedure: &str) -> bool {
    let (catalog, by_boosting) = (&cluster.catalog, cluster.behaviour.boosting_ends_connections);
    owner == caller.username || catalog.boosts(caller.account(catalog), procedure, by_boosting)
}

fn connections(cluster: &Cluster, caller: &Caller) -> Table {
    let member = &cluster.members[caller.member];
    let visible =
        member.connections.iter().filter(|(_, open)| oversees(cluster, caller, &open.username, "dbms.listConnections"));
    Table::new(
        &["connectionId", "connectTime", "connector", "username", "userAgent", "serverAddress", "clientAddress"],
        visible.map(|(id, open)| {
            json!([id, open.since, "bolt", open.username, open.user_agent, member.address, open.client])
        }),
    )
}

fn kill_connections(cluster: &Cluster, caller: &Caller, ids: &[String]) -> Table {
    let rows = ids.iter().map(|id| match cluster.members[caller.member].connections.get(id) {
        Some(open) if oversees(cluster, caller, &open.username, "dbms.killConnections") => {
            open.killed.cancel();
            json!([id, open.username, "Connection found"])
        }
        _ => json!([id, "n/a", "No connection found with this id"]),
    });
    Table::new(&["connectionId", "username", "message"], rows)
}
