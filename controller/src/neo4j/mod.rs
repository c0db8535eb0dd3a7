//! Everything that talks to Neo4j, and the only user of the driver.
//!
//! [`cypher`] writes every statement. A [`session`] is a working login, whose `transaction`s run on a `pool`. [`steps`]
//! takes a pass's steps there, `reads` turns rows into values, `members` ends connections, and `error` sorts what can
//! go wrong by who has to act.

pub mod cypher;
mod error;
mod members;
pub mod pool;
mod reads;
pub mod session;
pub mod steps;
mod transaction;
