//! Once everything is Ready, the controller only reads.

use neo4j_user_e2e::{Request, Sandbox, eventually};
use serde_json::json;

use crate::fixtures::{CONNECTION, PASSWORD, USER, pass_resyncs, private_server, provoke_repair, working_user};

#[tokio::test]
async fn at_rest_nothing_is_written_to_kubernetes_or_neo4j_and_no_secret_is_read() {
    let (sandbox, server) = (Sandbox::attach(), private_server().await);
    let ns = sandbox.cluster.namespace().await;
    ns.put_connection("graph", &server).await;
    let plain = working_user(&ns, "plain", "graph", &server).await;
    ns.put_secret("password", &[("password", PASSWORD)]).await;
    let secret = json!({"name": "password"});
    let others = [
        ("suspended", json!({"clusterRef": "graph", "passwordSecretRef": secret, "accountStatus": "suspended"})),
        ("must-change", json!({"clusterRef": "graph", "passwordSecretRef": secret, "requirePasswordChange": true})),
        (
            "bound",
            json!({"clusterRef": "graph", "passwordSecretRef": {"name": "made", "generate": {}}, "connectionSecret": {"name": "binding"}}),
        ),
    ];
    for (base, spec) in others {
        ns.put_user(&ns.unique(base), spec).await;
        ns.wait_ready(USER, &ns.unique(base)).await;
    }
    ns.wait_ready(CONNECTION, "graph").await;
    // Events follow the status that they explain.
    pass_resyncs(&sandbox, 2).await;

    let requests = || -> Vec<Request> {
        let mut all = sandbox.cluster.audit();
        all.retain(|it| it.by_controller() && it.namespace == ns.name && (it.is_write() || it.resource == "secrets"));
        all
    };
    let (seen, transaction) = (requests().len(), server.last_write().await);
    pass_resyncs(&sandbox, 4).await;
    let unwanted = requests().split_off(seen);
    assert!(unwanted.is_empty(), "{unwanted:#?}");
    assert_eq!(server.last_write().await, transaction);

    // The controller was watching all along, and both measures do notice a write.
    provoke_repair(&server, &plain).await;
    ns.wait_event(USER, &plain, "DriftRepaired").await;
    assert_ne!(server.last_write().await, transaction);
    eventually("the audit log to show a write", async || {
        anyhow::ensure!(requests()[seen..].iter().any(Request::is_write), "it shows none");
        Ok(())
    })
    .await;
}
