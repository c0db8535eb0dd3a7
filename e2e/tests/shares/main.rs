//! Neo4jShare: what a team can do through a grant, and that it can do nothing else.
//!
//! Each team acts with nothing but the built-in `admin` role in its namespace. `Platform::guarded` is in the sandbox,
//! behind the webhook. `Platform::unguarded` is on a control plane that has no webhook configurations.

mod admission;
mod adoption;
mod community;
mod connections;
mod escapes;
mod grants;
mod impostors;
mod plan;
mod platform;
mod reach;
