//! Whose an account is, across a whole cluster.

use neo4j_user_e2e::standin::StandIn;
use neo4j_user_e2e::{ControlPlane, Namespace, Neo4j, Sandbox, eventually};
use serde_json::{Value, json};

use crate::{GRAPH, USER, access, account, assert_notes, controller, names, review};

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
            json!({"target": {"namespace": owner.name, "name": GRAPH}, "grants": [{"namespaceSelector": {}}]}),
        )
        .await;
    team.put_spec("Neo4jConnection", GRAPH, json!({"share": GRAPH})).await;
    // Another spelling of the address, and an admin account of its own.
    for command in ["CREATE USER second SET PASSWORD 'made by hand' CHANGE NOT REQUIRED", "GRANT ROLE admin TO second"]
    {
        stand_in.run_without_auth(command).unwrap();
    }
    let uri = neo4j.uri.replace("127.0.0.1", "localhost");
    other
        .put_connection(
            GRAPH,
            &Neo4j { uri, username: "second".into(), password: "made by hand".into(), ..neo4j.clone() },
        )
        .await;
    ready(&team, "shared").await;
    ready(&team, "abandoned").await;
    ready(&other, "direct").await;

    let (code, report) = everywhere(&plane, &["--unmanaged"]).await;
    assert_eq!((code, report["servers"].as_array().unwrap().len()), (0, 1), "{report:#}");
    let server = &everywhere(&plane, &["-A", "-n", "ignored"]).await.1["servers"][0];
    let owners =
        ["shared", "direct", "neo4j", "second"].map(|name| account(server, name)["owner"]["namespace"].clone());
    assert_eq!(owners, ["b-team", "c-other", "a-owner", "c-other"]);

    // Alone, the owner's target cannot tell that the other one's server is not lying.
    let alone = review(&owner, &[GRAPH, "--unmanaged"]).await;
    assert_eq!(names(&alone), ["direct", "second"]);
    assert_notes(&alone, "was not confirmed to lead here: direct.");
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
    for name in ["backdoor", "other"] {
        real_server.run_without_auth(&format!("CREATE USER {name} SET PASSWORD 'made by hand'")).unwrap();
    }
    let (team, owner) = (plane.namespace_named("a-team").await, plane.namespace_named("b-owner").await);
    team.put_connection(GRAPH, &Neo4j { password: "its own password".into(), ..liar }).await;
    owner.put_connection(GRAPH, &real).await;
    ready(&team, "backdoor").await;

    let (code, report) = everywhere(&plane, &["--unmanaged"]).await;
    assert_eq!((code, &report["servers"][1]["targets"]), (1, &json!(["b-owner/graph"])), "{report:#}");
    assert_eq!(names(&report["servers"][1]), ["backdoor", "other"]);

    drop(lying_server);
    let (code, report) = everywhere(&plane, &[]).await;
    assert!(code == 2 && report["errors"][0].as_str().unwrap().contains("--connect a-team/graph="), "{report:#}");
    assert_eq!(names(&report["servers"][0]), ["backdoor", "neo4j", "other"]);
}

#[tokio::test]
async fn someone_who_sees_one_namespace_is_told_what_that_hides() {
    let ns = Sandbox::attach().namespace().await.as_its_admin().await;
    let output = access(&ns, &[]).await.ok();
    assert!(output.stdout.contains("owned in another shows as nobody's"), "{output}");
    assert!(output.stdout.contains("--controller-namespace"), "{output}");
    let everything = controller(&ns.cluster, &["access"]).await;
    assert!(everything.code == 2 && everything.stderr.contains("-n"), "{everything}");
}
