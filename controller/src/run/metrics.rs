//! The controller's metrics. Every label has a small, fixed set of values.

use std::rc::Rc;

use neo4j_user_shared::api::{Neo4jRole, Neo4jUser};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

use super::desk::Desk;
use crate::managed::Managed;
use crate::status::{Phase, Summarised};

type Labels = Vec<(&'static str, String)>;

pub struct Metrics {
    pub transactions: Counter,
    pub pass_duration: Histogram,
    pub leader: Gauge,
    objects: Family<Labels, Gauge>,
    targets: Family<Labels, Gauge>,
    changes: Family<Labels, Counter>,
    drift_repairs: Family<Labels, Counter>,
    left_behind: Family<Labels, Counter>,
}

impl Metrics {
    pub fn new(registry: &mut Registry) -> Self {
        fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
            registry.register(format!("neo4j_user_{name}"), help, metric.clone());
            metric
        }
        let durations = Histogram::new(exponential_buckets(0.01, 2.0, 12));
        let metrics = Self {
            transactions: add(registry, "transactions", "Transactions sent to Neo4j", Counter::default()),
            pass_duration: add(
                registry,
                "pass_duration_seconds",
                "Time for one pass over a target's due objects",
                durations,
            ),
            leader: add(registry, "leader", "Whether this replica is the one that acts", Gauge::default()),
            objects: add(registry, "objects", "Users and roles by phase", Family::default()),
            targets: add(registry, "targets", "Targets by health", Family::default()),
            changes: add(registry, "changes", "Changes made in Neo4j", Family::default()),
            drift_repairs: add(
                registry,
                "drift_repairs",
                "Changes that undid one made outside Kubernetes",
                Family::default(),
            ),
            left_behind: add(
                registry,
                "left_behind",
                "Accounts and roles that a deletion could not drop",
                Family::default(),
            ),
        };
        // An alert on an increase needs the series to exist before its first event.
        for labels in [kind::<Neo4jUser>(), kind::<Neo4jRole>()] {
            metrics.drift_repairs.get_or_create(&labels).inc_by(0);
            metrics.left_behind.get_or_create(&labels).inc_by(0);
        }
        metrics
    }

    pub fn changed<K: Managed>(&self, step: &'static str, is_drift: bool) {
        self.changes.get_or_create(&with(kind::<K>(), "step", step)).inc();
        self.drift_repairs.get_or_create(&kind::<K>()).inc_by(is_drift.into());
    }

    pub fn left_behind<K: Managed>(&self) {
        self.left_behind.get_or_create(&kind::<K>()).inc();
    }

    /// Sets the gauges of objects and targets.
    pub fn count<'a>(&self, desks: impl Iterator<Item = &'a Rc<Desk>> + Clone) {
        self.count_objects::<Neo4jUser>(desks.clone());
        self.count_objects::<Neo4jRole>(desks.clone());
        for health in ["ready", "not_ready", "failing"] {
            let count = desks.clone().filter(|desk| desk.health.get() == Some(health)).count();
            self.targets.get_or_create(&with(Vec::new(), "health", health)).set(count as i64);
        }
    }

    fn count_objects<'a, K: Managed>(&self, desks: impl Iterator<Item = &'a Rc<Desk>> + Clone) {
        for phase in Phase::ALL {
            let is_in_phase = |object: &&Rc<K>| {
                object.status().and_then(Summarised::phase).unwrap_or(Phase::Pending.name()) == phase.name()
            };
            let count: usize =
                desks.clone().map(|desk| K::roster(&desk.rosters.borrow()).iter().filter(is_in_phase).count()).sum();
            self.objects.get_or_create(&with(kind::<K>(), "phase", phase.name())).set(count as i64);
        }
    }
}

fn kind<K: Managed>() -> Labels {
    with(Vec::new(), "kind", &K::kind(&()))
}

fn with(mut labels: Labels, name: &'static str, value: &str) -> Labels {
    labels.push((name, value.to_owned()));
    labels
}
