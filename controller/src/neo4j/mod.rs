//! Everything that talks to Neo4j, and the only user of the driver.
//!
//! [`cypher`] writes every statement. A [`session`] is a working login to the server that `describe` finds. Its
//! `transaction`s run on a `pool` that leads to the `leader`. [`steps`] takes a pass's steps there, `privileges` changes
//! a role, `reads` turns rows into values, `members` ends connections, and `error` sorts what can go wrong by who has
//! to act.

pub mod cypher;
mod describe;
mod error;
mod leader;
mod members;
pub mod pool;
mod privileges;
mod reads;
pub mod session;
pub mod steps;
mod transaction;
