//! Everything that talks to Neo4j.
//!
//! [`cypher`] writes every statement, a [`Session`] sends them to an [`Endpoint`], `observe` reads accounts and
//! roles, `members` ends connections, and `error` sorts what can go wrong by who has to act.

pub mod cypher;
mod endpoint;
mod error;
mod members;
mod observe;
mod session;
mod transaction;

pub use endpoint::Endpoint;
pub use error::{Cause, Error, Failure};
pub use observe::{Names, Rows, Snapshot};
pub use session::{Edition, Session};
pub use transaction::{Ending, Transaction};
