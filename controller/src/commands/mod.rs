//! The commands: [`run`] takes the steps that `decide` names, [`plan`] prints them, and [`export`] writes manifests
//! for what is on a server.

pub mod cli;
pub mod export;
pub mod plan;
pub mod run;
