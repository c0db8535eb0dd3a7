//! The edits that a seed makes to the users of its three namespaces.

use std::collections::{BTreeMap, BTreeSet};

use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{Rng, SeedableRng};

const USERS: usize = 16;
pub const ROUNDS: usize = USERS + 64;
pub const NAMESPACES: usize = 3;
/// Every namespace has both. They lead to one server, by different addresses.
pub const CONNECTIONS: [&str; 2] = ["by-number", "by-name"];

#[derive(Clone, Debug)]
pub struct User {
    pub namespace: usize,
    /// Of the object; unique across namespaces.
    pub name: String,
    pub connection: &'static str,
    pub username: String,
    pub password_secret: String,
    /// None if it is generated.
    pub password: Option<String>,
    pub connection_secret: Option<String>,
    pub suspended: bool,
    /// It has `adoptExisting`, and the username and the Secrets of an earlier object.
    pub is_heir: bool,
}

#[derive(Clone, Debug)]
pub enum Edit {
    /// Applies the object, and its password's Secret unless that is generated. Admission may refuse a contested name.
    Apply(User),
    Delete(User),
    DeleteGeneratedSecret(User),
    DropByHand(String),
}

pub struct Script {
    pub rounds: Vec<Vec<Edit>>,
    /// Accounts that exist beforehand, and that no object may get.
    pub hand_made: Vec<String>,
    /// Starts every username, since other seeds use the same server.
    pub prefix: String,
    /// For each username, the namespaces of the objects that have asked for it, heirs aside.
    askers: BTreeMap<String, Vec<usize>>,
}

impl Script {
    pub fn from_seed(seed: u64) -> Self {
        let prefix = format!("seed{seed}_");
        let hand_made = (1..=3).map(|number| format!("{prefix}by_hand_{number}")).collect();
        let mut writer = Writer {
            script: Self { rounds: vec![Vec::new(); ROUNDS], hand_made, prefix, askers: BTreeMap::new() },
            round: 0,
            users: BTreeMap::new(),
            busy_until: BTreeMap::new(),
            former_names: BTreeMap::new(),
            renamed_to: BTreeSet::new(),
            handed_over: BTreeSet::new(),
            freed_names: Vec::new(),
            random: StdRng::seed_from_u64(seed),
            serial: 0,
        };
        for round in 0..ROUNDS {
            writer.round = round;
            if round < USERS { writer.create() } else { writer.edit() }
        }
        writer.script
    }

    pub fn is_contested(&self, username: &str) -> bool {
        self.askers[username].len() > 1
    }
}

struct Writer {
    script: Script,
    round: usize,
    /// By the object's name.
    users: BTreeMap<String, User>,
    /// An heir is left alone until the round in which its predecessor is deleted.
    busy_until: BTreeMap<String, usize>,
    /// The usernames that each object has had, apart from its current one.
    former_names: BTreeMap<String, Vec<String>>,
    /// These get no rival. If it came first, the other would keep an old name, and timing would decide which.
    renamed_to: BTreeSet<String>,
    /// These get no rival in that namespace. The heir might inherit from it, and leave its Secrets unused.
    handed_over: BTreeSet<(usize, String)>,
    /// The usernames of deleted objects, whose accounts may not have been dropped yet.
    freed_names: Vec<String>,
    random: StdRng,
    serial: usize,
}

impl Writer {
    fn fresh(&mut self, prefix: &str) -> String {
        self.serial += 1;
        format!("{prefix}{}", self.serial)
    }

    fn fresh_username(&mut self) -> String {
        self.fresh(&format!("{}account_", self.script.prefix))
    }

    fn fresh_password(&mut self) -> String {
        self.fresh("a password, number ")
    }

