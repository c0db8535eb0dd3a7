//! A team that runs a server of its own, which repeats the shared one's ids. There it can claim any name.

use neo4j_user_e2e::standin::StandIn;
use neo4j_user_e2e::{Login, Neo4j};
use serde_json::{Value, json};

use crate::platform::{CONNECTION, GRAPH, PASSWORD, Platform, ROLE, Team, USER, role, start_server, user};

const OWN: &str = "own";

struct Scene {
    platform: Platform,
    team: Team,
    liar: Neo4j,
    _running: StandIn,
    before: Vec<Value>,
}

/// The real server has an admin `boss` and a role `dba`. The team owns both names on its own server.
async fn scene() -> Scene {
    let platform = Platform::unguarded(json!({})).await;
    platform.by_hand(&["CREATE ROLE dba", "GRANT ALL ON DBMS TO dba", "CREATE ROLE idle"]);
    platform.by_hand(&["CREATE USER boss SET PASSWORD 'only the boss knows' CHANGE NOT REQUIRED"]);
    let team = platform.team().await;

    // The team reads the ids from its own connection.
    let status = team.get(CONNECTION, GRAPH).await["status"].take();
    let (liar, running) = start_server().await;
    running.set_identity(
        status["serverID"].as_str().expect("the status has the ids"),
        status["memberIDs"][0].as_str().expect("the status has the ids"),
    );
    team.put_connection(OWN, &liar).await;
    team.ready(USER, "boss", user("boss", json!({"clusterRef": OWN}))).await;
    for name in ["dba", "idle"] {
        team.ready(ROLE, name, role(name, &[], json!({"clusterRef": OWN}))).await;
    }
    Scene { before: platform.contents().await, platform, team, liar, _running: running }
}

impl Scene {
    async fn assert_untouched(&self) {
        assert_eq!(self.platform.contents().await, self.before);
        assert_eq!(self.platform.neo4j.login("boss", "only the boss knows").await, Login::Accepted);
    }

    async fn point_at_share(&self, connection: &str) {
        self.team.put_spec(CONNECTION, connection, json!({"share": self.platform.share()})).await;
    }
}

#[tokio::test]
async fn its_claims_do_not_count_once_its_connection_names_the_share() {
    let scene = scene().await;
    let team = &scene.team;
    // Nor do they beside a connection that does.
    team.put_user("holder", user("holder", json!({"roles": ["idle"]}))).await;
    team.wait_reason(USER, "holder", "Ready", "RolesPending").await;
    assert_eq!(scene.platform.roles_of("holder").await, [""; 0]);
    team.remove(USER, "holder").await;

    scene.point_at_share(OWN).await;
    team.wait_refused(USER, "boss", "share-adoption").await;
    team.wait_reason(ROLE, "dba", "Ready", "RoleSyncFailed").await;
    team.edit(USER, "boss", json!({"accountStatus": "suspended"})).await;
    team.wait_refused(USER, "boss", "share-adoption").await;
    team.remove(USER, "boss").await;
    team.remove(ROLE, "dba").await;
    scene.assert_untouched().await;
    assert_eq!(scene.liar.login("boss", PASSWORD).await, Login::Accepted);
}

#[tokio::test]
async fn a_hand_over_does_not_carry_them_to_the_share() {
    let scene = scene().await;
    let team = &scene.team;
    team.put_user("heir", user("boss", json!({"adoptExisting": true}))).await;
    team.put_spec(ROLE, "heir", role("dba", &[], json!({"adoptExisting": true}))).await;
    for (kind, owner) in [(USER, "boss"), (ROLE, "dba")] {
        team.wait_until(kind, "heir", "a verdict", |heir| heir["status"]["phase"] == "Failed").await;
        team.remove(kind, owner).await;
        team.wait_event(kind, owner, "HandedOver").await;
        team.wait_refused(kind, "heir", "share-adoption").await;
        team.remove(kind, "heir").await;
    }
    scene.assert_untouched().await;
}

