//! The sandbox: a real Kubernetes control plane and Neo4j as local processes, with our two binaries installed.
//!
//! Most tests attach to the shared [`Sandbox`] and work in a [`Namespace`] of their own. A test that breaks
//! something starts private parts: a [`ControlPlane`], a [`Neo4jServer`], a [`Program`], a [`Proxy`].
//! Starting a part returns a `Result`; the conveniences for tests panic, and say what they saw.
//!
//! | Module | Holds |
//! |---|---|
//! | `host` | Tools and their cache, ports, and processes that never outlive their owner |
//! | `kubernetes` | The control plane, kubectl, namespaces, the audit log |
//! | `neo4j` | Fetching, running and querying Neo4j Community |
//! | `operator` | Installing our manifests, and running the webhook and the controller |
//! | `sandbox` | All of these together, and the folder through which tests find them |
//! | `chart` | Real Helm on a control plane, with the Pods as local processes |
//! | `node`, `image` | A real one-node Kubernetes; images made without an engine |
//! | `schemas` | JSON schemas of our kinds, as a release has them |
//! | `standin` | A Bolt server that models Neo4j Enterprise |
//! | `probe` | Asking a real Enterprise server about what the stand-in assumes |
//! | `proxy`, `wait` | Network faults; waiting for a condition |
//!
//! The binaries are `sandbox` (`make up`, `make demo`), `bench` (`make bench`) and `dist` (`make dist`).

pub mod chart;
mod host;
pub mod image;
mod kubernetes;
mod neo4j;
mod node;
mod operator;
pub mod probe;
mod proxy;
mod sandbox;
pub mod schemas;
pub mod standin;
mod wait;

pub use host::cargo::build_programs;
pub use host::command::{Output, run};
pub use host::debian::promtool;
pub use host::keeper::scratch_dir;
pub use host::port::free_port;
pub use host::tools::{binary, go_tool, on_path, repo_root, say_skipped, tool};
pub use kubernetes::audit::Request;
pub use kubernetes::cluster::Cluster;
pub use kubernetes::control_plane::ControlPlane;
pub use kubernetes::namespace::Namespace;
pub use kubernetes::objects::every_namespace;
pub use kubernetes::outcomes::{Event, condition, is_ready};
pub use neo4j::client::{Connection, Lock, Login, Neo4j};
pub use neo4j::distribution::{default_neo4j_version, java_with_jars};
pub use neo4j::server::{Auth, Neo4jOptions, Neo4jServer};
pub use node::running::{RunningNode, check_machine};
pub use node::{NEO4J_IMAGE, NEO4J_URI_IN_CLUSTER, Node};
pub use operator::endpoint::Endpoint;
pub use operator::program::Program;
pub use operator::released::{FIRST_RELEASE, SECOND_RELEASE, released};
pub use operator::start::Webhook;
pub use operator::{CONTROLLER, INSTALL_NAMESPACE, WEBHOOK};
pub use proxy::{Mode, Proxy};
pub use sandbox::Sandbox;
pub use sandbox::running::{Part, Running, SandboxOptions, real_enterprise};
pub use sandbox::state::StateDir;
pub use wait::eventually;
