//! What admission alone decides: who may share, and which edits an object outside its grant may still get.

use anyhow::ensure;
use neo4j_user_e2e::{Login, eventually, every_namespace};
use serde_json::json;

use crate::platform::{ANALYST, CONNECTION, GRAPH, PASSWORD, Platform, ROLE, SHARE, Team, USER, manifest, role, user};

#[tokio::test]
async fn only_someone_who_may_get_the_admin_secret_may_share_its_target_or_edit_that_share() {
    let platform = Platform::guarded(json!({})).await;
    let (team, owner) = (platform.team().await, &platform.owner);
    let (name, requester) = (owner.unique("sharer"), format!("--user={}", owner.unique("sharer")));
    for verb in ["get", "list", "create", "patch", "delete"] {
        assert!(!team.kubectl(&["auth", "can-i", verb, "neo4jshares"]).await.success(), "a team may {verb} shares");
    }
    owner.kubectl(&["create", "clusterrole", &name, "--verb=get,create,patch", "--resource=neo4jshares"]).await.ok();
    owner.kubectl(&["create", "clusterrolebinding", &name, &format!("--clusterrole={name}"), &requester]).await.ok();
    let apply = async |share: &str, target: &str| {
        let spec = json!({"target": {"namespace": owner.name, "name": target}, "grants": [{"namespaceSelector": every_namespace()}]});
        let args = ["apply", "--server-side", "--force-conflicts", "--dry-run=server", "--as", &name, "-f", "-"];
        owner.kubectl_stdin(&args, &manifest(SHARE, share, &spec)).await
    };
    let assert_forbidden = async |share: &str, target: &str| {
        eventually("the webhook's refusal", async || {
            let said = apply(share, target).await.denied().stderr;
            ensure!(said.contains("[secret-forbidden]") && !said.contains("graph-admin"), "{said}");
            ensure!(!said.contains("target-missing"), "{said}");
            Ok(())
        })
        .await;
    };
    for (share, target) in [(name.as_str(), GRAPH), (platform.share(), GRAPH), (&name, "later")] {
        assert_forbidden(share, target).await;
    }

    owner
        .kubectl(&["create", "role", "one", "--verb=get", "--resource=secrets", "--resource-name=graph-admin"])
        .await
        .ok();
    owner.kubectl(&["create", "rolebinding", "one", "--role=one", &requester]).await.ok();
    eventually("the right to count", async || {
        let output = apply(&name, GRAPH).await;
        ensure!(output.success(), "{output}");
        Ok(())
    })
    .await;
    // It may come to name any Secret.
    assert_forbidden(&name, "later").await;
}

#[tokio::test]
async fn an_object_outside_its_grant_can_be_suspended_rotated_and_narrowed_and_nothing_else() {
    let platform = Platform::guarded(json!({"databases": ["{namespace}", "hrm"], "roles": [ANALYST]})).await;
    let team = platform.team().await;
    let (writes, reads) = ("GRANT WRITE ON GRAPH hrm", team.reads());
    team.ready(ROLE, "mixed", role("mixed", &[writes, &reads], json!({}))).await;
    team.ready(USER, "app", user("app", json!({"roles": [ANALYST]}))).await;
    team.put_secret("next", &[("password", "the next password")]).await;

    platform.grant(json!({"databases": ["{namespace}"]})).await;
    let assert_only_less_passes = async |rule: &str| {
        let more = role("mixed", &[writes, &format!("GRANT WRITE ON GRAPH `{}`", team.name)], json!({}));
        assert!(team.denial(ROLE, "mixed", &more).await.contains("[share-"));
        team.put_spec(ROLE, "mixed", role("mixed", &[writes], json!({}))).await;
        let rotated = json!({"roles": [ANALYST], "passwordSecretRef": {"name": "next"}, "accountStatus": "suspended"});
        team.put_user("app", user("app", rotated.clone())).await;
        for (field, value) in [("accountStatus", "active"), ("homeDatabase", &team.name), ("username", "other")] {
            let mut spec = user("app", rotated.clone());
            spec[field] = value.into();
            assert!(team.denial(USER, "app", &spec).await.contains(rule), "{field}");
        }
    };
    assert_only_less_passes("[share-role]").await;
    platform.label(&team, false).await;
    assert_only_less_passes("[share-not-granted]").await;

    let stranger = Team::new(&platform.owner.cluster).await;
    let denial = stranger.denial(CONNECTION, GRAPH, &json!({"share": platform.share()})).await;
    assert!(denial.contains("[share-not-granted]"), "{denial}");
}

#[tokio::test]
async fn a_hand_over_within_a_team_needs_no_allow_adoption() {
    let platform = Platform::guarded(json!({})).await;
    let (team, other) = (platform.team().await, platform.team().await);
    team.ready(USER, "old", user("app", json!({}))).await;
    let heir = user("app", json!({"adoptExisting": true}));
    assert!(other.denial(USER, "new", &heir).await.contains("[share-adoption]"));

    team.put_user("new", heir).await;
    team.wait_reason(USER, "new", "Ready", "UsernameTaken").await;
    team.remove(USER, "old").await;
    team.wait_ready(USER, "new").await;
    assert_eq!(platform.neo4j.login("app", PASSWORD).await, Login::Accepted);
}

#[tokio::test]
async fn a_policy_judges_a_granted_role_by_the_neo4j_role_that_owns_it_and_knows_no_other_namespaces_object_names() {
    let platform = Platform::guarded(json!({"roles": ["support", "viewer"]})).await;
    let (team, owner) = (platform.team().await, &platform.owner);
    owner.put_spec(ROLE, "first-line", role("support", &["GRANT SHOW USER ON DBMS"], json!({}))).await;
    owner.put_spec(ROLE, "viewers", role("viewer", &["GRANT ACCESS ON DATABASE hrm"], json!({}))).await;
    for name in ["first-line", "viewers"] {
        owner.wait_ready(ROLE, name).await;
    }
    let selector = json!({"matchLabels": {"kubernetes.io/metadata.name": team.name}});
    let policy = json!({"namespaceSelector": selector, "allowDbmsPrivileges": false, "deniedRoles": ["admin"]});
    owner.put_spec("Neo4jUserPolicy", &team.name, policy).await;

    eventually("the webhook to have seen the owner", async || {
        let spec = manifest(USER, "app", &user("app", json!({"roles": ["support"]})));
        let said = team.kubectl_stdin(&["create", "--dry-run=server", "-f", "-"], &spec).await.stderr;
        ensure!(said.contains("[policy-dbms-privilege]") && !said.contains("first-line"), "{said}");
        Ok(())
    })
    .await;
    assert!(team.denial(USER, "app", &user("app", json!({"roles": ["viewers"]}))).await.contains("[share-role]"));
    team.ready(USER, "app", user("app", json!({"roles": ["viewer"]}))).await;
    owner.delete("Neo4jUserPolicy", &team.name).await;
}
