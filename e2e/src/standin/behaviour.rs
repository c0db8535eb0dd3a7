//! The ways in which one Enterprise server differs from another, or may differ from what we infer of it.

/// How a stand-in behaves. It starts as Neo4j most probably does.
#[derive(Clone, Copy, Debug)]
pub struct Behaviour {
    /// `SHOW PRIVILEGES` sees the writes of its own transaction. Inferred from Community's `SHOW USERS`.
    pub sees_own_privileges: bool,
    /// Printed rules are valid Cypher. Those of the printer in Community's jars are not.
    pub escapes_rules: bool,
    /// `EXECUTE BOOSTED PROCEDURE` is enough to see and end the connections of others. Inferred.
    pub boosting_ends_connections: bool,
    /// Every missing user, role or database is told of in several lines of GQL statuses, and not only by a `REVOKE`.
    pub gql_errors: bool,
    /// `RENAME USER` works, as it does only where no provider but `native` is configured.
    pub renames_users: bool,
    /// The default language is Cypher 25. It starts as the real server's, and needs one that has it.
    pub defaults_to_cypher_25: bool,
    /// `dbms.routing.default_router=SERVER`: a routing table holds only the address that the client gave.
    pub routes_on_server: bool,
    /// A follower catches up only when a bookmark makes it.
    pub followers_lag: bool,
}

impl Behaviour {
    pub(super) fn new(defaults_to_cypher_25: bool) -> Self {
        Self {
            sees_own_privileges: true,
            escapes_rules: false,
            boosting_ends_connections: true,
            gql_errors: false,
            renames_users: true,
            defaults_to_cypher_25,
            routes_on_server: false,
            followers_lag: false,
        }
    }
}

/// A kind of Aura instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AuraTier {
    /// Its admin manages nothing.
    Free,
    /// Its admin manages users, and which roles they hold.
    Professional,
    /// Its admin also manages roles and privileges.
    BusinessCritical,
}

impl AuraTier {
    /// The commands that give `admin` this tier's console role, in place of Neo4j's own.
    pub(super) fn commands(self, admin: &str) -> Vec<String> {
        let (role, rights): (_, &[&str]) = match self {
            Self::Free => ("console_admin_free_1a2b", &[]),
            Self::Professional => {
                ("console_admin_pro_1a2b", &["USER MANAGEMENT", "SHOW ROLE", "ASSIGN ROLE", "REMOVE ROLE"])
            }
            Self::BusinessCritical => {
                ("console_admin_1a2b", &["USER MANAGEMENT", "ROLE MANAGEMENT", "PRIVILEGE MANAGEMENT"])
            }
        };
        let mut commands = vec![
            format!("CREATE IMMUTABLE ROLE {role}"),
            format!("GRANT IMMUTABLE ACCESS ON DATABASE * TO {role}"),
            format!("GRANT ROLE {role} TO {admin}"),
            format!("REVOKE ROLE admin FROM {admin}"),
        ];
        commands.extend(rights.iter().map(|right| format!("GRANT IMMUTABLE {right} ON DBMS TO {role}")));
        commands
    }
}
