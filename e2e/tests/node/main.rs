//! The image and the chart on a real node, as an admin and a team would use them.
//!
//! These tests need root, so `cargo test` leaves them out and `make test-node` runs them. All but `containment` share
//! one node, and take turns through `install`.

#[path = "../docs/fenced.rs"]
mod fenced;
mod install;

mod containment;
mod main_job;
mod operating;
mod quick_start;
