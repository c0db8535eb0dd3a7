//! What the login may do, found by doing it.

use anyhow::Result;

use super::{Probe, name};

/// Something that a part of the `enterprise` suite needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Right {
    /// Create, list and drop users.
    ManageUsers,
    /// Rename them.
    RenameUsers,
    /// List roles, and give a user one.
    AssignRoles,
    /// Create roles, and grant and read privileges.
    ManageRoles,
    /// Create and drop databases.
    ManageDatabases,
}

impl Right {
    pub(super) const ALL: [Self; 5] =
        [Self::ManageUsers, Self::RenameUsers, Self::AssignRoles, Self::ManageRoles, Self::ManageDatabases];

    pub(super) fn question(self) -> &'static str {
        match self {
            Self::ManageUsers => "May the login create, list and drop users?",
            Self::RenameUsers => "May it rename a user?",
            Self::AssignRoles => "May it list roles, and grant one?",
            Self::ManageRoles => "May it create a role, and grant and read privileges?",
            Self::ManageDatabases => "May it create and drop a database?",
        }
    }

    pub(super) async fn exercise(self, probe: &Probe) -> Result<()> {
        let statements = match self {
            Self::ManageUsers => {
                vec!["SHOW USERS WITH AUTH".to_owned(), format!("DROP USER {}", probe.user().await?.username)]
            }
            Self::RenameUsers => vec![format!("RENAME USER {} TO {}", probe.user().await?.username, name())],
            Self::AssignRoles => {
                vec!["SHOW ROLES".to_owned(), format!("GRANT ROLE reader TO {}", probe.user().await?.username)]
            }
            Self::ManageRoles => {
                let role = probe.role(&["DENY ACCESS ON HOME DATABASE"]).await?;
                vec![format!("SHOW ROLE {role} PRIVILEGES AS COMMANDS YIELD command, immutable")]
            }
            Self::ManageDatabases => {
                let database = name().replace('_', "-");
                vec![format!("CREATE DATABASE `{database}`"), format!("DROP DATABASE `{database}`")]
            }
        };
        for statement in statements {
            probe.run(&statement).await?;
        }
        Ok(())
    }
}
