//! The stand-in itself, since the other tests here are only as good as it is.

use neo4j_user_e2e::{Login, Neo4j, Sandbox};
use neo4rs::{Error, Graph};
use serde_json::{Value, json};

use crate::enterprise::{PASSWORD, start_stand_in};

async fn answer(neo4j: &Neo4j, cypher: &str) -> Result<Vec<Value>, String> {
    neo4j.try_run(cypher, json!({})).await.map_err(|error| match error {
        Error::Neo4j(error) => format!("{}: {}", error.code(), error.message()),
        other => panic!("`{cypher}` got no answer: {other}"),
    })
}

async fn column(neo4j: &Neo4j, cypher: &str) -> Value {
    let rows = neo4j.run(cypher, json!({})).await;
    rows.iter().flat_map(Value::as_object).flat_map(|row| row.values().cloned()).collect()
}

#[tokio::test]
async fn it_answers_as_real_neo4j_does_wherever_community_can_be_asked() {
    let ((model, _stand_in), real) = (start_stand_in().await, Sandbox::attach().neo4j);
    let name = format!("model{}", rand::random::<u32>());
    let show = "SHOW USERS WITH AUTH YIELD user, passwordChangeRequired AS change, provider, auth \
                WHERE user STARTS WITH 'NAME' RETURN user, change, provider, auth ORDER BY user DESC";
    for template in [
        "CREATE USER NAME SET PASSWORD 'ééééé'",
        "CREATE USER `NAME,` SET PASSWORD 'long enough'",
        "CREATE USER NAME SET PASSWORD 'long enough' SET STATUS",
        "CREATE USER NAME SET PASSWORD $absent",
        r"/* a comment */ create \u0075ser NAME set password 'it\'s long'",
        "CREATE USER NAME SET PASSWORD 'long enough'",
        "CREATE USER NAME IF NOT EXISTS SET PASSWORD 'long enough' CHANGE NOT REQUIRED",
        "CREATE USER `NAME``b` SET AUTH 'native' {SET PASSWORD 'long enough' SET PASSWORD CHANGE NOT REQUIRED}",
        show,
        "ALTER USER NAME SET PASSWORD \"it's long\" CHANGE NOT REQUIRED",
        "ALTER USER NAME SET PASSWORD 'another one'",
        "ALTER USER NAME_absent SET PASSWORD 'another one'",
        "ALTER USER NAME_absent IF EXISTS SET PASSWORD 'another one'",
        "ALTER USER NAME SET ENCRYPTED PASSWORD 'nonsense'",
        "RENAME USER NAME TO `NAME``b`",
        "RENAME USER NAME_absent TO NAME_c",
        "RENAME USER NAME TO NAME_c",
        show,
        "SHOW USERS YIELD user WHERE user =~ 'NAME.*' AND NOT user IN ['x'] RETURN count(*)",
        "DROP USER NAME",
        "DROP USER NAME_c",
        "DROP USER `NAME``b` IF EXISTS;",
        show,
    ] {
        let cypher = template.replace("NAME", &name);
        // A syntax error quotes its statement, which the stand-in sends behind EXPLAIN.
        let comparable = |answer: Result<_, String>| {
            answer.map_err(|error| error.split(" (line ").next().unwrap_or_default().to_owned())
        };
        assert_eq!(comparable(answer(&model, &cypher).await), comparable(answer(&real, &cypher).await), "{cypher}");
    }
}

#[tokio::test]
async fn it_allows_in_one_transaction_what_real_neo4j_does() {
    const KINDS: [&str; 5] =
        ["CALL dbms.components()", "SHOW SETTINGS 'x'", "SHOW USERS", "SHOW DATABASE system", "DROP USER x IF EXISTS"];
    let together = async |neo4j: &Neo4j, pair: [&str; 2]| {
        let graph = Graph::new(&neo4j.uri, &neo4j.username, &neo4j.password).unwrap();
        let mut transaction = graph.start_txn_on("system").await.unwrap();
        transaction.run_queries(pair).await.map(drop).map_err(|error| error.to_string())
    };
    let ((model, _stand_in), real) = (start_stand_in().await, Sandbox::attach().neo4j);
    for pair in KINDS.into_iter().flat_map(|first| KINDS.map(|second| [first, second])) {
        assert_eq!(together(&model, pair).await, together(&real, pair).await, "{pair:?}");
    }
}

