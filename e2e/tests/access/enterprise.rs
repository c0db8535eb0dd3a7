//! Roles, privileges and providers, on the stand-in.

use neo4j_user_e2e::standin::StandIn;
use neo4j_user_e2e::{Neo4j, Sandbox};
use serde_json::json;

use crate::{Enterprise, GRAPH, USER, access, account, assert_notes, names, review};

#[tokio::test]
async fn it_names_the_roles_through_which_an_account_has_its_rights() {
    let server = Enterprise::start().await;
    server.by_hand(&[
        "CREATE DATABASE sales",
        "CREATE ALIAS shop FOR DATABASE sales",
        "CREATE ROLE helpdesk",
        "GRANT SET PASSWORDS ON DBMS TO helpdesk",
        "GRANT IMPERSONATE (*) ON DBMS TO helpdesk",
        "CREATE ROLE discreet",
        "DENY READ {iban} ON GRAPH sales TO discreet",
    ]);
    server.account_by_hand("ann", &["helpdesk", "reader"]);
    server.account_by_hand("bob", &["editor", "discreet"]);
    server.account_by_hand("gone", &["admin"]);
    server.account_by_hand("none", &[]);
    server.by_hand(&["ALTER USER gone SET STATUS SUSPENDED"]);

    let privileged = review(&server.ns, &["--privileged"]).await;
    assert_eq!(names(&privileged), ["ann", "neo4j"]);
    assert_eq!(account(&privileged, "ann")["privilegedThrough"], json!(["helpdesk"]));
    assert_notes(&privileged, "but for a suspension: gone.");
    assert_notes(&privileged, "external provider");

    let sales = review(&server.ns, &["--database=Shop"]).await;
    assert_eq!(names(&sales), ["ann", "bob", "neo4j"]);
    assert_eq!(account(&sales, "ann")["database"], json!({"read": "yes", "write": "no", "through": ["reader"]}));
    assert_eq!(account(&sales, "bob")["database"], json!({"read": "in part", "write": "yes", "through": ["editor"]}));
    assert_notes(&sales, "reach further: admin, helpdesk.");

    assert_eq!(names(&review(&server.ns, &["--role=admin"]).await), ["gone", "neo4j"]);
    assert_eq!(names(&review(&server.ns, &["--role=PUBLIC", "--unmanaged", "--privileged"]).await), ["ann"]);
    for misspelt in ["--role=Admin", "--database=sale"] {
        assert_eq!(access(&server.ns, &[misspelt]).await.code, 2);
    }
}

#[tokio::test]
async fn a_temporary_role_shows_its_end_and_an_external_id_cannot_steer_a_terminal() {
    let server = Enterprise::start().await;
    let temporary = json!([{"name": "editor", "expiresAt": "2999-01-01T00:00:00Z"}]);
    let password = json!({"name": "password", "generate": {}});
    let spec =
        json!({"clusterRef": GRAPH, "passwordSecretRef": password, "roles": ["reader"], "temporaryRoles": temporary});
    server.ns.put_user("oncall", spec).await;
    server.ns.wait_ready(USER, "oncall").await;
    let id = "x\u{1b}[2J\nadmin\u{202e}\u{9b}";
    server.neo4j.run("CREATE USER sly SET AUTH 'oidc-okta' { SET ID $id }", json!({"id": id})).await;

    let text = access(&server.ns, &[]).await.ok().stdout;
    assert!(text.contains("editor (until 2999-01-01T00:00:00Z), reader"), "{text}");
    assert!(text.contains(r"oidc-okta (x\u{1b}[2J\nadmin\u{202e}\u{9b})"), "{text}");
    for format in ["text", "json", "csv"] {
        let printed = access(&server.ns, &["--format", format]).await.ok().stdout;
        assert!(printed.chars().all(|it| it == '\n' || (' '..='~').contains(&it)), "{printed:?}");
    }
    assert_eq!(account(&review(&server.ns, &[]).await, "sly")["providers"], json!({"oidc-okta": id}));
}

#[tokio::test]
async fn it_says_what_its_login_may_not_see() {
    let server = Enterprise::start().await;
    server.by_hand(&["CREATE DATABASE sales", "CREATE ROLE manager", "GRANT USER MANAGEMENT ON DBMS TO manager"]);
    server.by_hand(&["GRANT SHOW ROLE ON DBMS TO manager"]);
    server.account_by_hand("operator", &["manager"]);
    let login = Neo4j { username: "operator".into(), password: "made by hand".into(), ..server.neo4j.clone() };
    server.ns.put_connection(GRAPH, &login).await;

    assert_notes(&review(&server.ns, &[]).await, "may not read privileges");
    let refused = access(&server.ns, &["--privileged"]).await;
    assert!(refused.code == 2 && refused.stdout.contains("SHOW PRIVILEGE"), "{refused}");

    server.by_hand(&["GRANT SHOW PRIVILEGE ON DBMS TO manager"]);
    let sales = review(&server.ns, &["--database=sales"]).await;
    assert_eq!(names(&sales), ["neo4j"]);
    assert_notes(&sales, "cannot see every database");
}

#[tokio::test]
async fn it_sends_the_same_reads_whatever_the_number_of_accounts_and_roles() {
    let sandbox = Sandbox::attach();
    // The controller keeps away from a target that is not ready, and `access` does not.
    let ns = sandbox.cluster.namespace().await;
    let (neo4j, stand_in) = StandIn::beside(&sandbox.neo4j).await;
    ns.put_secret("neo4j-admin-secret", &[("username", &neo4j.username), ("password", &neo4j.password)]).await;
    ns.put_spec("Neo4jEnterpriseCluster", GRAPH, json!({})).await;
    let connect = format!("--connect={}/{GRAPH}={}", ns.name, neo4j.uri);
    let sent = async || {
        stand_in.forget_statements();
        let listed = names(&review(&ns, &["--privileged", "--database=neo4j", &connect]).await).len();
        assert!(stand_in.statements().iter().all(|statement| !statement.committed));
        (listed, stand_in.statements().into_iter().map(|statement| statement.text).collect::<Vec<_>>())
    };

    let (_, few) = sent().await;
    for index in 0..200 {
        for command in
            ["CREATE USER u# SET PASSWORD 'made by hand'", "CREATE ROLE r# AS COPY OF admin", "GRANT ROLE r# TO u#"]
        {
            stand_in.run_without_auth(&command.replace('#', &index.to_string())).unwrap();
        }
    }
    assert_eq!(sent().await, (201, few));
}
