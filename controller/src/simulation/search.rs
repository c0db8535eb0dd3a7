//! Playing many seeds on all cores, and making a failure short.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::ops::Range;
use std::thread;

use super::coverage::Coverage;
use super::generate;
use super::history::{play, trace};
use super::oracle::Invariant;
use super::script::Action;

#[derive(Default)]
pub struct Findings {
    pub coverage: Coverage,
    /// The seeds that break each invariant, in order.
    pub failures: BTreeMap<Invariant, Vec<u64>>,
}

pub fn search(seeds: Range<u64>) -> Findings {
    let threads = thread::available_parallelism().map_or(1, NonZero::get);
    let share = |index| play_all(seeds.clone().skip(index).step_by(threads));
    let mut all = Findings::default();
    thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|index| scope.spawn(move || share(index))).collect();
        for found in workers.into_iter().map(|worker| worker.join().unwrap()) {
            all.coverage.add(&found.coverage);
            for (invariant, seeds) in found.failures {
                all.failures.entry(invariant).or_default().extend(seeds);
            }
        }
    });
    all.failures.values_mut().for_each(|seeds| seeds.sort_unstable());
    all
}

fn play_all(seeds: impl Iterator<Item = u64>) -> Findings {
    let mut found = Findings::default();
    for seed in seeds {
        match play(&generate::script(seed)) {
            Ok(coverage) => found.coverage.add(&coverage),
            Err(violation) => found.failures.entry(violation.invariant).or_default().push(seed),
        }
    }
    found
}

/// Leaves out one action or two at a time, for as long as the same invariant breaks.
pub fn shrink(mut script: Vec<Action>, invariant: Invariant) -> Vec<Action> {
    loop {
        let length = script.len();
        let singles = (0..length).rev().map(|index| [index, index]);
        let pairs = (0..length).flat_map(|first| (0..first).map(move |second| [first, second]));
        let without = |left_out: [usize; 2]| -> Vec<_> {
            (0..length).filter(|index| !left_out.contains(index)).map(|index| script[index]).collect()
        };
        let still_breaks = |shorter: &Vec<_>| play(shorter).is_err_and(|violation| violation.invariant == invariant);
        match singles.chain(pairs).map(without).find(still_breaks) {
            Some(shorter) => script = shorter,
            None => return script,
        }
    }
}

/// What a script breaks, the script as Rust, and its steps. None if it breaks nothing.
pub fn explain(script: &[Action]) -> Option<String> {
    let violation = play(script).err()?;
    Some(format!("{:?}: {}\n\ncheck(&[&{script:?}]);\n\n{}\n", violation.invariant, violation.detail, trace(script)))
}
