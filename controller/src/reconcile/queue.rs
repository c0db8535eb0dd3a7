//! The objects of one login that are due, most urgent first, and those that fall due later.

use std::collections::{BTreeMap, HashMap};
use std::ops::RangeInclusive;

use tokio::time::Instant;

use crate::model::object::ObjectKey;

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Priority {
    /// A suspension or a deletion.
    Urgent,
    /// Any other edit or rotation, which may take access away too.
    Change,
    New,
    /// Nothing is known to have changed, or the object is waiting on something slow.
    Routine,
}

#[derive(Default)]
pub struct Queue {
    due: BTreeMap<(Priority, u64), ObjectKey>,
    places: HashMap<ObjectKey, (Priority, u64)>,
    tickets: u64,
    later: BTreeMap<(Instant, ObjectKey), Priority>,
    timers: HashMap<ObjectKey, Instant>,
}

impl Queue {
    /// Adds an object, or moves it up.
    pub fn push(&mut self, key: ObjectKey, priority: Priority) {
        if let Some(place) = self.places.get(&key) {
            if place.0 <= priority {
                return;
            }
            self.due.remove(place);
        }
        self.tickets += 1;
        self.places.insert(key.clone(), (priority, self.tickets));
        self.due.insert((priority, self.tickets), key);
    }

    /// Replaces the object's timer.
    pub fn push_at(&mut self, key: ObjectKey, priority: Priority, at: Instant) {
        self.cancel_timer(&key);
        self.timers.insert(key.clone(), at);
        self.later.insert((at, key), priority);
    }

    pub fn cancel_timer(&mut self, key: &ObjectKey) {
        if let Some(at) = self.timers.remove(key) {
            self.later.remove(&(at, key.clone()));
        }
    }

    /// Makes due what has waited long enough. Returns whether there was any.
    pub fn fire_timers(&mut self, now: Instant) -> bool {
        let waiting = self.later.len();
        while self.next_timer().is_some_and(|at| at <= now)
            && let Some(((_, key), priority)) = self.later.pop_first()
        {
            self.timers.remove(&key);
            self.push(key, priority);
        }
        self.later.len() < waiting
    }

    pub fn next_timer(&self) -> Option<Instant> {
        self.later.keys().next().map(|(at, _)| *at)
    }

    /// The priorities of the first `limit` objects that are due with one of these.
    pub fn peek(&self, priorities: &RangeInclusive<Priority>, limit: usize) -> Vec<Priority> {
        self.places_of(priorities).take(limit).map(|(priority, _)| priority).collect()
    }

    /// Removes up to `limit` objects that are due with one of these priorities.
    pub fn take(&mut self, priorities: &RangeInclusive<Priority>, limit: usize) -> Vec<(Priority, ObjectKey)> {
        let places: Vec<_> = self.places_of(priorities).take(limit).collect();
        let taken: Vec<_> = places.iter().filter_map(|place| Some((place.0, self.due.remove(place)?))).collect();
        for (_, key) in &taken {
            self.places.remove(key);
        }
        taken
    }

    fn places_of(&self, priorities: &RangeInclusive<Priority>) -> impl Iterator<Item = (Priority, u64)> {
        self.due.range((*priorities.start(), 0)..=(*priorities.end(), u64::MAX)).map(|(place, _)| *place)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::object::Kind;

    #[test]
    fn urgent_objects_overtake_and_nothing_is_queued_twice() {
        let mut queue = Queue::default();
        let key = |name: &str| ObjectKey::new(Kind::User, "ns", name);
        for name in ["a", "b", "c"] {
            queue.push(key(name), Priority::New);
        }
        queue.push(key("a"), Priority::Routine);
        queue.push(key("c"), Priority::Urgent);
        let all = Priority::Urgent..=Priority::Routine;
        assert_eq!(queue.take(&all, 2), [(Priority::Urgent, key("c")), (Priority::New, key("a"))]);
        assert_eq!(queue.take(&all, 2), [(Priority::New, key("b"))]);
    }
}
