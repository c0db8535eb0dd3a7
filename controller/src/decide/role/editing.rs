//! Changing a role that may hold privileges which no `REVOKE` takes away.

use crate::decide::journal::{Decision, Journal, caught};
use crate::model::error::{Error, Neo4jError};
use crate::model::event::Event;
use crate::model::object::Object;
use crate::model::role::{RoleChange, Rows};
use crate::model::step::{Ending, Neo4jStep};
use crate::model::text::list;

/// A role's privileges in Neo4j, as a pass knows them.
#[derive(Default)]
pub struct Held {
    /// None if the role does not exist. Without `stuck`, so that those never become part of a goal.
    pub rows: Option<Rows>,
    pub stuck: Rows,
    /// What Neo4j made of the first of those.
    pub complaint: Option<String>,
}

impl Held {
    /// Takes the change that `plan` makes for the rows, and plans anew without those that turn out to be stuck, so that
    /// they hold up no other. Returns the rows that the role has after the change, unless none was needed.
    pub fn change(
        &mut self,
        role: &str,
        ending: Ending,
        journal: &mut Journal<'_>,
        plan: impl Fn(Option<&Rows>) -> Option<RoleChange>,
    ) -> Decision<Option<Rows>> {
        while let Some(change) = plan(self.rows.as_ref()) {
            match caught(journal.rows(Neo4jStep::ChangeRole { role: role.to_owned(), change, ending }))? {
                Ok(after) => return Ok(Some(&after - &self.stuck)),
                Err(Error::Neo4j(Neo4jError::Unrevoked { rows, why })) if !rows.is_subset(&self.stuck) => {
                    self.rows = self.rows.as_ref().map(|held| held - &rows);
                    self.stuck.extend(rows);
                    self.complaint.get_or_insert(why);
                }
                Err(error) => return Err(error.into()),
            }
        }
        Ok(None)
    }

    pub fn all(&self) -> Rows {
        self.rows.iter().flatten().chain(&self.stuck).cloned().collect()
    }
}

/// For a change that was committed. There are no rows `before` a creation.
pub fn event(object: &Object, role: &str, before: Option<Rows>, after: &Rows) -> Event {
    let (action, reason, verb) = match before {
        None => ("create", "RoleCreated", "Created"),
        Some(_) => ("privileges", "PrivilegesApplied", "Changed"),
    };
    let before = before.unwrap_or_default();
    let part =
        |verb: &str, rows: Rows| if rows.is_empty() { String::new() } else { format!(" {verb}: {}.", list(rows)) };
    let note = format!("{verb} the role {role}.{}{}", part("Removed", &before - after), part("Added", after - &before));
    Event::change(object, action, reason, note)
}