    fn any_connection(&mut self) -> &'static str {
        CONNECTIONS[self.random.random_range(0..CONNECTIONS.len())]
    }

    fn new_user(&mut self, namespace: usize, username: Option<String>) -> User {
        let username = username.filter(|username| !self.handed_over.contains(&(namespace, username.clone())));
        let username = username.unwrap_or_else(|| self.fresh_username());
        self.script.askers.entry(username.clone()).or_default().push(namespace);
        let name = self.fresh("user-");
        User {
            namespace,
            connection: self.any_connection(),
            username,
            password_secret: format!("{name}-password"),
            password: self.random.random_bool(0.5).then(|| self.fresh_password()),
            connection_secret: self.random.random_bool(0.5).then(|| format!("{name}-connection")),
            suspended: self.random.random_ratio(1, 10),
            is_heir: false,
            name,
        }
    }

    fn create(&mut self) {
        let username = match self.random.random_range(0..12) {
            0 => self.script.hand_made.choose(&mut self.random).cloned(),
            1..6 => self.freed_names.pop(),
            _ => None,
        };
        let namespace = self.random.random_range(0..NAMESPACES);
        let user = self.new_user(namespace, username);
        self.apply(user.clone());
        // So soon after, admission seldom knows of an owner, and the controller has to choose.
        if self.random.random_ratio(1, 5) {
            self.contest(&user, (namespace + 1) % NAMESPACES);
        }
    }

    fn contest(&mut self, user: &User, namespace: usize) {
        let mut rival = self.new_user(namespace, Some(user.username.clone()));
        // Knowing the password must not be enough.
        if self.random.random() {
            rival.password.clone_from(&user.password);
        }
        self.apply(rival);
    }

    fn edit(&mut self) {
        // Half the edits go to a few objects, so that one often arrives while the last is being applied.
        let candidates = if self.random.random() { 3 } else { self.users.len() };
        let is_free = |user: &&User| self.busy_until.get(&user.name).is_none_or(|round| *round < self.round);
        let chosen = self.users.values().filter(is_free).take(candidates).choose(&mut self.random);
        let mut user = chosen.expect("a deleted user is replaced").clone();
        match self.random.random_range(0..14) {
            0..3 if user.password.is_none() => self.push(Edit::DeleteGeneratedSecret(user)),
            0..3 => {
                user.password = Some(self.fresh_password());
                self.apply(user);
            }
            3..5 => self.apply(User { suspended: !user.suspended, ..user }),
            5..7 => self.rename(user),
            7 if !self.script.hand_made.contains(&user.username) => self.push(Edit::DropByHand(user.username)),
            8 if !self.renamed_to.contains(&user.username) => {
                let namespace = self.random.random_range(0..NAMESPACES);
                self.contest(&user, namespace);
            }
            9..12 if self.may_hand_over(&user) => self.hand_over(user),
            _ => self.replace(user),
        }
    }

    /// To a new name, or back to a former one.
    fn rename(&mut self, mut user: User) {
        let fresh = self.fresh_username();
        let former = self.former_names.entry(user.name.clone()).or_default();
        let next = if self.random.random() { former.pop().unwrap_or(fresh) } else { fresh };
        if !self.script.is_contested(&user.username) && !self.script.hand_made.contains(&user.username) {
            former.push(user.username);
        }
        self.script.askers.entry(next.clone()).or_insert(vec![user.namespace]);
        self.renamed_to.insert(next.clone());
        user.username = next;
        self.apply(user);
    }

    fn may_hand_over(&self, user: &User) -> bool {
        let neighbours = self.script.askers[&user.username].iter().filter(|namespace| **namespace == user.namespace);
        neighbours.count() == 1 && !self.script.hand_made.contains(&user.username)
    }

    /// The owner is deleted at once, or after its heir has waited for some rounds.
    fn hand_over(&mut self, owner: User) {
        let heir =
            User { name: self.fresh("user-"), connection: self.any_connection(), is_heir: true, ..owner.clone() };
        let wait = if self.random.random() { 0 } else { self.random.random_range(1..10) };
        let round = (self.round + wait).min(ROUNDS - 1);
        self.users.remove(&owner.name);
        self.busy_until.insert(heir.name.clone(), round);
        self.handed_over.insert((owner.namespace, owner.username.clone()));
        self.apply(heir);
        self.script.rounds[round].push(Edit::Delete(owner));
    }

    fn replace(&mut self, user: User) {
        self.users.remove(&user.name);
        if !self.script.hand_made.contains(&user.username) {
            self.freed_names.push(user.username.clone());
        }
        self.push(Edit::Delete(user));
        self.create();
    }

    fn apply(&mut self, user: User) {
        self.users.insert(user.name.clone(), user.clone());
        self.push(Edit::Apply(user));
    }

    fn push(&mut self, edit: Edit) {
        self.script.rounds[self.round].push(edit);
    }
}
