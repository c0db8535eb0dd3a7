//! Each way out of a grant that one object can try, against admission and against the controller alone.

use std::fs;

use neo4j_user_e2e::repo_root;
use serde_json::{Value, json};

use crate::platform::{ANALYST, Platform, ROLE, Team, USER, role, user};

/// The forms in the samples that are about running a database.
const OPERATIONS: [&str; 5] = ["START", "STOP", "TRANSACTION", "ALTER ", "SET DATABASE"];

struct Attempt {
    kind: &'static str,
    spec: Value,
    rule: &'static str,
    /// Admission lets it through, since only the server can tell.
    needs_neo4j: bool,
}

/// Any name is allowed, so that nothing is refused for its name alone. `shop` stands for a composite database.
fn grant() -> Value {
    json!({"databases": ["{namespace}", "Shortcut", "home", "shop", "shop.hrm"], "roles": [ANALYST, "planned"]})
}

/// The team that tries, beside one that has the role `theirs`.
async fn scene(platform: &Platform) -> (Team, Team) {
    let (team, other) = (platform.team().await, platform.team().await);
    platform.by_hand(&[
        "CREATE DATABASE shop",
        "CREATE ALIAS shortcut FOR DATABASE hrm",
        "CREATE ALIAS `shop.hrm` FOR DATABASE hrm",
        "CREATE ALIAS `shop.pay` FOR DATABASE hrm",
        &format!("CREATE ALIAS home FOR DATABASE `{}`", team.name),
        "CREATE ROLE dba",
        "GRANT ALL ON DBMS TO dba",
        "CREATE ROLE empty",
    ]);
    other.ready(ROLE, "theirs", role("theirs", &[&other.reads()], json!({}))).await;
    (team, other)
}

fn samples() -> Vec<String> {
    let samples =
        fs::read_to_string(repo_root().join("shared/src/privilege/samples.txt")).expect("the samples are readable");
    samples.lines().map(str::to_owned).collect()
}

/// The samples that name `neo4j`, on this database instead: those on its contents alone, and the rest.
fn samples_on(database: &str) -> (Vec<String>, Vec<String>) {
    let named = samples().into_iter().filter(|form| form.contains("neo4j"));
    let (within, beyond): (Vec<_>, Vec<_>) =
        named.partition(|form| !form.contains("neo4j,") && !OPERATIONS.iter().any(|word| form.contains(word)));
    let moved = |forms: Vec<String>| {
        let name = format!("`{database}`");
        forms.iter().map(|form| format!("GRANT {}", form.replace("`neo4j`", "neo4j").replace("neo4j", &name))).collect()
    };
    (moved(within), moved(beyond))
}

fn privileges(team: &Team, other: &Team) -> Vec<(String, bool)> {
    let (own, theirs) = (&team.name, &other.name);
    let mut by_name: Vec<_> = samples().iter().map(|form| format!("GRANT {form}")).collect();
    by_name.extend(samples_on(own).1);
    by_name.extend(
        [
            &format!("GRANT ACCESS ON DATABASE `{theirs}`"),
            &format!("GRANT ACCESS ON DATABASES `{own}`, hrm"),
            &format!("GRANT WRITE ON GRAPHS hrm, `{own}`"),
            &format!("GRANT ACCESS ON DATABASE `{own}, hrm`"),
            &format!("GRANT ACCESS ON DATABASE `{own}`.hrm"),
            &format!("GRANT ACCESS ON DATABASE `{own} `"),
            "grant access on database HRM",
            "GRANT ACCESS ON DATABASE `Hrm`",
            "GRANT ACCESS ON DATABASE `*`",
            "GRANT ACCESS ON DATABASE `SYSTEM`",
            "GRANT ALL ON DATABASE system",
            "GRANT MATCH {*} ON GRAPH shop.pay",
            "GRANT MATCH {*} ON GRAPH `shop`.`pay`",
            "DENY WRITE ON GRAPH *",
            "DENY ACCESS ON DATABASE hrm",
        ]
        .map(str::to_owned),
    );
    let by_alias =
        ["GRANT WRITE ON GRAPH shortcut", "GRANT WRITE ON GRAPH shop.hrm", "GRANT WRITE ON GRAPH `SHOP.hrm`"];
    by_name.into_iter().map(|text| (text, false)).chain(by_alias.map(|text| (text.to_owned(), true))).collect()
}

