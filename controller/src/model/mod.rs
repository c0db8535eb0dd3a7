//! Plain values, which every other folder speaks in. Nothing here does I/O or reads a clock.
//!
//! | File | Holds |
//! |---|---|
//! | [`object`], [`status`], [`claim`] | A Neo4jUser or Neo4jRole, how it stands, and what it says that it owns |
//! | [`store`] | All objects and targets, as the watches last showed them |
//! | [`target`], [`login`], [`server`] | What `clusterRef` names, the way in, and what is found there |
//! | [`share`] | The shares, and how a target comes to have the login of one |
//! | [`account`], [`password`], [`rotation`], [`role`], [`secret`] | What is kept in Neo4j and in Secrets |
//! | [`digest`] | How a status remembers a password |
//! | [`step`], [`account_change`], [`event`], [`error`] | Effects, and how they end |
//! | [`left_behind`] | The record of what should have been dropped |
//! | [`permission`], [`review`] | What a privilege comes to, and the answer to "who can get in?" |

pub mod account;
pub mod account_change;
pub mod claim;
pub mod digest;
pub mod error;
pub mod event;
pub mod left_behind;
pub mod login;
pub mod object;
pub mod password;
pub mod permission;
pub mod review;
pub mod role;
pub mod rotation;
pub mod secret;
pub mod server;
pub mod share;
pub mod status;
pub mod step;
pub mod store;
pub mod target;
pub mod text;
