//! The Neo4jRoles of one target, from which each object is shown a bounded number.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Bound::{Excluded, Unbounded},
    sync::Arc,
};

use neo4j_user_shared::{api::Neo4jRole, rules::RoleFacts};

/// Rules go through all the roles that they are shown. Beyond this many, time would grow with users times roles.
const SHOWN_WHOLE: usize = 64;
/// How far from an unknown name, in the alphabet, to look for the one that was meant.
const NEIGHBOURS: usize = 4;

#[derive(Default)]
pub struct Roles {
    all: Arc<Vec<RoleFacts>>,
    /// By the role's name, and by the object's.
    by_name: BTreeMap<String, Vec<usize>>,
}

impl Roles {
    pub fn add(&mut self, role: &Neo4jRole) {
        let facts = RoleFacts::from(role);
        for name in BTreeSet::from([&facts.name, &facts.object_name]) {
            self.by_name.entry(name.clone()).or_default().push(self.all.len());
        }
        Arc::make_mut(&mut self.all).push(facts);
    }

    /// At least the roles that have these names, and those that they copy.
    pub fn around<'a>(&'a self, mut names: Vec<&'a str>) -> Arc<Vec<RoleFacts>> {
        if self.all.len() <= SHOWN_WHOLE {
            return self.all.clone();
        }
        let mut shown = BTreeSet::new();
        let mut neighbours = BTreeSet::new();
        while let Some(name) = names.pop() {
            let Some(found) = self.by_name.get(name) else {
                let before = self.by_name.range::<str, _>((Unbounded, Excluded(name))).rev().take(NEIGHBOURS);
                let after = self.by_name.range::<str, _>((Excluded(name), Unbounded)).take(NEIGHBOURS);
                neighbours.extend(before.chain(after).map(|(_, found)| found[0]));
                continue;
            };
            // More than a few of one name are errors themselves.
            for &index in found.iter().take(SHOWN_WHOLE) {
                if shown.insert(index) {
                    names.extend(self.all[index].sources.iter().map(String::as_str));
                }
            }
        }
        Arc::new(shown.union(&neighbours).map(|&index| self.all[index].clone()).collect())
    }
}
