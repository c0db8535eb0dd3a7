//! What the webhook, the offline checker and the controller must agree on.
//!
//! - [`api`]: the resource types and their CRDs; [`defaults`]: what a field means when it is left out.
//! - [`rules`]: every finding, as synchronous functions of an object and of facts that the caller gathered.
//! - [`privilege`]: the grammar of a role's privileges; [`role_names`]: which role an entry means.
//! - [`target`]: what `clusterRef` names; [`server`]: when two of those lead to one server.
//! - [`password`]: values that must not be printed; [`time`]: the durations and times in a spec.
//! - [`manifest`]: files of YAML and JSON, read as kubectl reads them.
//! - [`watch`] and [`ops`]: the plumbing of both long-running commands.

pub mod api;
pub mod defaults;
pub mod manifest;
pub mod ops;
pub mod password;
pub mod privilege;
pub mod role_names;
pub mod rules;
pub mod server;
pub mod target;
pub mod time;
pub mod watch;
