//! Everything that talks to Neo4j, and the only user of the driver.
//!
//! | File | Holds |
//! |---|---|
//! | [`session`] | A working login to one server |
//! | `describe`, `rights` | What that server is, and what the login may do there |
//! | `connector`, [`pool`], `leader`, `transaction` | Connections, the way to the member that writes, and deadlines |
//! | [`cypher`] | Every statement |
//! | `reads` | Turning rows into values |
//! | [`steps`], `privileges`, `members` | Taking a pass's steps, changing a role, and ending connections |
//! | `error` | What can go wrong, sorted by who has to act |

mod connector;
pub mod cypher;
mod describe;
mod error;
mod leader;
mod members;
pub mod pool;
mod privileges;
mod reads;
mod rights;
pub mod session;
pub mod steps;
mod transaction;