#[tokio::test]
async fn nor_does_one_to_a_connection_that_has_the_real_address_and_no_login() {
    let scene = scene().await;
    let (team, real) = (&scene.team, &scene.platform.neo4j);
    team.put_connection(GRAPH, &Neo4j { username: "nobody".into(), password: "a guess".into(), ..real.clone() }).await;
    team.wait_reason(CONNECTION, GRAPH, "Ready", "ConnectionFailed").await;
    team.put_user("heir", user("boss", json!({"adoptExisting": true}))).await;
    team.wait_reason(USER, "heir", "Ready", "ConnectionFailed").await;
    team.remove(USER, "boss").await;
    team.wait_event(USER, "boss", "HandedOver").await;

    scene.point_at_share(GRAPH).await;
    team.wait_refused(USER, "heir", "share-adoption").await;
    scene.assert_untouched().await;
}

#[tokio::test]
async fn nor_does_a_claim_that_is_made_at_the_real_address_with_a_login_that_only_reads() {
    let platform = Platform::unguarded(json!({"roles": ["auditor"]})).await;
    platform.by_hand(&[
        "CREATE ROLE auditor",
        "GRANT SHOW USER ON DBMS TO auditor",
        "GRANT SHOW ROLE ON DBMS TO auditor",
    ]);
    platform.by_hand(&["CREATE USER boss SET PASSWORD 'only the boss knows' CHANGE NOT REQUIRED"]);
    let team = platform.team().await;
    team.ready(USER, "audit", user("audit", json!({"roles": ["auditor"]}))).await;
    let reader = Neo4j { username: "audit".into(), password: PASSWORD.into(), ..platform.neo4j.clone() };
    team.put_connection(OWN, &reader).await;
    // With no password to test, nothing is refused before the claim is stored.
    let fields = json!({"clusterRef": OWN, "adoptExisting": true, "passwordSecretRef": {"name": "absent"}});
    team.put_spec(USER, "boss", user("boss", fields)).await;
    team.wait_until(USER, "boss", "its claim", |boss| boss["status"]["username"] == "boss").await;

    team.put_spec(CONNECTION, OWN, json!({"share": platform.share()})).await;
    team.wait_refused(USER, "boss", "share-adoption").await;
    team.remove(USER, "boss").await;
    assert_eq!(platform.neo4j.login("boss", "only the boss knows").await, Login::Accepted);
}

#[tokio::test]
async fn a_detour_over_another_server_does_not_make_a_first_password_a_rotation() {
    let platform = Platform::unguarded(json!({"providers": ["oidc-okta"]})).await;
    let team = platform.team().await;
    let external = |provider| json!({"clusterRef": GRAPH, "externalAuth": [{"provider": provider, "id": "app"}]});
    team.ready(USER, "app", external("oidc-okta")).await;
    team.edit(USER, "app", external("ldap")).await;
    team.wait_until(USER, "app", "a lock", |app| app["status"]["passwordLocked"] == true).await;

    let (elsewhere, _running) = start_server().await;
    team.put_connection(GRAPH, &elsewhere).await;
    team.wait_until(USER, "app", "a former claim", |app| app["status"]["formerClaims"].is_array()).await;
    team.put_spec(CONNECTION, GRAPH, json!({"share": platform.share()})).await;
    team.wait_refused(USER, "app", "share-provider").await;
    team.edit(USER, "app", json!({"passwordSecretRef": user("app", json!({}))["passwordSecretRef"]})).await;
    team.wait_refused(USER, "app", "share-provider").await;
    assert_eq!(platform.neo4j.login("app", PASSWORD).await, Login::Refused);
}

#[tokio::test]
async fn what_was_copied_on_its_own_server_is_not_sent_to_the_shared_one() {
    let Scene { platform, team, _running: own, .. } = scene().await;
    own.run_without_auth("CREATE DATABASE guess").unwrap();
    team.ready(ROLE, "source", role("source", &["GRANT ACCESS ON DATABASE guess"], json!({"clusterRef": OWN}))).await;
    team.ready(ROLE, "copy", role("copy", &[], json!({"clusterRef": OWN, "copyOf": "source"}))).await;
    team.put_spec(CONNECTION, OWN, json!({"share": platform.share()})).await;
    team.wait_refused(ROLE, "copy", "share-database").await;
    assert!(!platform.stand_in.statements().iter().any(|it| it.text.contains("guess")));
}
