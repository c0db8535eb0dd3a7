//! What Kubernetes' own `view`, `edit` and `admin` roles gain from the install.

use anyhow::ensure;
use neo4j_user_e2e::{Sandbox, eventually};

#[tokio::test]
async fn view_may_not_read_users_and_edit_may_not_write_a_status_or_a_policy() {
    let team = Sandbox::attach().cluster.namespace().await;
    for role in ["view", "edit", "admin"] {
        let (granted, holder) = (format!("--clusterrole={role}"), format!("--user={role}"));
        team.kubectl(&["create", "rolebinding", role, &granted, &holder]).await.ok();
    }
    let may = async |role: &str, what: &str| {
        let args: Vec<_> = ["auth", "can-i", "--as", role].into_iter().chain(what.split(' ')).collect();
        team.kubectl(&args).await.stdout.starts_with("yes")
    };
    for (role, what) in [
        ("view", "list neo4jroles"),
        ("view", "list neo4jconnections"),
        ("edit", "create neo4jusers"),
        ("edit", "delete neo4jroles"),
        ("edit", "patch neo4jconnections"),
        ("admin", "create neo4jusers"),
    ] {
        eventually(&format!("{role} to be allowed to {what}"), async || {
            ensure!(may(role, what).await, "it is refused");
            Ok(())
        })
        .await;
    }
    for (role, what) in [
        ("view", "get neo4jusers"),
        ("view", "create neo4jroles"),
        ("edit", "patch neo4jusers --subresource=status"),
        ("admin", "patch neo4jroles --subresource=status"),
        ("admin", "create neo4juserpolicies"),
        ("edit", "get neo4jshares"),
        ("admin", "create neo4jshares"),
    ] {
        assert!(!may(role, what).await, "{role} may {what}");
    }
}
