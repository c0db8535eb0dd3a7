//! The controller's metrics. No label holds the name of an object or an account.

use k8s_openapi::jiff::Timestamp;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

use crate::decide::expiry::next_ending;
use crate::decide::grant::is_outside;
use crate::decide::status::has_access_to_end;
use crate::model::event::Event;
use crate::model::left_behind::Record;
use crate::model::object::{Kind, Object};
use crate::model::status::{Phase, Summarised};
use crate::model::store::Store;
use crate::model::target::Access;

const UNKNOWN: i64 = -1;

type Labels = Vec<(&'static str, String)>;

pub struct Metrics {
    pub transactions: Counter,
    pub pass_duration: Histogram,
    pub leader: Gauge,
    objects: Family<Labels, Gauge>,
    targets: Family<Labels, Gauge>,
    shares: Family<Labels, Gauge>,
    outside_grant: Gauge,
    access_not_ended: Gauge,
    next_expiry: Gauge,
    rotations_overdue: Gauge,
    changes: Family<Labels, Counter>,
    drift_repairs: Family<Labels, Counter>,
    left_behind: Family<Labels, Counter>,
    left_behind_entries: Family<Labels, Gauge>,
}

impl Metrics {
    pub fn new(registry: &mut Registry) -> Self {
        fn add<M: Metric + Clone + Default>(registry: &mut Registry, name: &str, help: &str) -> M {
            let metric = M::default();
            registry.register(format!("neo4j_user_{name}"), help, metric.clone());
            metric
        }
        let pass_duration = Histogram::new(exponential_buckets(0.01, 2.0, 12));
        let help = "Time to read Neo4j for one batch of due objects, and to start on each";
        registry.register("neo4j_user_pass_duration_seconds", help, pass_duration.clone());
        let metrics = Self {
            transactions: add(registry, "transactions", "Transactions sent to Neo4j"),
            pass_duration,
            leader: add(registry, "leader", "Whether this replica is the one that acts"),
            objects: add(registry, "objects", "Users and roles by phase"),
            targets: add(registry, "targets", "Targets by health"),
            shares: add(registry, "shares", "Shares by phase"),
            outside_grant: add(registry, "outside_grant", "Users and roles that their share does not allow"),
            access_not_ended: add(
                registry,
                "access_not_ended",
                "Objects whose suspension, revocation or deletion has not reached Neo4j",
            ),
            next_expiry: add(
                registry,
                "next_expiry_timestamp_seconds",
                "When an account or a temporary role next expires; 0 if none will, and -1 on a replica that is not leading",
            ),
            rotations_overdue: add(
                registry,
                "rotations_overdue",
                "Users with rotateEvery whose rotation is late, or will never come",
            ),
            changes: add(registry, "changes", "Changes made in Neo4j"),
            drift_repairs: add(registry, "drift_repairs", "Changes that undid one made outside Kubernetes"),
            left_behind: add(registry, "left_behind", "Accounts and roles that were left behind"),
            left_behind_entries: add(
                registry,
                "left_behind_entries",
                "Accounts and roles that are on record as left behind",
            ),
        };
        metrics.next_expiry.set(UNKNOWN);
        // An alert on an increase needs the series to exist before its first event.
        for kind in Kind::ALL {
            metrics.drift_repairs.get_or_create(&labels([("kind", kind.name())])).inc_by(0);
            metrics.left_behind.get_or_create(&labels([("kind", kind.name())])).inc_by(0);
        }
        metrics
    }

    pub fn note(&self, event: &Event) {
        let kind = ("kind", event.object.kind.name());
        if let Some(action) = event.action {
            self.changes.get_or_create(&labels([kind, ("step", action)])).inc();
        }
        match event.reason {
            Event::DRIFT_REPAIRED => self.drift_repairs.get_or_create(&labels([kind])).inc(),
            Event::LEFT_BEHIND => self.left_behind.get_or_create(&labels([kind])).inc(),
            _ => 0,
        };
    }

    /// Clears the gauges of a replica that no longer leads.
    pub fn stand_down(&self) {
        self.leader.set(0);
        self.count(&Store::default(), &Record::default());
        self.next_expiry.set(UNKNOWN);
    }

    /// Sets the gauges.
    pub fn count(&self, store: &Store, left_behind: &Record) {
        let objects = || store.objects().map(|(_, object)| object);
        for kind in Kind::ALL {
            for phase in Phase::ALL.map(Phase::name) {
                let count = objects().filter(|object| object.kind() == kind && phase_of(object) == phase).count();
                self.objects.get_or_create(&labels([("kind", kind.name()), ("phase", phase)])).set(count as i64);
            }
        }
        let now = Timestamp::now();
        self.access_not_ended.set(objects().filter(|object| has_access_to_end(object, now)).count() as i64);
        self.next_expiry
            .set(objects().filter_map(|object| next_ending(object, now)).min().map_or(0, Timestamp::as_second));
        self.rotations_overdue.set(objects().filter(|object| is_rotation_overdue(object, now)).count() as i64);
        self.outside_grant.set(objects().filter(|object| is_outside(object)).count() as i64);
        for phase in Phase::ALL.map(Phase::name) {
            let phases = store.shares.objects().map(|share| share.status.as_ref().and_then(Summarised::phase));
            let count = phases.filter(|found| found.unwrap_or(Phase::Pending.name()) == phase).count();
            self.shares.get_or_create(&labels([("phase", phase)])).set(count as i64);
        }

        // A missing target counts only while an object names it.
        let targets =
            || store.targets().filter(|(key, target)| target.kind.is_some() || store.of_target(key).next().is_some());
        for health in ["ready", "not_ready", "failing"] {
            let count = targets().filter(|(_, target)| health_of(&target.access) == Some(health)).count();
            self.targets.get_or_create(&labels([("health", health)])).set(count as i64);
        }
        self.left_behind_entries.clear();
        for (namespace, count) in left_behind.counts() {
            self.left_behind_entries.get_or_create(&labels([("object_namespace", namespace)])).set(count as i64);
        }
    }
}

fn is_rotation_overdue(object: &Object, now: Timestamp) -> bool {
    let Object::User(user) = object else { return false };
    let (Some(status), Some(generate)) = (&user.status, user.spec.generate()) else { return false };
    match &status.next_rotation {
        Some(due) => due.0 < now,
        // Its Secret is someone else's, so none will come.
        None => generate.effective_rotate_every().is_some() && object.is_ready() && !status.suspended,
    }
}

fn phase_of(object: &Object) -> &str {
    object.summary().and_then(Summarised::phase).unwrap_or(Phase::Pending.name())
}

fn health_of(access: &Access) -> Option<&'static str> {
    match access {
        Access::Open => Some("ready"),
        Access::NotReady(_) | Access::Gone { .. } => Some("not_ready"),
        Access::Failed(_) => Some("failing"),
        Access::Connecting => None,
    }
}

fn labels<const N: usize>(pairs: [(&'static str, &str); N]) -> Labels {
    pairs.into_iter().map(|(name, value)| (name, value.to_owned())).collect()
}
