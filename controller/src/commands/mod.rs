//! The commands: [`run`] takes the steps that `decide` names, [`plan`] prints them, [`export`] writes manifests for
//! what is on a server, and [`access`] says who can get in.
//!
//! `plan` and `access` find their servers through `cluster`. `terminal` shows progress and prints results.

pub mod access;
pub mod cli;
mod cluster;
pub mod export;
pub mod plan;
pub mod run;
mod terminal;
