//! On real Neo4j.

use neo4j_user_e2e::{Auth, Neo4jOptions, Neo4jServer, Sandbox};
use serde_json::{Value, json};

use crate::{USER, access, account, assert_notes, review};

fn generating(username: &str, generate: Value) -> Value {
    json!({
        "clusterRef": "neo4j",
        "username": username,
        "passwordSecretRef": {"name": format!("{username}-password"), "generate": generate},
        "connectionSecret": {"name": format!("{username}-login")},
    })
}

#[tokio::test]
async fn each_account_is_listed_with_its_owner_state_password_age_and_expiry() {
    let sandbox = Sandbox::attach();
    let ns = sandbox.namespace().await;
    let [app, closed, ended, twin, stray] = ["app", "closed", "ended", "twin", "stray"].map(|it| ns.unique(it));
    let with = |name: &str, field: &str, value: &str| {
        let mut spec = generating(name, json!({}));
        spec[field] = value.into();
        spec
    };
    ns.put_user("app", with(&app, "expiresAt", "2999-01-01T01:00:00+01:00")).await;
    ns.put_user("closed", with(&closed, "accountStatus", "suspended")).await;
    ns.put_user("ended", with(&ended, "expiresAt", "2020-01-01T00:00:00Z")).await;
    ns.put_user("twin", generating(&twin, json!({"overlap": "1h"}))).await;
    sandbox.neo4j.create_user(&stray, "made by hand").await;
    for object in ["closed", "ended"] {
        ns.wait_until(USER, object, "suspended", |user| user["status"]["suspended"] == true).await;
    }
    ns.wait_ready(USER, "twin").await;
    let created = ns.wait_ready(USER, "app").await["status"]["passwordLastRotated"].clone();
    assert!(created.is_string());

    let server = review(&ns, &[]).await;
    let expected = json!({
        "name": app,
        "owner": {"kind": "Neo4jUser", "namespace": ns.name, "name": "app"},
        "state": "active",
        "roles": [],
        "temporaryRoles": {},
        "password": {"changeRequired": false, "since": created},
        "providers": {},
        "homeDatabase": null,
        "expiresAt": "2999-01-01T00:00:00Z",
    });
    assert_eq!(*account(&server, &app), expected);
    let states =
        [&closed, &ended, &twin, &format!("{twin}_alt"), &stray].map(|name| account(&server, name)["state"].clone());
    assert_eq!(states, ["suspended", "expired", "active", "idle", "active"]);
    assert_eq!(account(&server, &format!("{twin}_alt"))["owner"]["name"], "twin");
    assert_eq!(account(&server, &stray)["owner"], json!({"kind": "Nobody"}));
    assert_eq!(account(&server, &stray)["password"]["since"], Value::Null);
    assert_eq!(account(&server, "neo4j")["owner"]["kind"], "Admin");

    let unmanaged = access(&ns, &["--unmanaged"]).await;
    assert!(
        unmanaged.code == 1 && unmanaged.stdout.contains(&stray) && !unmanaged.stdout.contains(&app),
        "{unmanaged}"
    );
    let password = ns.secret_value(&format!("{app}-login"), "password").await.unwrap();
    for format in ["text", "json", "csv"] {
        let printed = access(&ns, &["--format", format]).await.ok().to_string();
        assert!(printed.contains(&app) && !printed.contains(&password) && !printed.contains(&sandbox.neo4j.password));
    }
}

#[tokio::test]
async fn on_community_every_account_is_an_admin() {
    let sandbox = Sandbox::attach();
    let ns = sandbox.namespace().await;
    let name = ns.unique("anyone");
    sandbox.neo4j.create_user(&name, "made by hand").await;

    let server = review(&ns, &["--privileged", "--role=admin", "--database=Neo4j"]).await;
    assert_eq!(account(&server, &name)["database"], json!({"read": "yes", "write": "yes", "through": []}));
    assert_notes(&server, "every account is an admin");

    for (flag, missing) in [("--role=reader", "the role reader"), ("--database=sales", "the database sales")] {
        let output = access(&ns, &[flag]).await;
        assert!(output.code == 2 && output.stdout.contains(missing) && !output.stdout.contains(&name), "{output}");
    }
}

#[tokio::test]
async fn a_name_that_looks_like_a_formula_is_text_in_the_csv() {
    let sandbox = Sandbox::attach();
    let ns = sandbox.namespace().await;
    let name = ns.unique(r#"=HYPERLINK("x";1)"#);
    sandbox.neo4j.create_user(&name, "made by hand").await;

    let output = access(&ns, &["--format=csv"]).await.ok();
    let cell = format!(r#","{}",nobody,active,"#, ns.unique(r#"'=HYPERLINK(""x"";'1)"#));
    assert!(output.stdout.starts_with("target,address,account,owner,") && output.stdout.contains(&cell), "{output}");
    assert!(output.stderr.contains("every account is an admin"), "{output}");
    sandbox.neo4j.run("DROP USER $name", json!({"name": name})).await;
}

#[tokio::test]
async fn a_server_that_lets_anyone_in_is_said_to_even_if_its_target_has_a_login() {
    let open = Neo4jServer::start(Neo4jOptions { auth: Auth::Disabled, ..Neo4jOptions::default() }).await.unwrap();
    let sandbox = Sandbox::attach();
    let ns = sandbox.cluster.namespace().await;
    ns.put_connection("neo4j", &sandbox.neo4j.via(open.address())).await;
    assert_notes(&review(&ns, &[]).await, "Authentication is disabled");

    let closed = review(&sandbox.namespace().await, &[]).await;
    assert_eq!(closed["notes"].as_array().unwrap().len(), 1, "{}", closed["notes"]);
}
