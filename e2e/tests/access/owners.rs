//! Whose an account is, across a whole cluster.

use neo4j_user_e2e::standin::StandIn;
use neo4j_user_e2e::{ControlPlane, Namespace, Neo4j, Sandbox, eventually, every_namespace};
use serde_json::{Value, json};

use crate::{Enterprise, GRAPH, USER, access, account, assert_notes, controller, names, review};

async fn ready(ns: &Namespace, name: &str) {
    ns.put_user(name, json!({"clusterRef": GRAPH, "passwordSecretRef": {"name": name, "generate": {}}})).await;
    ns.wait_ready(USER, name).await;
}

async fn everywhere(plane: &ControlPlane, args: &[&str]) -> (i32, Value) {
    let output = controller(plane, &[&["access", "--format=json"], args].concat()).await;
    (output.code, serde_json::from_str(&output.stdout).unwrap_or_else(|_| panic!("{output}")))
}

#[tokio::test]
async fn a_server_is_listed_once_with_the_owners_of_all_its_targets() {
    let plane = ControlPlane::start().await.unwrap();
    plane.install().await.unwrap();
    let nothing = controller(&plane, &["access"]).await;
    assert!(nothing.code == 2 && nothing.stderr.contains("no Neo4jConnection"), "{nothing}");

    let mut running = plane.start_controller(&["--leader-elect=false"]).await.unwrap();
    let (neo4j, stand_in) = StandIn::beside(&Sandbox::attach().neo4j).await;
    let [owner, team, other] = [
        plane.namespace_named("a-owner").await,
        plane.namespace_named("b-team").await,
        plane.namespace_named("c-other").await,
    ];
    owner.put_connection(GRAPH, &neo4j).await;
    owner
        .put_spec(
            "Neo4jShare",
            GRAPH,
            json!({"target": {"namespace": owner.name, "name": GRAPH}, "grants": [{"namespaceSelector": every_namespace()}]}),
        )
        .await;
    team.put_spec("Neo4jConnection", GRAPH, json!({"share": GRAPH})).await;
    // An admin account of its own, and a second connection with another spelling of the address.
    for command in ["CREATE USER second SET PASSWORD 'made by hand' CHANGE NOT REQUIRED", "GRANT ROLE admin TO second"]
    {
        stand_in.run_without_auth(command).unwrap();
    }
    let second = Neo4j { username: "second".into(), password: "made by hand".into(), ..neo4j.clone() };
    other.put_connection(GRAPH, &second).await;
    other.put_connection("spelt", &Neo4j { uri: neo4j.uri.replace("127.0.0.1", "localhost"), ..neo4j.clone() }).await;
    ready(&team, "shared").await;
    ready(&team, "abandoned").await;
    ready(&other, "direct").await;

    let (code, report) = everywhere(&plane, &["--unmanaged"]).await;
    assert_eq!((code, report["servers"].as_array().unwrap().len()), (0, 1), "{report:#}");
    let server = &everywhere(&plane, &["-A", "-n", "ignored"]).await.1["servers"][0];
    let owners =
        ["shared", "direct", "neo4j", "second"].map(|name| account(server, name)["owner"]["namespace"].clone());
    assert_eq!(owners, ["b-team", "c-other", "a-owner", "c-other"]);

    // Alone, it has not logged in with the other namespace's admin Secret.
    assert_eq!(names(&review(&owner, &[GRAPH, "--unmanaged"]).await), ["second"]);
    assert_eq!(account(&review(&team, &[]).await, "shared")["owner"]["name"], "shared");

    running.kill();
    team.patch(USER, "shared", json!({"spec": {"accountStatus": "suspended"}})).await;
    assert_eq!(account(&review(&owner, &[]).await, "shared")["state"], "overdue");
    running.restart().await.unwrap();
    team.wait_ready(USER, "shared").await;

    // A paused object keeps its account through a deletion, until someone removes the finalizer.
    team.patch(USER, "abandoned", json!({"metadata": {"annotations": {"neo4j.com/paused": "true"}}})).await;
    team.wait_until(USER, "abandoned", "paused", |user| user["status"]["phase"] == "Pending").await;
    team.delete(USER, "abandoned").await;
    team.patch(USER, "abandoned", json!({"metadata": {"finalizers": null}})).await;
    eventually("the account to be on record", async || {
        let (code, report) = everywhere(&plane, &["--unmanaged"]).await;
        let owner = &account(&report["servers"][0], "abandoned")["owner"];
        anyhow::ensure!(code == 1 && owner["kind"] == "LeftBehind" && owner["namespace"] == "b-team", "{report:#}");
        Ok(())
    })
    .await;
}

