//! Every privilege in the manual of Neo4j 5.26 or a later release.
//!
//! In a form, `A|B` is a choice of keywords, `[A]` may be left out, and `<a>` is read by the parser's method of that
//! name. A privilege that a new release adds needs one more line here.

/// How far a privilege's power goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reach {
    /// The contents of databases.
    Data,
    /// The running of databases, which is the running of the server where `system` is among them.
    Operations,
    Dbms,
}

/// Actions that take the same scope.
pub(super) struct Family {
    pub actions: &'static [&'static str],
    pub scope: &'static str,
    pub reach: Reach,
    pub needs_cypher_25: bool,
}

pub(super) const FAMILIES: [Family; 9] = [
    Family {
        actions: &["TRAVERSE", "READ|MATCH <properties>"],
        scope: "ON <graphs> <elements_or_pattern>",
        reach: Reach::Data,
        needs_cypher_25: false,
    },
    Family {
        actions: &["CREATE|DELETE", "SET PROPERTY <properties>", "MERGE <properties>"],
        scope: "ON <graphs> <elements>",
        reach: Reach::Data,
        needs_cypher_25: false,
    },
    Family {
        actions: &["SET|REMOVE LABEL <names>", "WRITE", "ALL", "ALL [GRAPH] PRIVILEGES"],
        scope: "ON <graphs>",
        reach: Reach::Data,
        needs_cypher_25: false,
    },
    Family {
        actions: &[
            "ACCESS",
            "ALL",
            "ALL [DATABASE] PRIVILEGES",
            "NAME [MANAGEMENT]",
            "CREATE|DROP|SHOW INDEX|INDEXES|CONSTRAINT|CONSTRAINTS",
            "INDEX|INDEXES|CONSTRAINT|CONSTRAINTS [MANAGEMENT]",
            "CREATE NEW [NODE] LABEL|LABELS",
            "CREATE NEW [RELATIONSHIP] TYPE|TYPES",
            "CREATE NEW [PROPERTY] NAME|NAMES",
        ],
        scope: "ON <databases>",
        reach: Reach::Data,
        needs_cypher_25: false,
    },
    Family {
        actions: &["START|STOP", "SHOW|TERMINATE TRANSACTION|TRANSACTIONS <users>", "TRANSACTION [MANAGEMENT] <users>"],
        scope: "ON <databases>",
        reach: Reach::Operations,
        needs_cypher_25: false,
    },
    Family {
        actions: &["ALTER [COMPOSITE] DATABASE", "SET DATABASE ACCESS", "SET DATABASE DEFAULT LANGUAGE"],
        scope: "ON <databases>",
        reach: Reach::Dbms,
        needs_cypher_25: true,
    },
    Family {
        actions: &[
            "ALL",
            "ALL [DBMS] PRIVILEGES",
            "IMPERSONATE <users>",
            "CREATE|RENAME|DROP|ASSIGN|REMOVE|SHOW ROLE",
            "CREATE|RENAME|ALTER|DROP|SHOW USER",
            "ROLE|USER|PRIVILEGE|ALIAS|SERVER MANAGEMENT",
            "SET PASSWORD|PASSWORDS|AUTH",
            "SET USER STATUS",
            "SET USER HOME DATABASE",
            "SHOW|ASSIGN|REMOVE PRIVILEGE",
            "CREATE|DROP [COMPOSITE] DATABASE",
            "ALTER DATABASE",
            "SET DATABASE ACCESS",
            "[COMPOSITE] DATABASE MANAGEMENT",
            "CREATE|DROP|ALTER|SHOW ALIAS",
            "SHOW SERVER|SERVERS",
            "SHOW SETTING|SETTINGS <globs>",
            "EXECUTE ADMIN|ADMINISTRATOR PROCEDURES",
            "EXECUTE [BOOSTED] PROCEDURE|PROCEDURES|FUNCTION|FUNCTIONS <globs>",
            "EXECUTE [BOOSTED] USER [DEFINED] FUNCTION|FUNCTIONS <globs>",
        ],
        scope: "ON DBMS",
        reach: Reach::Dbms,
        needs_cypher_25: false,
    },
    Family {
        actions: &[
            "ALTER COMPOSITE DATABASE",
            "SET DATABASE DEFAULT LANGUAGE",
            "CREATE|RENAME|ALTER|DROP|SHOW AUTH RULE",
            "AUTH RULE MANAGEMENT",
            "SET|SHOW USER METADATA",
            "SHOW USER CREDENTIALS",
            "USER METADATA MANAGEMENT",
        ],
        scope: "ON DBMS",
        reach: Reach::Dbms,
        needs_cypher_25: true,
    },
    Family { actions: &["LOAD"], scope: "ON <source>", reach: Reach::Dbms, needs_cypher_25: false },
];
