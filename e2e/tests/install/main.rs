//! Installing and operating: the chart, the certificates, the files of a release, and what admins are told.
//!
//! Most tests have a control plane of its own, and uses the shared sandbox's Neo4j. `review` calls a webhook
//! directly, and `job` checks that an install does its work.

mod job;
mod review;

mod aggregation;
mod alerts;
mod argocd;
mod certificate_files;
mod chart;
mod dashboard;
mod modes;
mod outage;
mod renewal;
mod shipped;
mod upgrades;
mod values;
