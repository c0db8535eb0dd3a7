//! Object names for names in Neo4j, which may have capitals and underscores, and may differ in nothing else.

use std::collections::{BTreeMap, BTreeSet};

use neo4j_user_shared::target::is_object_name;

use crate::model::text::digest;

/// Leaves room for a suffix, within the 253 characters of an object name.
const MAX_STEM: usize = 200;

/// A valid, distinct object name for each name. One that is valid already is kept.
pub fn object_names<'a>(names: impl Iterator<Item = &'a str>) -> BTreeMap<&'a str, String> {
    let (plain, others): (BTreeSet<_>, BTreeSet<_>) =
        names.partition(|name| is_object_name(name) && name.len() <= MAX_STEM);
    let mut chosen: BTreeMap<_, _> = plain.iter().map(|name| (*name, (*name).to_owned())).collect();
    let mut used: BTreeSet<_> = chosen.values().cloned().collect();
    for name in others {
        let lower =
            name.chars().take(MAX_STEM).map(|c| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '-' });
        let mut candidate = lower.collect::<String>().trim_matches('-').to_owned();
        // The suffix comes from the name, so that it stays the same from one export to the next.
        while candidate.is_empty() || !used.insert(candidate.clone()) {
            candidate = format!("{candidate}-{}", &digest(name)[..6]).trim_start_matches('-').to_owned();
        }
        chosen.insert(name, candidate);
    }
    chosen
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_valid_name_is_kept_even_if_another_would_become_it() {
        let names = object_names(["App_1", "app-1", "Bob"].into_iter());
        assert_eq!((names["app-1"].as_str(), names["Bob"].as_str()), ("app-1", "bob"));
        assert!(names["App_1"].starts_with("app-1-"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn every_name_gets_a_valid_one_of_its_own(names in proptest::collection::btree_set("[aAé_.-]{1,4}", 0..30)) {
            let chosen = object_names(names.iter().map(String::as_str));
            prop_assert!(chosen.values().all(|name| is_object_name(name)));
            prop_assert_eq!(chosen.values().collect::<BTreeSet<_>>().len(), names.len());
        }
    }
}
