//! What the webhook counts. Every label has a fixed set of values, whatever a request says.

use std::time::Duration;

use neo4j_user_shared::rules::Finding;
use prometheus_client::{
    metrics::{
        counter::Counter,
        family::Family,
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};

use crate::kinds::Kind;

type Labels<const N: usize> = [(&'static str, &'static str); N];

pub struct Metrics {
    reviews: Family<Labels<3>, Counter>,
    findings: Family<Labels<2>, Counter>,
    durations: Family<Labels<1>, Histogram>,
}

impl Metrics {
    pub fn register(registry: &mut Registry) -> Self {
        let metrics = Self {
            reviews: Family::default(),
            findings: Family::default(),
            // From half a millisecond to past the deadline of a lookup.
            durations: Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.0005, 2.0, 15))),
        };
        registry.register("reviews", "Admission reviews answered", metrics.reviews.clone());
        registry.register("findings", "Findings in those reviews", metrics.findings.clone());
        registry.register("review_duration_seconds", "Time taken to answer a review", metrics.durations.clone());
        metrics
    }

    pub fn record(&self, webhook: &'static str, kind: Option<&str>, findings: &[Finding], duration: Duration) {
        let kind = kind.and_then(Kind::from_name).map_or("other", Kind::name);
        let verdict = if findings.iter().any(Finding::is_error) { "denied" } else { "allowed" };
        self.reviews.get_or_create(&[("webhook", webhook), ("kind", kind), ("verdict", verdict)]).inc();
        for finding in findings {
            self.findings.get_or_create(&[("rule", finding.rule.id), ("severity", finding.severity.as_str())]).inc();
        }
        self.durations.get_or_create(&[("webhook", webhook)]).observe(duration.as_secs_f64());
    }
}
