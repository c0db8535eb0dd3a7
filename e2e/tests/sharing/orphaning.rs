//! `kubectl delete --cascade=orphan` keeps the account or the role.

use serde_json::json;

use crate::fixtures::{KINDS, Server, Team, USER, assert_logs_in, controller_for, with_own_secrets};

#[tokio::test]
async fn what_is_orphaned_stays_and_is_on_record() {
    for kind in KINDS {
        let server = Server::for_kind(kind).await;
        let team = Team::new(&server).await;
        let name = team.ready(kind, "app", if kind == USER { with_own_secrets() } else { json!({}) }).await;

        team.kubectl(&["delete", kind, "app", "--cascade=orphan"]).await.ok();
        assert!(server.has(kind, &name).await, "{kind}");
        let entry = team.wait_left_behind(&[&name]).await.remove(0);
        assert!(entry["reason"].as_str().unwrap().contains("--cascade=orphan"), "{entry}");
        if kind == USER {
            assert_logs_in(&team, "generated", &server, &name).await;
            assert_logs_in(&team, "binding", &server, &name).await;
        }
        server.drop_by_hand(kind, &name).await;
        team.wait_left_behind(&[]).await;
    }
}

#[tokio::test]
async fn a_controller_that_stops_before_the_release_remembers_it() {
    let server = Server::community();
    let team = Team::on_bare_plane(&server).await;
    let mut controller = controller_for(&[&team], &[]).await;
    let account = team.ready(USER, "app", with_own_secrets()).await;

    // The suspension has to reach Neo4j before the object goes, and waits on this lock.
    let lock = server.lock_account(&account).await;
    team.suspend("app").await;
    team.kubectl(&["delete", "neo4juser", "app", "--cascade=orphan", "--wait=false"]).await.ok();
    let only_ours = json!(["neo4j.com/user-finalizer"]);
    team.wait_until(USER, "app", "the note, and the garbage collector", |user| {
        user["status"]["orphaned"] == true && user["metadata"]["finalizers"] == only_ours
    })
    .await;
    controller.kill();
    lock.release().await;

    controller.restart().await.unwrap();
    team.wait_gone(USER, "app").await;
    assert!(server.has(USER, &account).await);
    team.wait_left_behind(&[&account]).await;
}
