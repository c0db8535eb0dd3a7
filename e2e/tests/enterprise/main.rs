//! What needs Neo4j Enterprise: roles, suspension, home databases, external providers and clusters.
//!
//! A test that starts with `Enterprise::shared` runs on the stand-in, or on the server of `E2E_ENTERPRISE_URI`. One
//! that starts with `Enterprise::private` injects a fault, reads the statements or changes the whole server, and so
//! always has a stand-in of its own.

mod aura;
mod clusters;
mod enterprise;
mod errors;
mod external_auth;
mod go_operator;
mod leader;
mod least_privileges;
mod lifecycle;
mod plan_and_export;
mod printed_rules;
mod printer;
mod privilege_forms;
mod privileges;
mod probes;
mod revocation;
mod role_bindings;
mod role_ownership;
mod stand_in;
mod targets;
mod temporary_roles;
mod tls;
