//! Rotation and expiry, through the real API server and on real Neo4j Community. `enterprise` has temporary roles.
#![expect(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod application;
mod expiry;
mod overlap;
mod plain;
mod published;