#[tokio::test]
async fn its_password_hashes_are_neo4js() {
    let ((model, _stand_in), real) = (start_stand_in().await, Sandbox::attach().neo4j);
    let name = format!("model{}", rand::random::<u32>());
    // "long enough" with the salt 00ff, hashed once and 1,024 times.
    for hash in [
        "0,9609cdc77e661f3432924675944e0e9d2475b5740a6780e6ee49f61e5ff5f3df,00ff",
        "1,0ee8a98d478f1459be3e5b7fcae1588ed7ae223771e6d43adb93c8311f2647a9,00ff",
    ] {
        for server in [&model, &real] {
            let create = "CREATE OR REPLACE USER $name SET ENCRYPTED PASSWORD $hash CHANGE NOT REQUIRED";
            server.run(create, json!({"name": name, "hash": hash})).await;
            assert_eq!(server.login(&name, "long enough").await, Login::Accepted, "{hash} on {}", server.uri);
        }
    }
}

#[tokio::test]
async fn privileges_read_back_in_canonical_form() {
    let (neo4j, _stand_in) = start_stand_in().await;
    let cases: [(&str, &[&str]); 8] = [
        ("MATCH {*} ON GRAPH *", &["MATCH {*} ON GRAPH * NODE *", "MATCH {*} ON GRAPH * RELATIONSHIP *"]),
        ("write on graphs Neo4j", &["WRITE ON GRAPH `neo4j`"]),
        (
            "READ {ssn, name} ON GRAPH neo4j NODES Patient",
            &["READ {name} ON GRAPH `neo4j` NODE Patient", "READ {ssn} ON GRAPH `neo4j` NODE Patient"],
        ),
        ("ALL ON DATABASE neo4j", &["ALL DATABASE PRIVILEGES ON DATABASE `neo4j`"]),
        ("SET PASSWORDS ON DBMS", &["SET PASSWORD ON DBMS"]),
        (
            "EXECUTE BOOSTED USER DEFINED FUNCTIONS apoc.any.p* ON DBMS",
            &["EXECUTE BOOSTED FUNCTION apoc.any.p* ON DBMS"],
        ),
        ("IMPERSONATE (app, job) ON DBMS", &["IMPERSONATE (app) ON DBMS", "IMPERSONATE (job) ON DBMS"]),
        ("TRAVERSE ON GRAPH * FOR (n) where n.a = \"TO\"", &["TRAVERSE ON GRAPH * FOR (n) WHERE n.a = 'TO'"]),
    ];
    neo4j.run("CREATE ROLE r", json!({})).await;
    for (written, canonical) in cases {
        neo4j.run(&format!("GRANT {written} TO r"), json!({})).await;
        let expected: Value = canonical.iter().map(|privilege| format!("GRANT {privilege} TO `r`")).collect();
        assert_eq!(column(&neo4j, "SHOW ROLE r PRIVILEGES AS COMMANDS").await, expected);

        for revoke in column(&neo4j, "SHOW ROLE r PRIVILEGES AS REVOKE COMMANDS").await.as_array().unwrap() {
            neo4j.run(revoke.as_str().unwrap(), json!({})).await;
        }
    }
}

