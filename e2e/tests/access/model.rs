//! `--database` and `--privileged`, held to the stand-in's own model of who may do what, for random roles and accounts.

use std::collections::BTreeMap;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::{Enterprise, account, review};

const SEEDS: u64 = 20;
const ACCOUNTS: usize = 40;
const CUSTOM_ROLES: [&str; 8] = ["r0", "r1", "r2", "r3", "r4", "r5", "r6", "r7"];
const BUILT_IN_ROLES: [&str; 3] = ["reader", "editor", "admin"];
const DATABASES: [&str; 3] = ["neo4j", "sales", "shop.eu"];
/// `till` is an alias of `sales`.
const NAMES: [&str; 4] = ["neo4j", "sales", "`shop.eu`", "till"];

const ON_ELEMENTS: [&str; 12] = [
    "TRAVERSE",
    "READ {*}",
    "READ {p}",
    "MATCH {*}",
    "MATCH {*}",
    "MATCH {p, q}",
    "CREATE",
    "DELETE",
    "SET PROPERTY {*}",
    "SET PROPERTY {q}",
    "MERGE {*}",
    "MERGE {p}",
];
const ON_GRAPHS: [&str; 6] = ["WRITE", "ALL", "SET LABEL *", "SET LABEL A", "REMOVE LABEL *", "REMOVE LABEL B"];
const ELEMENTS: [&str; 8] = ["", "", "", "NODES *", "NODES A", "RELATIONSHIPS *", "RELATIONSHIPS B", "ELEMENTS A, B"];
const RULES: [&str; 2] = ["FOR (n) WHERE n.p = 'x ON GRAPH * TO `r0`'", "FOR ()-[r]-() WHERE r.p = 1"];
const ON_DATABASES: [&str; 5] = ["ACCESS", "ACCESS", "ACCESS", "ALL", "INDEX MANAGEMENT"];
const ON_DBMS: [&str; 15] = [
    "ALL",
    "USER MANAGEMENT",
    "ROLE MANAGEMENT",
    "PRIVILEGE MANAGEMENT",
    "DATABASE MANAGEMENT",
    "ALTER USER",
    "CREATE USER",
    "SET PASSWORDS",
    "SET USER STATUS",
    "ASSIGN ROLE",
    "ASSIGN PRIVILEGE",
    "SHOW USER",
    "SHOW ROLE",
    "SHOW PRIVILEGE",
    "IMPERSONATE (*)",
];

