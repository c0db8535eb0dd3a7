//! What an object is judged against: a server, what was just read from it, and the target's other objects.

use std::cell::RefCell;
use std::rc::Rc;

use kube::ResourceExt;
use neo4j_user_shared::api::{DeletionPolicy, Neo4jRole, PAUSED_ANNOTATION};
use neo4j_user_shared::role_names::{ADMIN, is_built_in};

use crate::managed::{Kind, Managed, Record};
use crate::neo4j::{Error, Names, Rows, Session, Snapshot};
use crate::roster::Rosters;
use crate::status::{Phase, Verdict};

pub struct Scene<'a> {
    pub session: &'a Session,
    pub snapshot: Snapshot,
    pub rosters: &'a RefCell<Rosters>,
    /// No user may take its password from this Secret: the status would show a hash of it.
    pub admin_secret: Option<&'a str>,
}

impl<'s> Scene<'s> {
    /// Reads all that these objects need, in one transaction.
    pub async fn observe<K: Managed>(
        session: &'s Session,
        rosters: &'s RefCell<Rosters>,
        admin_secret: Option<&'s str>,
        objects: impl Iterator<Item = &K>,
    ) -> Result<Self, Error> {
        let names: Vec<_> = objects.flat_map(K::names).collect();
        let snapshot = match K::KIND {
            Kind::User => session.observe(Names::Some(&names), &[]).await?,
            Kind::Role => session.observe(Names::Some(&[]), &names).await?,
        };
        Ok(Self { session, snapshot, rosters, admin_secret })
    }

    /// The object that keeps `name` from `object`.
    pub fn rival<K: Managed>(&self, object: &K, name: &str) -> Option<Rc<K>> {
        let exists = match K::KIND {
            Kind::User => self.snapshot.accounts.contains_key(name),
            Kind::Role => self.snapshot.roles.contains(name),
        };
        K::roster(&self.rosters.borrow())
            .rival(object, name, &self.session.server.id, |it| exists && self.can_adopt(it))
    }

    /// The object that takes `name` over when its owner is deleted.
    pub fn heir<K: Managed>(&self, name: &str) -> Option<Rc<K>> {
        K::roster(&self.rosters.borrow()).heir(name, |it| self.can_adopt(it))
    }

    /// An unfit object adopts nothing, so what was handed to it would stay open with no owner.
    fn can_adopt<K: Managed>(&self, object: &K) -> bool {
        object.adopts() && object.is_fit(self)
    }

    /// The object's ownership on this server, without the names to which another object has a better claim.
    pub fn record<'a, K: Managed>(&self, object: &'a K) -> Record<'a> {
        let record = object.record().on(&self.session.server.id);
        let undisputed = |name: &&str| self.rival(object, name).is_none();
        Record { owned: record.owned.filter(undisputed), intent: record.intent.filter(undisputed), ..record }
    }

    /// Every privilege of a role.
    pub async fn privileges(&self, role: &str) -> Result<Rows, Error> {
        match self.snapshot.foreseen.get(role) {
            Some(rows) => Ok(rows.clone()),
            None => self.session.all_privileges(role).await,
        }
    }

    /// Whether the role exists, with the privileges of its Neo4jRole if it has one.
    pub fn is_in_place(&self, role: &str) -> bool {
        let rosters = self.rosters.borrow();
        // An object that cannot manage a built-in role must not keep everyone from it.
        let governs = |object: &&Rc<Neo4jRole>| !is_built_in(role) || (object.adopts() && role != ADMIN);
        let mut objects = rosters.roles.claiming(role).filter(governs).peekable();
        self.snapshot.roles.contains(role)
            && (objects.peek().is_none() || objects.any(|object| object.is_ready() && !object.is_deleting()))
    }

    /// The verdict for an object whose wanted name another object keeps.
    pub fn taken<K: Managed>(&self, object: &K, reason: &'static str) -> Option<Verdict> {
        let (name, noun) = (object.wanted(), K::NOUN);
        let rival = self.rival(object, name)?;
        let holder = format!("The {noun} {name} belongs to the {} {}", K::kind(&()), rival.name_any());
        Some(match rival.is_deleting() {
            true => Phase::Pending.because(reason, format!("{holder}, which is being deleted.")),
            false => Phase::Failed.because(
                reason,
                format!("{holder}. Choose another name, or set adoptExisting here and delete that object to hand the {noun} over."),
            ),
        })
    }
}

/// The verdict for a paused object.
pub fn paused<K: Managed>(object: &K) -> Option<Verdict> {
    let waiting = if object.is_deleting() { "Its deletion waits" } else { "Changes wait" };
    neo4j_user_shared::api::is_paused(object.meta()).then(|| {
        Phase::Pending
            .because("Paused", format!("Paused. {waiting} until the annotation {PAUSED_ANNOTATION} is removed."))
    })
}

/// What becomes of a deleted object's account or role, where that is plain without a statement to Neo4j.
pub enum Spared<K> {
    /// It owns nothing, or its policy is `Retain`.
    Untouched,
    /// Another object waits to adopt it.
    HandedTo(Rc<K>),
}

/// Whether a deleted object drops nothing. Without a scene there is no telling whether an heir is fit.
pub fn spared<K: Managed>(object: &K, scene: Option<&Scene<'_>>) -> Option<Spared<K>> {
    let record = object.record();
    let heir = record.owned.filter(|_| record.intent.is_none()).and_then(|name| scene?.heir(name));
    let keeps = object.deletion_policy() == DeletionPolicy::Retain || record.owned.or(record.intent).is_none();
    heir.map(Spared::HandedTo).or(keeps.then_some(Spared::Untouched))
}
