//! The controller and a user's account, through the real API server and on real Neo4j Community.

mod deletion;
mod lifecycle;
mod ownership;
mod passwords;
mod secrets;
mod subject;
mod suspension;