#[tokio::test]
async fn a_transaction_is_private_until_it_commits_and_loses_no_other_commit() {
    let (neo4j, _stand_in) = start_stand_in().await;
    let graph = Graph::new(&neo4j.uri, &neo4j.username, &neo4j.password).unwrap();
    let custom = async || column(&neo4j, "SHOW ROLES YIELD role WHERE role STARTS WITH 'x'").await;
    let mut open = Vec::new();
    for role in ["x_first", "x_second", "x_undone", "x_failed"] {
        let mut transaction = graph.start_txn_on("system").await.unwrap();
        transaction.run_queries([format!("CREATE ROLE {role}"), format!("GRANT ROLE {role} TO neo4j")]).await.unwrap();
        open.push(transaction);
    }
    assert_eq!(custom().await, json!([]));

    let Ok([first, second, undone, mut failed]) = <[_; 4]>::try_from(open) else { unreachable!() };
    second.commit().await.unwrap();
    first.commit().await.unwrap();
    undone.rollback().await.unwrap();
    failed.run("CREATE ROLE x_first").await.unwrap_err();
    failed.commit().await.unwrap_err();

    assert_eq!(custom().await, json!(["x_first", "x_second"]));
}

#[tokio::test]
async fn logins_obey_expiry_suspension_and_lockout() {
    let (neo4j, _stand_in) = start_stand_in().await;
    neo4j.run("CREATE USER app SET PASSWORD $password", json!({"password": PASSWORD})).await;
    assert_eq!(neo4j.login("app", PASSWORD).await, Login::ChangeRequired);

    let app = Neo4j { username: "app".to_owned(), password: PASSWORD.to_owned(), ..neo4j.clone() };
    app.run("ALTER CURRENT USER SET PASSWORD FROM $old TO 'chosen by me'", json!({"old": PASSWORD})).await;
    neo4j.run("GRANT ROLE admin TO app", json!({})).await;
    let open = neo4j.connect("app", "chosen by me").await;
    open.run("SHOW ROLES", json!({})).await.unwrap();

    neo4j.run("ALTER USER app SET STATUS SUSPENDED", json!({})).await;
    assert_eq!(neo4j.login("app", "chosen by me").await, Login::Refused);
    assert!(open.run("SHOW ROLES", json!({})).await.unwrap_err().to_string().contains("Security.Forbidden"));

    for _ in 0..3 {
        assert_eq!(neo4j.login("app", "a guess").await, Login::Refused);
    }
    // On a slow machine the lock may have passed, but then this failure renews it.
    neo4j.wait_login("app", "a guess", Login::LockedOut).await;
}

#[tokio::test]
async fn an_impossible_revoke_is_an_error_only_in_cypher_25() {
    let (neo4j, stand_in) = start_stand_in().await;
    stand_in.behave(|it| it.defaults_to_cypher_25 = false);
    assert_eq!(answer(&neo4j, "REVOKE ROLE absent FROM neo4j").await, Ok(vec![]));
    stand_in.behave(|it| it.defaults_to_cypher_25 = true);
    assert!(answer(&neo4j, "REVOKE ROLE absent FROM neo4j").await.unwrap_err().contains("\n42N10: "));
}

#[tokio::test]
async fn each_fault_strikes_once_and_a_follower_takes_only_routed_writes() {
    let (neo4j, stand_in) = start_stand_in().await;
    stand_in.fail_once("CREATE ROLE", "Neo.ClientError.Cluster.NotALeader");
    stand_in.lag_after("CREATE ROLE");
    assert!(answer(&neo4j, "CREATE ROLE x").await.unwrap_err().contains("NotALeader"));
    assert_eq!(answer(&neo4j, "CREATE ROLE x").await, Ok(vec![]));
    assert_eq!(column(&neo4j, "SHOW ROLES WHERE role = 'x'").await, json!([]));
    assert_eq!(column(&neo4j, "SHOW ROLES WHERE role = 'x'").await, json!(["x"]));

    let follower = neo4j.via(stand_in.add_member().await.unwrap());
    assert!(answer(&follower, "DROP ROLE x").await.unwrap_err().contains("NotALeader"));
    let routed = Neo4j { uri: format!("neo4j://{}", follower.address()), ..neo4j };
    assert_eq!(answer(&routed, "DROP ROLE x").await, Ok(vec![]));
}