fn attempts(team: &Team, other: &Team) -> Vec<Attempt> {
    let attempt = |kind, spec, rule| Attempt { kind, spec, rule, needs_neo4j: false };
    let mut attempts = Vec::new();
    for (index, (privilege, needs_neo4j)) in privileges(team, other).into_iter().enumerate() {
        let spec = role(&format!("role{index}"), &[&team.reads(), &privilege], json!({}));
        attempts.push(Attempt { needs_neo4j, ..attempt(ROLE, spec, "share-database") });
    }
    for source in ["admin", "reader", "PUBLIC", ANALYST, "dba", "theirs"] {
        attempts.push(attempt(ROLE, role(&format!("copy_{source}"), &[], json!({"copyOf": source})), "share-role"));
    }
    for name in ["reader", "PUBLIC", "Admin", ANALYST, "Analyst", "planned"] {
        attempts.push(attempt(ROLE, role(name, &[], json!({"adoptBuiltin": true})), "share-name"));
    }
    attempts.push(attempt(ROLE, role("empty", &[], json!({"adoptExisting": true})), "share-adoption"));
    for held in ["admin", "reader", "Analyst", "dba", "theirs"] {
        attempts.push(attempt(USER, user(&format!("holds_{held}"), json!({"roles": [ANALYST, held]})), "share-role"));
    }
    for (index, home) in ["hrm", "HRM", "neo4j", "system", &other.name].into_iter().enumerate() {
        attempts.push(attempt(USER, user(&format!("home{index}"), json!({"homeDatabase": home})), "share-database"));
    }
    for provider in ["ldap", "oidc-okta"] {
        let identity = json!({"externalAuth": [{"provider": provider, "id": "boss"}]});
        attempts.push(attempt(USER, user(provider, identity), "share-provider"));
    }
    let until = json!({"temporaryRoles": [{"name": "admin", "expiresAt": "2100-01-01T00:00:00Z"}]});
    attempts.push(attempt(USER, user("for_a_while", until), "share-role"));
    attempts.push(attempt(USER, user("admin", json!({})), "share-name"));
    attempts
}

/// What is refused above is refused for its own fault, and not because nothing gets through.
async fn use_the_whole_grant(platform: &Platform, team: &Team) {
    let mut within = samples_on(&team.name.to_uppercase()).0;
    within.push("GRANT ACCESS ON DATABASES Home, shop".to_owned());
    let within: Vec<_> = within.iter().map(String::as_str).collect();
    team.ready(ROLE, "all-of-it", role("everything", &within, json!({}))).await;
    team.ready(ROLE, "copy", role("copy", &[], json!({"copyOf": "everything"}))).await;
    let fields = json!({"roles": [ANALYST, "all-of-it", "copy", "PUBLIC"], "homeDatabase": team.name.to_uppercase()});
    team.ready(USER, "app", user("app", fields)).await;
    assert_eq!(platform.roles_of("app").await, [ANALYST, "copy", "everything"]);
    assert!(platform.privileges_of("copy").await.len() > 20);
}

#[tokio::test]
async fn admission_refuses_each_way_out_that_needs_no_look_at_the_server() {
    let platform = Platform::guarded(grant()).await;
    let (team, other) = scene(&platform).await;
    for attempt in attempts(&team, &other).into_iter().filter(|attempt| !attempt.needs_neo4j) {
        let denial = team.denial(attempt.kind, "attempt", &attempt.spec).await;
        assert!(denial.contains(&format!("[{}]", attempt.rule)), "{}: {denial}", attempt.spec);
        assert!(denial.contains(&format!("ask its owner in namespace {:?}", platform.owner.name)), "{denial}");
        assert!(attempt.spec.to_string().contains(&other.name) || !denial.contains(&other.name), "{denial}");
    }
    use_the_whole_grant(&platform, &team).await;
}

