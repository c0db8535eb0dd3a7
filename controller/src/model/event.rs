//! What a pass has to tell: each is a Kubernetes event and a line of the log.

use super::object::{Object, ObjectKey};

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum EventType {
    Normal,
    Warning,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub object: ObjectKey,
    pub uid: String,
    pub type_: EventType,
    pub reason: &'static str,
    pub note: String,
    /// For the metrics, if it tells of a change that was made in Neo4j.
    pub action: Option<&'static str>,
}

impl Event {
    pub const DRIFT_REPAIRED: &str = "DriftRepaired";
    pub const LEFT_BEHIND: &str = "LeftBehind";

    pub fn normal(object: &Object, reason: &'static str, note: String) -> Self {
        let uid = object.uid().to_owned();
        Self { object: object.key(), uid, type_: EventType::Normal, reason, note, action: None }
    }

    pub fn warning(object: &Object, reason: &'static str, note: String) -> Self {
        Self { type_: EventType::Warning, ..Self::normal(object, reason, note) }
    }

    /// For a change that was made in Neo4j.
    pub fn change(object: &Object, action: &'static str, reason: &'static str, note: String) -> Self {
        Self { action: Some(action), ..Self::normal(object, reason, note) }
    }

    /// The same change, as the repair of one that was made by hand.
    pub fn into_repair(self) -> Self {
        let note = format!("Undid a change made outside Kubernetes. {}", self.note);
        Self { type_: EventType::Warning, reason: Self::DRIFT_REPAIRED, note, ..self }
    }

    /// For members on which an account's connections could not be ended.
    pub fn members_missed(object: &Object, account: &str, missed: &[String]) -> Self {
        let note = format!("Connections of {account} may still be open on {}.", missed.join(", "));
        Self::warning(object, "MemberUnreachable", note)
    }
}
