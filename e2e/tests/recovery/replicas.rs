//! Leader election. The replicas need a control plane of their own, and use the shared Neo4j.

use anyhow::ensure;
use neo4j_user_e2e::{
    CONTROLLER, ControlPlane, INSTALL_NAMESPACE, Mode, Namespace, Neo4j, Program, Proxy, Sandbox, eventually,
};
use serde_json::json;

use crate::fixtures::{provoke_repair, working_user};

const FLAGS: [&str; 2] = ["--lease-duration=8s", "--resync-interval=1s"];
const LEADER: &str = "neo4j_user_leader";
const TRANSACTIONS: &str = "neo4j_user_transactions_total";

async fn cluster() -> (ControlPlane, Namespace, Neo4j) {
    let neo4j = Sandbox::attach().neo4j;
    let plane = ControlPlane::start().await.expect("the control plane starts");
    plane.install().await.expect("the manifests install");
    let ns = plane.namespace().await;
    ns.put_connection("graph", &neo4j).await;
    (plane, ns, neo4j)
}

async fn wait_leading(replica: &Program) {
    eventually("the replica to lead", async || {
        ensure!(replica.metric(LEADER).await == 1.0, "it stands by");
        Ok(())
    })
    .await;
}

#[tokio::test]
async fn of_two_replicas_one_acts_and_the_other_takes_over_when_it_is_killed() {
    let (plane, ns, neo4j) = cluster().await;
    let (first, second) = tokio::join!(plane.start_controller(&FLAGS), plane.start_controller(&FLAGS));
    let (mut leader, mut standby) = (first.unwrap(), second.unwrap());
    let before = working_user(&ns, "before", "graph", &neo4j).await;
    if standby.metric(LEADER).await == 1.0 {
        std::mem::swap(&mut leader, &mut standby);
    }
    provoke_repair(&neo4j, &before).await;
    assert_eq!((leader.metric(LEADER).await, standby.metric(LEADER).await), (1.0, 0.0));
    assert!(leader.metric(TRANSACTIONS).await > 0.0);
    assert_eq!(standby.metric(TRANSACTIONS).await, 0.0);

    leader.kill();
    working_user(&ns, "after", "graph", &neo4j).await;
    provoke_repair(&neo4j, &before).await;
    assert_eq!(standby.metric(LEADER).await, 1.0);
}

#[tokio::test]
async fn a_leader_cut_off_from_the_api_server_has_stopped_by_the_time_another_takes_over() {
    let (plane, ns, neo4j) = cluster().await;
    let route = Proxy::start(plane.address).await.unwrap();
    let mut old = plane.spawn_controller_via(&plane.via(route.address()), &FLAGS).await.unwrap();
    old.wait_ready().await.unwrap();
    let user = working_user(&ns, "app", "graph", &neo4j).await;
    let new = plane.start_controller(&FLAGS).await.unwrap();

    route.set(Mode::BlackHole);
    wait_leading(&new).await;
    assert_eq!(old.metric(LEADER).await, 0.0);
    // It can still reach Neo4j, and still knows the user, yet leaves the repairs to the new leader.
    let sent = old.metric(TRANSACTIONS).await;
    for _ in 0..3 {
        provoke_repair(&neo4j, &user).await;
    }
    assert_eq!(old.metric(TRANSACTIONS).await, sent);
}

#[tokio::test]
async fn a_leader_that_finds_another_holder_on_its_lease_exits_and_says_why() {
    let (plane, _ns, _) = cluster().await;
    let mut leader = plane.start_controller(&FLAGS).await.unwrap();
    wait_leading(&leader).await;

    let taken = json!({"spec": {"holderIdentity": "another-replica", "leaseDurationSeconds": 3600}});
    plane.namespace_named(INSTALL_NAMESPACE).await.patch("Lease", CONTROLLER, taken).await;
    assert_eq!(leader.wait_exit().await.code(), Some(1));
    let log = leader.log().to_lowercase();
    assert!(log.lines().last().is_some_and(|line| line.contains("lease")), "{log}");
}