fn pick(choices: &[&'static str], rng: &mut SmallRng) -> &'static str {
    choices.choose(rng).unwrap()
}

fn scope(kind: &str, rng: &mut SmallRng) -> String {
    match rng.random_range(0..4) {
        0 => format!("HOME {kind}"),
        1 => format!("{kind} *"),
        _ => format!("{kind} {}", pick(&NAMES, rng)),
    }
}

fn privilege(role: &str, rng: &mut SmallRng) -> String {
    let body = match rng.random_range(0..10) {
        0..2 => format!("{} ON {}", pick(&ON_DATABASES, rng), scope("DATABASE", rng)),
        2..4 => format!("{} ON {}", pick(&ON_GRAPHS, rng), scope("GRAPH", rng)),
        4..7 => format!("{} ON {} {}", pick(&ON_ELEMENTS, rng), scope("GRAPH", rng), pick(&ELEMENTS, rng)),
        7 => format!("{} ON {} {}", pick(&ON_ELEMENTS[..6], rng), scope("GRAPH", rng), pick(&RULES, rng)),
        _ => format!("{} ON DBMS", pick(&ON_DBMS, rng)),
    };
    let would_blind_the_admin = role == "PUBLIC" && body.ends_with("DBMS");
    let may_deny = !body.starts_with("MERGE") && !would_blind_the_admin;
    format!("{} {body}", if may_deny && rng.random_bool(0.25) { "DENY" } else { "GRANT" })
}

fn accounts() -> impl Iterator<Item = String> {
    (0..ACCOUNTS).map(|index| format!("u{index}"))
}

/// The commands that set up one seed, and those that undo what it did to `PUBLIC`.
fn commands(seed: u64) -> (Vec<String>, Vec<String>) {
    let rng = &mut SmallRng::seed_from_u64(seed);
    let (mut commands, mut undoing) = (Vec::new(), Vec::new());
    for role in CUSTOM_ROLES {
        commands.push(format!("CREATE OR REPLACE ROLE {role}"));
        commands.extend((0..rng.random_range(1..6)).map(|_| format!("{} TO {role}", privilege(role, rng))));
    }
    for _ in 0..rng.random_range(0..3) {
        let privilege = privilege("PUBLIC", rng);
        commands.push(format!("{privilege} TO PUBLIC"));
        undoing.push(format!("REVOKE {privilege} FROM PUBLIC"));
    }
    undoing.push("GRANT ACCESS ON HOME DATABASE TO PUBLIC".to_owned());
    for name in accounts() {
        let status = if rng.random_bool(0.05) { "SUSPENDED" } else { "ACTIVE" };
        let home =
            if rng.random_bool(0.6) { format!("SET HOME DATABASE {}", pick(&NAMES, rng)) } else { String::new() };
        commands.push(format!("CREATE OR REPLACE USER {name} SET PASSWORD 'made by hand' SET STATUS {status} {home}"));
        let count = rng.random_range(0..4);
        let mut roles: Vec<_> = CUSTOM_ROLES.choose_multiple(rng, count).copied().collect();
        roles.extend(rng.random_bool(0.3).then(|| pick(&BUILT_IN_ROLES, rng)));
        commands.extend(roles.iter().map(|role| format!("GRANT ROLE {role} TO {name}")));
    }
    (commands, undoing)
}

fn degree(tried: &[bool]) -> &'static str {
    match (tried.contains(&true), tried.contains(&false)) {
        (true, false) => "yes",
        (true, true) => "in part",
        (false, _) => "no",
    }
}

#[tokio::test]
async fn it_lists_exactly_those_whom_the_model_lets_read_write_or_manage() {
    let server = Enterprise::start().await;
    server.by_hand(&["CREATE DATABASE sales", "CREATE DATABASE `shop.eu`", "CREATE ALIAS till FOR DATABASE sales"]);
    let run = |commands: &[String]| server.by_hand(&commands.iter().map(String::as_str).collect::<Vec<_>>());
    let mut seen: BTreeMap<String, usize> = BTreeMap::new();
    for seed in 0..SEEDS {
        let (commands, undoing) = commands(seed);
        run(&commands);
        let privileged = review(&server.ns, &["--privileged"]).await;
        for name in accounts() {
            let manages = server.stand_in.manages(&name);
            assert_eq!(!account(&privileged, &name).is_null(), manages, "seed {seed}, {name}: {commands:#?}");
            *seen.entry(format!("manages: {manages}")).or_default() += 1;
        }
        for database in DATABASES {
            let listed = review(&server.ns, &["--database", database]).await;
            for name in accounts() {
                let (tried, said) =
                    (server.stand_in.try_everything(&name, database), &account(&listed, &name)["database"]);
                let expected = [degree(&tried.reads), degree(&tried.writes)];
                let found = ["read", "write"].map(|right| said[right].as_str().unwrap_or("no"));
                assert_eq!(found, expected, "seed {seed}, {name} on {database}: {commands:#?}");
                assert_eq!(said["through"][0].is_string(), expected != ["no"; 2], "seed {seed}, {name} on {database}");
                *seen.entry(format!("{expected:?}")).or_default() += 1;
            }
        }
        run(&undoing);
    }
    assert!(seen.len() == 2 + 3 * 3 && seen.values().all(|count| *count >= 5), "some case hardly comes up: {seen:#?}");
}
