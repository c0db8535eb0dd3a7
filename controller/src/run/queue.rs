//! The objects of one target that are due, most urgent first.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Duration;

use tokio::time::Instant;

use crate::managed::Kind;

const FIRST_RETRY: Duration = Duration::from_millis(100);
const LONGEST_RETRY: Duration = Duration::from_secs(30);

/// An object of the target: its kind and its name.
pub type Item = (Kind, String);

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Priority {
    /// A suspension or a deletion.
    Urgent,
    /// Any other edit or rotation, which may take access away too.
    Change,
    New,
    /// Nothing is known to have changed.
    Routine,
}

#[derive(Default)]
pub struct Queue {
    due: BTreeMap<(Priority, u64), Item>,
    places: HashMap<Item, (Priority, u64)>,
    tickets: u64,
    later: BTreeSet<(Instant, Priority, Item)>,
    failures: HashMap<Item, u32>,
}

impl Queue {
    /// Adds an item, or moves it up.
    pub fn push(&mut self, item: Item, priority: Priority) {
        if let Some(place) = self.places.get(&item) {
            if place.0 <= priority {
                return;
            }
            self.due.remove(place);
        }
        self.tickets += 1;
        self.places.insert(item.clone(), (priority, self.tickets));
        self.due.insert((priority, self.tickets), item);
    }

    /// Adds an item after a wait that grows with its failures in a row, and returns their number.
    pub fn retry(&mut self, item: Item, priority: Priority) -> u32 {
        let failures = self.failures.entry(item.clone()).or_default();
        let delay = FIRST_RETRY.saturating_mul(2_u32.saturating_pow(*failures)).min(LONGEST_RETRY);
        *failures += 1;
        self.later.retain(|(_, _, waiting)| *waiting != item);
        // Jitter parts an object that breaks every pass from those that happened to share one with it.
        self.later.insert((Instant::now() + delay.mul_f64(rand::random_range(0.5..1.0)), priority, item));
        *failures
    }

    pub fn forget_failures(&mut self, item: &Item) {
        self.failures.remove(item);
    }

    /// Removes up to `limit` items.
    pub fn take(&mut self, limit: usize) -> Vec<(Priority, Item)> {
        while self.next_retry().is_some_and(|at| at <= Instant::now())
            && let Some((_, priority, item)) = self.later.pop_first()
        {
            self.push(item, priority);
        }
        let items: Vec<_> = std::iter::from_fn(|| self.due.pop_first())
            .take(limit)
            .map(|((priority, _), item)| (priority, item))
            .collect();
        for (_, item) in &items {
            self.places.remove(item);
        }
        items
    }

    /// The priority of the first item that is due, and how many are.
    pub fn head(&self) -> Option<(Priority, usize)> {
        self.due.first_key_value().map(|((priority, _), _)| (*priority, self.due.len()))
    }

    pub fn next_retry(&self) -> Option<Instant> {
        self.later.first().map(|(at, ..)| *at)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urgent_items_overtake_and_nothing_is_queued_twice() {
        let mut queue = Queue::default();
        let item = |name: &str| (Kind::User, name.to_owned());
        for name in ["a", "b", "c"] {
            queue.push(item(name), Priority::New);
        }
        queue.push(item("a"), Priority::Routine);
        queue.push(item("c"), Priority::Urgent);
        assert_eq!(queue.take(2), [(Priority::Urgent, item("c")), (Priority::New, item("a"))]);
        assert_eq!(queue.take(2), [(Priority::New, item("b"))]);
    }
}
