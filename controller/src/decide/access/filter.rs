//! Which of a server's accounts fit a question about a role, a database or privileges.

use std::collections::BTreeSet;

use neo4j_user_shared::role_names::{ADMIN, PUBLIC};

use super::reached::Reached;
use super::rights::Rights;
use crate::model::account::Account;
use crate::model::review::{AccountReview, DatabaseRights, Degree, Question};
use crate::model::server::Edition;
use crate::model::text::list;

/// Neo4j's default database, unless it was configured otherwise.
const USUAL_DEFAULT: &str = "neo4j";

pub struct Filter<'a> {
    question: Question<'a>,
    reached: &'a Reached,
    rights: Rights<'a>,
}

impl<'a> Filter<'a> {
    pub fn new(question: Question<'a>, reached: &'a Reached) -> Self {
        Self { question, reached, rights: Rights::new(&reached.authorization.rows) }
    }

    /// What was asked about and is certainly not on this server, such as `role analyst`.
    pub fn lacking(&self) -> Option<String> {
        let has_role = |role: &str| match self.is_community() {
            true => role == ADMIN,
            false => role == PUBLIC || self.reached.observation.snapshot.roles.contains(role),
        };
        if let Some(role) = self.question.role.filter(|role| !has_role(role)) {
            return Some(format!("role {role}"));
        }
        let database = self.question.database.filter(|name| !self.is_seen(name) && self.sees_every_database())?;
        Some(format!("database {database}"))
    }

    /// Whether the account fits, were it not suspended. Adds to its review what was asked.
    pub fn admits(&self, account: &Account, review: &mut AccountReview) -> bool {
        if self.is_community() {
            review.privileged_through = self.question.privileged.then(BTreeSet::new);
            let everything = DatabaseRights { read: Degree::Yes, write: Degree::Yes, through: BTreeSet::new() };
            review.database = self.question.database.map(|_| everything);
            return true;
        }
        if self.question.role.is_some_and(|role| role != PUBLIC && !account.roles.contains(role)) {
            return false;
        }
        if self.question.privileged && review.privileged_through.insert(self.rights.managing_roles(account)).is_empty()
        {
            return false;
        }
        let Some(database) = self.question.database.map(|name| self.resolve(name)) else { return true };
        let home =
            account.home.as_deref().map_or(self.default_database().unwrap_or(USUAL_DEFAULT), |it| self.resolve(it));
        let rights =
            review.database.insert(self.rights.on_database(account, database, home.eq_ignore_ascii_case(database)));
        rights.read != Degree::No || rights.write != Degree::No
    }

    /// None of these is on the DBMS, so they bear only on a question about a database.
    pub fn unread(&self) -> Vec<String> {
        self.rights.unread.iter().filter(|_| self.question.database.is_some()).map(|&row| row.to_owned()).collect()
    }

    /// Where the answer may be wrong or short.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        let borrowing = list(self.rights.borrowing_roles());
        if self.question.is_about_privileges() && !borrowing.is_empty() {
            notes.push(format!(
                "These roles may impersonate others or run boosted code, and so reach further: {borrowing}."
            ));
        }
        let Some(asked) = self.question.database.filter(|_| !self.is_community()) else { return notes };
        let database = self.resolve(asked);
        if database != asked {
            notes.push(format!("{asked} is an alias of the database {database}."));
        }
        match self.reached.authorization.databases.get(database) {
            None => notes.push(format!(
                "This login cannot see every database, and sees none named {database}. The list holds if it exists and is no alias."
            )),
            Some(found) if found.is_composite => notes.push(format!(
                "{database} is a composite database, which holds no data. Ask about the databases that it is made of."
            )),
            Some(_) => {}
        }
        if self.default_database().is_none() {
            notes.push(format!("This login cannot see the default database, which is taken to be {USUAL_DEFAULT}."));
        }
        notes.push("An account that --privileged lists may be able to give itself more.".to_owned());
        notes
    }

    fn is_community(&self) -> bool {
        self.reached.observation.server.edition == Edition::Community
    }

    /// The database that an alias leads to. Any other name stays as it is.
    fn resolve<'n>(&'n self, name: &'n str) -> &'n str {
        let mut databases = self.reached.authorization.databases.iter();
        let target =
            databases.find(|(_, database)| database.aliases.iter().any(|alias| alias.eq_ignore_ascii_case(name)));
        target.map_or(name, |(target, _)| target)
    }

    fn is_seen(&self, name: &str) -> bool {
        self.reached.authorization.databases.contains_key(self.resolve(name))
    }

    fn default_database(&self) -> Option<&str> {
        self.reached
            .authorization
            .databases
            .iter()
            .find(|(_, database)| database.is_default)
            .map(|(name, _)| name.as_str())
    }

    fn sees_every_database(&self) -> bool {
        let observation = &self.reached.observation;
        let Some(admin) = observation.login.admin_name().filter(|_| !self.is_community()) else { return true };
        observation.snapshot.accounts.get(admin).is_some_and(|account| self.rights.sees_every_database(account))
    }
}