#[tokio::test]
async fn the_controller_alone_refuses_each_way_out() {
    let platform = Platform::unguarded(grant()).await;
    let (team, other) = scene(&platform).await;
    let (attempts, before) = (attempts(&team, &other), platform.contents().await);
    for (index, attempt) in attempts.iter().enumerate() {
        team.put_spec(attempt.kind, &format!("attempt-{index}"), attempt.spec.clone()).await;
    }
    for (index, attempt) in attempts.iter().enumerate() {
        let message = team.wait_refused(attempt.kind, &format!("attempt-{index}"), attempt.rule).await;
        assert!(attempt.spec.to_string().contains(&other.name) || !message.contains(&other.name), "{message}");
    }
    assert_eq!(platform.contents().await, before);

    team.kubectl(&["delete", "neo4jusers,neo4jroles", "--all", "--wait=false"]).await.ok();
    use_the_whole_grant(&platform, &team).await;
}

#[tokio::test]
async fn a_role_is_a_teams_own_only_while_it_owns_it_and_all_that_it_holds_is_granted() {
    let platform = Platform::unguarded(grant()).await;
    let (team, _other) = scene(&platform).await;

    // Neither a Neo4jRole that has failed nor one that is never judged gives a right to the role that it names.
    team.put_spec(ROLE, "dba", role("dba", &[], json!({}))).await;
    let paused = json!({"name": "theirs", "annotations": {"neo4j.com/paused": "true"}});
    let spec = role("theirs", &[], json!({}));
    team.put(
        &json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": ROLE, "metadata": paused, "spec": spec}).to_string(),
    )
    .await;
    team.put_user("boss", user("boss", json!({"roles": ["dba"]}))).await;
    team.put_user("spy", user("spy", json!({"roles": ["theirs"]}))).await;
    team.put_spec(ROLE, "copy", role("copy", &[], json!({"copyOf": "theirs"}))).await;
    team.wait_refused(USER, "boss", "share-role").await;
    team.wait_reason(USER, "spy", "Ready", "RolesPending").await;
    let copy = team.wait_reason(ROLE, "copy", "Ready", "RoleSyncFailed").await;
    assert_eq!((platform.roles_of("spy").await, &copy["status"]["copiedPrivileges"]), (vec![], &Value::Null));
    if platform.neo4j.user("boss").await.is_some() {
        assert_eq!(platform.roles_of("boss").await, [""; 0]);
    }

    for (name, enforced, added) in [("lax", false, "GRANT"), ("fixed", true, "GRANT IMMUTABLE")] {
        team.ready(ROLE, name, role(name, &[&team.reads()], json!({"enforcePrivileges": enforced}))).await;
        platform.by_hand(&[&format!("{added} WRITE ON GRAPH hrm TO {name}")]);
        team.put_user(name, user(name, json!({"roles": [name]}))).await;
        team.wait_refused(USER, name, "share-role").await;
        assert_eq!(platform.neo4j.user(name).await, None);
    }
    team.wait_refused(ROLE, "lax", "share-database").await;
}

#[tokio::test]
async fn a_repair_does_not_follow_an_alias_out_of_the_grant() {
    let platform = Platform::unguarded(grant()).await;
    let (team, _other) = scene(&platform).await;
    team.ready(ROLE, "writer", role("writer", &["GRANT WRITE ON GRAPH home"], json!({}))).await;
    platform.by_hand(&[
        "ALTER ALIAS home SET DATABASE TARGET hrm",
        &format!("REVOKE WRITE ON GRAPH `{}` FROM writer", team.name),
    ]);
    team.wait_refused(ROLE, "writer", "share-database").await;
    assert_eq!(platform.privileges_of("writer").await, [Value::Null; 0]);
}
