//! Histories of two teams on one share, in the same world and with the same `decide`. Neither holds the admin password,
//! and each may run the server that lies.
//!
//! `script` has what can happen, `history` plays it, and `oracle` has the invariants.

mod history;
mod oracle;
mod script;

use std::collections::BTreeMap;

use self::history::play;
use self::oracle::Case;
use self::script::Action;
use super::setting;

const DEFAULT_SEEDS: u64 = 150;

/// Leaves out one action at a time, for as long as something breaks.
fn shrink(mut script: Vec<Action>) -> Vec<Action> {
    let without = |script: &[Action], index: usize| [&script[..index], &script[index + 1..]].concat();
    while let Some(shorter) = (0..script.len()).map(|index| without(&script, index)).find(|it| play(it).is_err()) {
        script = shorter;
    }
    script
}

#[test]
fn nothing_outside_a_grant_is_gained_and_access_always_ends() {
    let (first, count) =
        (setting("SIMULATION_FIRST_SEED").unwrap_or(1), setting("SHARE_SEEDS").unwrap_or(DEFAULT_SEEDS));
    let mut coverage: BTreeMap<Case, u64> = BTreeMap::new();
    for seed in first..first + count {
        let Ok(cases) = play(&script::generate(seed)) else {
            let script = shrink(script::generate(seed));
            panic!("seed {seed}: {}\n\n{script:?}", play(&script).unwrap_err());
        };
        cases.into_iter().for_each(|case| *coverage.entry(case).or_default() += 1);
    }
    println!("Of {count} histories with a share, so many reach each case: {coverage:?}");
    if count >= DEFAULT_SEEDS {
        let missed: Vec<_> = Case::ALL.into_iter().filter(|case| !coverage.contains_key(case)).collect();
        assert_eq!(missed, [], "these cases never come up");
    }
}