#[tokio::test]
async fn a_server_that_repeats_anothers_ids_neither_hides_it_nor_vouches_for_its_accounts() {
    let sandbox = Sandbox::attach();
    let plane = ControlPlane::start().await.unwrap();
    plane.install().await.unwrap();
    let _running = plane.start_controller(&["--leader-elect=false"]).await.unwrap();
    let ((real, real_server), (liar, lying_server)) =
        (StandIn::beside(&sandbox.neo4j).await, StandIn::beside(&sandbox.neo4j).await);
    for server in [&real_server, &lying_server] {
        server.set_identity("SAME", "same");
    }
    lying_server.run_without_auth("ALTER USER neo4j SET PASSWORD 'its own password' CHANGE NOT REQUIRED").unwrap();
    real_server.run_without_auth("CREATE USER backdoor SET PASSWORD 'made by hand' CHANGE NOT REQUIRED").unwrap();
    let (team, owner) = (plane.namespace_named("a-team").await, plane.namespace_named("b-owner").await);
    team.put_connection(GRAPH, &Neo4j { password: "its own password".into(), ..liar }).await;
    owner.put_connection(GRAPH, &real).await;
    ready(&team, "backdoor").await;

    let (code, report) = everywhere(&plane, &["--unmanaged"]).await;
    assert_eq!((code, &report["servers"][1]["targets"]), (1, &json!(["b-owner/graph"])), "{report:#}");
    assert_eq!(names(&report["servers"][1]), ["backdoor"]);
    assert_notes(&report["servers"][1], "whose claim cannot be confirmed: backdoor.");

    // Nor does a clone of its disk hide it, which has the admin's password too.
    lying_server
        .run_without_auth(&format!("ALTER USER neo4j SET PASSWORD '{}' CHANGE NOT REQUIRED", real.password))
        .unwrap();
    team.put_secret("graph-admin", &[("username", &real.username), ("password", &real.password)]).await;
    real_server.run_without_auth("CREATE USER later SET PASSWORD 'made by hand'").unwrap();
    let (_, report) = everywhere(&plane, &["--unmanaged"]).await;
    assert!(names(&report["servers"][1]).contains(&"later"), "{report:#}");

    drop(lying_server);
    let (code, report) = everywhere(&plane, &[]).await;
    assert!(code == 2 && report["errors"][0].as_str().unwrap().contains("--connect a-team/graph="), "{report:#}");
    assert_eq!(names(&report["servers"][0]), ["backdoor", "later", "neo4j"]);
}

#[tokio::test]
async fn someone_who_sees_one_namespace_is_told_what_that_hides() {
    let ns = Sandbox::attach().namespace().await.as_its_admin().await;
    let unnamed = access(&ns, &[]).await;
    assert!(unnamed.code == 2 && unnamed.stdout.contains("may not list Neo4jEnterpriseClusters"), "{unnamed}");
    let output = access(&ns, &["neo4j"]).await.ok();
    assert!(output.stdout.contains("owned in another shows as nobody's"), "{output}");
    assert!(output.stdout.contains("--controller-namespace"), "{output}");
    let everything = controller(&ns.cluster, &["access"]).await;
    assert!(everything.code == 2 && everything.stderr.contains("-n"), "{everything}");
}

#[tokio::test]
async fn a_target_that_another_kind_hides_makes_the_answer_incomplete() {
    let server = Enterprise::start().await;
    server.ns.put_spec("Neo4jEnterpriseStandalone", GRAPH, json!({})).await;
    let output = access(&server.ns, &[]).await;
    assert!(output.code == 2 && output.stdout.contains("the Neo4jConnection is left out"), "{output}");
}
