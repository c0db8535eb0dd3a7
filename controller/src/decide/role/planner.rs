//! The planner for roles.
//!
//! Neo4j rewrites a privilege when it stores it, so ours are never compared with its. Both sides of every comparison
//! are rows that Neo4j printed.

use neo4j_user_shared::privilege::Privilege;

use crate::model::role::{RoleChange, Rows, is_deny};

/// What a role should hold.
#[derive(Clone, Debug)]
pub struct Goal {
    pub privileges: Vec<Privilege>,
    /// How Neo4j prints `privileges`.
    pub rows: Rows,
    /// Tells this list from another, and from itself once an alias that it names has moved.
    pub digest: String,
    pub enforce: bool,
}

/// The change that takes a role from `observed` (none if it does not exist) to its goal.
pub fn plan(goal: &Goal, observed: Option<&Rows>) -> Option<RoleChange> {
    let grant = goal.privileges.clone();
    match observed {
        None => Some(RoleChange { create: true, revoke: Rows::new(), grant }),
        Some(observed) if goal.enforce => {
            (*observed != goal.rows).then(|| RoleChange { create: false, revoke: observed.clone(), grant })
        }
        Some(observed) => (!goal.rows.is_subset(observed)).then(|| RoleChange { grant, ..RoleChange::default() }),
    }
}

/// Our share of `after`, which Neo4j read back once the planned change was made to `before`.
pub fn applied(goal: &Goal, before: Option<&Rows>, after: &Rows) -> Rows {
    let is_ours =
        |row: &&String| goal.enforce || goal.rows.contains(*row) || !before.is_some_and(|before| before.contains(*row));
    after.iter().filter(is_ours).cloned().collect()
}

/// While the listed privileges cannot be applied, these take away what the role holds beyond `applied`. They are
/// separate, so that one DENY that Neo4j now refuses holds up none of the others.
pub fn restrictions(role: &str, applied: &Rows, observed: &Rows, enforce: bool) -> Vec<RoleChange> {
    let added: Rows = observed.difference(applied).filter(|row| enforce && !is_deny(row)).cloned().collect();
    let lost = applied
        .difference(observed)
        .filter_map(|row| Privilege::parse_printable(row, role).ok())
        .filter(Privilege::is_deny);
    let revocation = (!added.is_empty()).then(|| RoleChange { revoke: added, ..RoleChange::default() });
    revocation.into_iter().chain(lost.map(|deny| RoleChange { grant: vec![deny], ..RoleChange::default() })).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn rows() -> impl Strategy<Value = Rows> {
        proptest::collection::btree_set("(GRANT|DENY) ACCESS ON DATABASE `db[1-3]` TO `r`", 0..4)
    }

    fn after(change: &RoleChange, before: &Rows) -> Rows {
        before
            .difference(&change.revoke)
            .cloned()
            .chain(change.grant.iter().map(|grant| grant.statement("r")))
            .collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn one_change_reaches_the_goal(wanted in rows(), observed in proptest::option::of(rows()), enforce: bool) {
            let privileges = wanted.iter().map(|row| Privilege::parse(row, "r").unwrap()).collect();
            let goal = Goal { privileges, rows: wanted.clone(), digest: String::new(), enforce };
            let before = observed.clone().unwrap_or_default();
            let result = plan(&goal, observed.as_ref()).map_or(before.clone(), |change| after(&change, &before));
            prop_assert_eq!(plan(&goal, Some(&result)), None);
            prop_assert_eq!(&result, &if enforce { wanted.clone() } else { &wanted | &before });
            prop_assert_eq!(applied(&goal, observed.as_ref(), &result), wanted);
        }

        #[test]
        fn restrictions_leave_no_more_access_than_was_applied_or_observed(applied in rows(), observed in rows()) {
            let changes = restrictions("r", &applied, &observed, true);
            let result = changes.iter().fold(observed.clone(), |rows, change| after(change, &rows));
            for row in &applied | &observed {
                let expected = is_deny(&row) || (applied.contains(&row) && observed.contains(&row));
                prop_assert_eq!(result.contains(&row), expected, "{}", row);
            }
        }
    }
}
