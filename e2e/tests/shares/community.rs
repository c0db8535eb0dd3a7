//! A share of real Neo4j Community, where any account can set any other's password.

use neo4j_user_e2e::{Cluster, Login, Namespace, Sandbox};
use serde_json::{Value, json};

use crate::platform::{CONNECTION, GRAPH, PASSWORD, SHARE, Team, USER, manifest, message, unguarded, user};

/// The owner's namespace, whose connection is Ready, and a team that is still to connect.
async fn owner_and_team(cluster: &Cluster) -> (Namespace, Team) {
    let owner = cluster.namespace().await;
    owner.put_connection(GRAPH, &Sandbox::attach().neo4j).await;
    owner.wait_ready(CONNECTION, GRAPH).await;
    (owner, Team::new(cluster).await)
}

fn share(owner: &Namespace, team: &Team) -> Value {
    let selector = json!({"matchLabels": {"kubernetes.io/metadata.name": team.name}});
    json!({"target": {"namespace": owner.name, "name": GRAPH}, "grants": [{"namespaceSelector": selector}]})
}

#[tokio::test]
async fn the_owner_has_to_say_that_every_team_is_an_admin() {
    let sandbox = Sandbox::attach();
    let (owner, team) = owner_and_team(&sandbox.cluster).await;
    let mut spec = share(&owner, &team);
    let denial = owner.apply(&manifest(SHARE, &owner.name, &spec)).await.denied().stderr;
    assert!(denial.contains("everyTeamIsAdmin: true") && denial.contains("[share-community]"), "{denial}");

    spec["everyTeamIsAdmin"] = true.into();
    owner.apply(&manifest(SHARE, &owner.name, &spec)).await.ok();
    team.ready(CONNECTION, GRAPH, json!({"share": owner.name})).await;
    team.ready(USER, "app", user(&team.account("app"), json!({}))).await;
    assert_eq!(sandbox.neo4j.login(&team.account("app"), PASSWORD).await, Login::Accepted);
    team.remove(USER, "app").await;
    owner.delete(SHARE, &owner.name).await;
}

#[tokio::test]
async fn a_share_that_got_past_admission_gives_no_first_account_and_those_that_exist_go_on() {
    let neo4j = Sandbox::attach().neo4j;
    let (owner, team) = owner_and_team(&unguarded().await.plane).await;
    let [first, second, by_hand] = ["first", "second", "by_hand"].map(|name| team.account(name));
    let mut spec = share(&owner, &team);
    spec["grants"][0]["allowAdoption"] = true.into();
    owner.put_spec(SHARE, &owner.name, spec).await;
    team.ready(CONNECTION, GRAPH, json!({"share": owner.name})).await;

    team.put_user("first", user(&first, json!({}))).await;
    team.wait_refused(USER, "first", "share-community").await;
    assert_eq!(neo4j.user(&first).await, None);
    assert!(message(&owner.wait_ready(SHARE, &owner.name).await).contains("everyTeamIsAdmin"));

    owner.edit(SHARE, &owner.name, json!({"everyTeamIsAdmin": true})).await;
    neo4j.wait_login(&first, PASSWORD, Login::Accepted).await;
    team.wait_ready(USER, "first").await;

    owner.edit(SHARE, &owner.name, json!({"everyTeamIsAdmin": null})).await;
    owner.wait_ready(SHARE, &owner.name).await;
    neo4j.create_user(&by_hand, "made by hand").await;
    team.put_user("second", user(&second, json!({}))).await;
    team.put_user("adopter", user(&by_hand, json!({"adoptExisting": true}))).await;
    for name in ["second", "adopter"] {
        team.wait_refused(USER, name, "share-community").await;
    }
    assert_eq!((neo4j.user(&second).await, neo4j.login(&by_hand, "made by hand").await), (None, Login::Accepted));

    team.put_secret("password", &[("password", "the next password")]).await;
    neo4j.wait_login(&first, "the next password", Login::Accepted).await;

    // A hand-over makes no account, and to refuse it would drop one.
    team.put_user("heir", user(&first, json!({"adoptExisting": true}))).await;
    team.wait_until(USER, "heir", "judged", |heir| heir["status"]["phase"].is_string()).await;
    team.remove(USER, "first").await;
    team.wait_ready(USER, "heir").await;
    assert_eq!(neo4j.login(&first, "the next password").await, Login::Accepted);
}
