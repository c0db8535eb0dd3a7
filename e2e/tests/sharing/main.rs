//! Many objects, targets and namespaces on one server: who owns what, how access ends, and that no one holds up another.
#![expect(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod admin_logins;
mod deleting;
mod fixtures;
mod hand_over;
mod impostors;
mod isolation;
mod left_behind;
mod logging;
mod orphaning;
mod owners;
mod passwords;
mod plan;
mod restoring;
mod revoking;
