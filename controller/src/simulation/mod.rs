//! Random histories, played by the product's own `decide` against servers and a cluster in memory.
//!
//! | File | Holds |
//! |---|---|
//! | `script`, `generate` | What can happen, and a script of it for each seed |
//! | `world` | The servers, the cluster and the clock |
//! | `controller` | The loop around `decide`, a step at a time |
//! | `oracle` | The invariants, and its own record of who owns what |
//! | `history`, `search`, `coverage` | Playing one script, playing many, and what they reached |
//! | `regressions` | A short script for each fault that was found |
//! | `shares` | Histories of their own, in which teams have a grant and no admin password |

mod controller;
mod coverage;
mod generate;
mod history;
mod oracle;
mod regressions;
mod script;
mod search;
mod shares;
mod world;

use self::coverage::Case;

const DEFAULT_SEEDS: u64 = 3000;
/// Each case must come up in one history of so many, or the invariants hold for want of a test.
const RAREST_CASE: u64 = 500;

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

#[test]
fn every_history_keeps_the_invariants() {
    let (first, count) =
        (setting("SIMULATION_FIRST_SEED").unwrap_or(1), setting("SIMULATION_SEEDS").unwrap_or(DEFAULT_SEEDS));
    let findings = search::search(first..first + count);
    for (invariant, seeds) in &findings.failures {
        let script = search::shrink(generate::script(seeds[0]), *invariant);
        println!("Seed {} breaks {}", seeds[0], search::explain(&script).unwrap());
        println!("{} seeds break {invariant:?}, first {:?}.\n", seeds.len(), &seeds[..seeds.len().min(10)]);
    }
    println!("Of {count} histories, so many reach each case: {:?}", findings.coverage);
    assert!(findings.failures.is_empty(), "broken: {:?}", findings.failures.keys());
    if count >= DEFAULT_SEEDS {
        let is_rare = |case: &Case| findings.coverage.count(*case) < count / RAREST_CASE;
        assert_eq!(Case::WANTED.into_iter().filter(is_rare).collect::<Vec<_>>(), [], "these cases hardly come up");
        assert!(is_rare(&Case::TwoOwners), "too many histories go unchecked");
    }
}
