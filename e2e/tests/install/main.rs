//! Installing and operating: the chart, the certificates, the image, and what admins are told.
//!
//! Most tests have a control plane of its own, and uses the shared sandbox's Neo4j. `release` runs real Helm, `pod` does
//! the kubelet's part, `review` calls a webhook directly, and `job` checks that an install does its work.

mod job;
mod pod;
mod release;
mod review;

mod aggregation;
mod argocd;
mod binaries;
mod certificate_files;
mod chart;
mod modes;
mod outage;
mod renewal;
