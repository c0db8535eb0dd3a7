//! The manifests of a fault run, and the steps that a seed makes of them.

use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{Rng, SeedableRng};

pub const USERS: usize = 50;
const EDITS: usize = 150;
/// Accounts that no object owns.
pub const HAND_MADE: [&str; 3] = ["by_hand_1", "by_hand_2", "by_hand_3"];

#[derive(Clone, Debug)]
pub struct User {
    pub username: String,
    pub password: String,
    pub suspended: bool,
}

impl User {
    /// Whether it asks for an account that is not its to have.
    pub fn is_in_conflict(&self) -> bool {
        HAND_MADE.contains(&self.username.as_str())
    }
}

#[derive(Clone, Debug)]
pub enum Step {
    /// Applies the Secret and the object of this name.
    Apply(String, User),
    Delete(String),
    DropByHand(String),
    Pause {
        millis: u64,
    },
    KillController,
    CutConnections,
    StopNeo4j,
    StartNeo4j,
    RestartApiServer,
}

pub struct Script {
    pub steps: Vec<Step>,
    /// The objects that exist after the last step.
    pub users: BTreeMap<String, User>,
    /// The names that each object has had, apart from its current one.
    former_names: BTreeMap<String, Vec<String>>,
    /// The usernames of deleted objects, whose accounts may not have been dropped yet.
    freed_names: Vec<String>,
    random: StdRng,
    serial: usize,
}

impl Script {
    pub fn from_seed(seed: u64) -> Self {
        let mut script = Self {
            steps: Vec::new(),
            users: BTreeMap::new(),
            former_names: BTreeMap::new(),
            freed_names: Vec::new(),
            random: StdRng::seed_from_u64(seed),
            serial: 0,
        };
        let stop_neo4j = script.random.random_range(10..USERS + EDITS - 20);
        let neo4j_down = stop_neo4j..stop_neo4j + script.random.random_range(1..15);
        let restart_api_server = script.random.random_range(10..USERS + EDITS);
        for index in 0..USERS + EDITS {
            let scheduled = [
                (neo4j_down.start, Step::StopNeo4j),
                (neo4j_down.end, Step::StartNeo4j),
                (restart_api_server, Step::RestartApiServer),
            ];
            script.steps.extend(scheduled.into_iter().filter(|(at, _)| *at == index).map(|(_, step)| step));
            if index < USERS {
                script.create();
            } else {
                script.edit(!neo4j_down.contains(&index));
            }
            script.disturb();
        }
        script
    }

    fn fresh(&mut self, prefix: &str) -> String {
        self.serial += 1;
        format!("{prefix}{}", self.serial)
    }

    fn create(&mut self) {
        let username = match self.random.random_range(0..12) {
            0 => HAND_MADE.choose(&mut self.random).map(|name| (*name).to_owned()),
            1..6 => self.freed_names.pop(),
            _ => None,
        };
        let username = username.unwrap_or_else(|| self.fresh("account_"));
        let user =
            User { username, password: self.fresh("a password, number "), suspended: self.random.random_ratio(1, 10) };
        let name = self.fresh("user-");
        self.apply(name, user);
    }

    fn edit(&mut self, neo4j_is_up: bool) {
        // Half the edits go to a few objects, so that one often arrives while the last is being applied.
        let candidates = if self.random.random() { 3 } else { USERS };
        let chosen = self.users.iter().take(candidates).choose(&mut self.random).expect("a deleted user is replaced");
        let (name, mut user) = (chosen.0.clone(), chosen.1.clone());
        match self.random.random_range(0..10) {
            0..3 => user.password = self.fresh("a password, number "),
            3..5 => user.suspended = !user.suspended,
            5..7 => self.rename(&name, &mut user),
            7 if neo4j_is_up && !user.is_in_conflict() => return self.steps.push(Step::DropByHand(user.username)),
            _ => {
                self.users.remove(&name);
                self.freed_names.extend((!user.is_in_conflict()).then_some(user.username));
                self.steps.push(Step::Delete(name));
                return self.create();
            }
        }
        self.apply(name, user);
    }

    /// To a new name, or back to a former one.
    fn rename(&mut self, name: &str, user: &mut User) {
        let fresh = self.fresh("account_");
        let former = self.former_names.entry(name.to_owned()).or_default();
        let next = if self.random.random() { former.pop().unwrap_or(fresh) } else { fresh };
        former.extend((!user.is_in_conflict()).then(|| user.username.clone()));
        user.username = next;
    }

    fn apply(&mut self, name: String, user: User) {
        self.users.insert(name.clone(), user.clone());
        self.steps.push(Step::Apply(name, user));
    }

    /// The pause makes a fault strike at a random point of the work that the last edit caused.
    fn disturb(&mut self) {
        self.steps.push(Step::Pause { millis: self.random.random_range(0..80) });
        match self.random.random_range(0..10) {
            0 => self.steps.push(Step::KillController),
            1 => self.steps.push(Step::CutConnections),
            _ => {}
        }
    }
}
