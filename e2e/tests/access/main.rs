//! `access`, and the command line that it shares with `plan`.
#![expect(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod command_line;
mod community;
mod enterprise;
mod model;
mod owners;

use std::process::Command;

use neo4j_user_e2e::standin::StandIn;
use neo4j_user_e2e::{CONTROLLER, Cluster, Namespace, Neo4j, Output, Sandbox, binary, run};
use serde_json::Value;

const USER: &str = "Neo4jUser";
const GRAPH: &str = "graph";

async fn controller(cluster: &Cluster, args: &[&str]) -> Output {
    let mut command = Command::new(binary(CONTROLLER));
    command.args(args).env("KUBECONFIG", &cluster.kubeconfig);
    run(command, "").await
}

/// Runs `access` for this namespace.
async fn access(ns: &Namespace, args: &[&str]) -> Output {
    controller(&ns.cluster, &[&["access", "-n", &ns.name], args].concat()).await
}

/// What it says of the namespace's only server.
async fn review(ns: &Namespace, args: &[&str]) -> Value {
    let output = access(ns, &[&["--format=json"], args].concat()).await;
    assert_ne!(output.code, 2, "{output}");
    let report: Value = serde_json::from_str(&output.stdout).unwrap();
    let [server] = &report["servers"].as_array().unwrap()[..] else { panic!("{output}") };
    server.clone()
}

fn names(server: &Value) -> Vec<&str> {
    server["accounts"].as_array().unwrap().iter().map(|account| account["name"].as_str().unwrap()).collect()
}

/// `Null` if it is not listed.
fn account<'a>(server: &'a Value, name: &str) -> &'a Value {
    server["accounts"].as_array().unwrap().iter().find(|account| account["name"] == name).unwrap_or(&Value::Null)
}

#[track_caller]
fn assert_notes(server: &Value, words: &str) {
    assert!(server["notes"].to_string().contains(words), "no note says {words:?}: {:#}", server["notes"]);
}

/// A new stand-in for Enterprise, with a connection to it in a namespace of the sandbox.
struct Enterprise {
    ns: Namespace,
    neo4j: Neo4j,
    stand_in: StandIn,
}

impl Enterprise {
    async fn start() -> Self {
        let sandbox = Sandbox::attach();
        let ((neo4j, stand_in), ns) = (StandIn::beside(&sandbox.neo4j).await, sandbox.cluster.namespace().await);
        ns.put_connection(GRAPH, &neo4j).await;
        Self { ns, neo4j, stand_in }
    }

    fn by_hand(&self, commands: &[&str]) {
        for command in commands {
            self.stand_in.run_without_auth(command).unwrap_or_else(|error| panic!("{command}: {error:#}"));
        }
    }

    fn account_by_hand(&self, name: &str, roles: &[&str]) {
        self.by_hand(&[&format!("CREATE USER {name} SET PASSWORD 'made by hand' CHANGE NOT REQUIRED")]);
        roles.iter().for_each(|role| self.by_hand(&[&format!("GRANT ROLE {role} TO {name}")]));
    }
}
