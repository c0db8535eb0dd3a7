//! The controller and a user's account, through the real API server and on real Neo4j Community.
#![expect(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod deletion;
mod digests;
mod first_passwords;
mod generated_secrets;
mod lifecycle;
mod ownership;
mod passwords;
mod secrets;
mod subject;
mod suspension;
