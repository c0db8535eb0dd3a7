//! The part of a status that all kinds share: a phase, a message and conditions.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::{
    Neo4jConnectionStatus, Neo4jRoleStatus, Neo4jShareStatus, Neo4jUserStatus, condition_holds,
};
use neo4j_user_shared::rules::Finding;

use super::text::shortened;

pub const READY: &str = "Ready";
pub const CLUSTER_NOT_READY: &str = "ClusterNotReady";
pub const CONNECTION_FAILED: &str = "ConnectionFailed";
pub const EDITION_UNSUPPORTED: &str = "EditionUnsupported";
pub const NOT_ALLOWED: &str = "NotAllowed";
pub const PAUSED: &str = "Paused";
pub const SECRET_PENDING: &str = "SecretPending";
pub const VALIDATION_FAILED: &str = "ValidationFailed";
const STALLED: &str = "Stalled";

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Phase {
    Ready,
    /// We are waiting for something.
    Pending,
    /// A person must act.
    Failed,
}

impl Phase {
    pub const ALL: [Self; 3] = [Self::Ready, Self::Pending, Self::Failed];

    pub fn name(self) -> &'static str {
        match self {
            Self::Ready => "Ready",
            Self::Pending => "Pending",
            Self::Failed => "Failed",
        }
    }

    /// A verdict in this phase, with the reason of its `Ready` condition.
    pub fn because(self, reason: &'static str, message: impl Into<String>) -> Verdict {
        Verdict { phase: self, reason, message: message.into() }
    }
}

/// How an object stands.
#[derive(Clone, Debug, PartialEq)]
pub struct Verdict {
    pub phase: Phase,
    pub reason: &'static str,
    pub message: String,
}

impl Verdict {
    /// For an object that got past the webhook with these findings; none if they are only warnings.
    pub fn invalid(findings: &[Finding]) -> Option<Self> {
        let errors: Vec<_> = findings.iter().filter(|finding| finding.is_error()).map(Finding::to_string).collect();
        (!errors.is_empty()).then(|| Phase::Failed.because(VALIDATION_FAILED, errors.join("; ")))
    }
}

/// The shared fields of one status, being written for one generation at one time.
pub struct Summary<'a> {
    generation: Option<i64>,
    now: Timestamp,
    phase: &'a mut Option<String>,
    message: &'a mut Option<String>,
    observed_generation: &'a mut i64,
    conditions: &'a mut Vec<Condition>,
}

/// A status with the shared fields.
pub trait Summarised {
    fn summary(&mut self, generation: Option<i64>, now: Timestamp) -> Summary<'_>;
    fn conditions(&self) -> &[Condition];
    fn phase(&self) -> Option<&str>;
    fn message(&self) -> &str;
    fn observed_generation(&self) -> i64;

    fn condition(&self, type_: &str) -> Option<&Condition> {
        self.conditions().iter().find(|condition| condition.type_ == type_)
    }

    /// The reason of the `Ready` condition.
    fn reason(&self) -> Option<&str> {
        self.condition(READY).map(|condition| condition.reason.as_str())
    }
}

macro_rules! summarised {
    ($($status:ty),*) => {$(
        impl Summarised for $status {
            fn summary(&mut self, generation: Option<i64>, now: Timestamp) -> Summary<'_> {
                let Self { phase, message, observed_generation, conditions, .. } = self;
                Summary { generation, now, phase, message, observed_generation, conditions }
            }

            fn conditions(&self) -> &[Condition] {
                &self.conditions
            }

            fn phase(&self) -> Option<&str> {
                self.phase.as_deref()
            }

            fn message(&self) -> &str {
                self.message.as_deref().unwrap_or_default()
            }

            fn observed_generation(&self) -> i64 {
                self.observed_generation
            }
        }
    )*};
}
summarised!(Neo4jUserStatus, Neo4jRoleStatus, Neo4jConnectionStatus, Neo4jShareStatus);

impl Summary<'_> {
    /// Sets the phase, the message, `Ready` and `Stalled`.
    pub fn conclude(&mut self, verdict: &Verdict) {
        *self.phase = Some(verdict.phase.name().to_owned());
        *self.message = Some(shortened(&verdict.message));
        *self.observed_generation = self.generation.unwrap_or_default();
        self.set(READY, verdict.phase == Phase::Ready, verdict.reason, &verdict.message);
        match verdict.phase {
            Phase::Failed => self.set(STALLED, true, verdict.reason, &verdict.message),
            _ => self.remove(STALLED),
        }
    }

    /// For a status that is saved halfway, while its object owns nothing: it must not go on saying Ready.
    pub fn begin(&mut self, message: &str) {
        if self.phase.is_none() || condition_holds(self.conditions, READY) {
            *self.phase = Some(Phase::Pending.name().to_owned());
            *self.message = Some(message.to_owned());
            self.remove(READY);
        }
    }

    /// Sets `ClusterNotReady`, given what is wrong with the target, if anything.
    pub fn target(&mut self, fault: Option<&str>) {
        match fault {
            Some(message) => self.set(CLUSTER_NOT_READY, true, CLUSTER_NOT_READY, message),
            None => self.set(CLUSTER_NOT_READY, false, "ClusterReady", "The target is ready."),
        }
    }

    /// Sets one condition. Its time moves only when it flips.
    pub fn set(&mut self, type_: &str, holds: bool, reason: &str, message: &str) {
        let mut condition = Condition {
            type_: type_.to_owned(),
            status: if holds { "True" } else { "False" }.to_owned(),
            reason: reason.to_owned(),
            message: shortened(message),
            observed_generation: self.generation,
            last_transition_time: stored_time(self.now),
        };
        match self.conditions.iter_mut().find(|old| old.type_ == type_) {
            Some(old) => {
                if old.status == condition.status {
                    condition.last_transition_time = old.last_transition_time.clone();
                }
                *old = condition;
            }
            None => self.conditions.push(condition),
        }
    }

    pub fn remove(&mut self, type_: &str) {
        self.conditions.retain(|condition| condition.type_ != type_);
    }
}

/// In whole seconds, as the API server stores it.
pub fn stored_time(time: Timestamp) -> Time {
    Time(Timestamp::from_second(time.as_second()).unwrap_or(time))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_transition_time_moves_only_when_the_condition_flips() {
        let at = |second| Timestamp::from_second(second).unwrap();
        let mut status = Neo4jUserStatus::default();
        status.summary(Some(1), at(1)).conclude(&Phase::Pending.because("A", "a"));

        status.summary(Some(2), at(2)).conclude(&Phase::Failed.because("B", "b"));
        assert_eq!((status.conditions[0].last_transition_time.0, status.reason()), (at(1), Some("B")));
        assert_eq!((status.conditions[1].type_.as_str(), status.observed_generation), (STALLED, 2));

        status.summary(Some(2), at(3)).conclude(&Phase::Ready.because("C", "c"));
        assert_eq!(status.conditions[0].last_transition_time.0, at(3));
        assert_eq!(status.conditions.len(), 1);
    }
}
