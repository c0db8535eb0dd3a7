//! Real Neo4j Community: fetching it, running it, and talking to it.

pub(crate) mod client;
pub(crate) mod distribution;
pub(crate) mod server;
