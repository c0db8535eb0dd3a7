//! The rule on privileges, held to the stand-in's own model of what a role reaches, for random grants and roles.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use neo4j_user_e2e::repo_root;
use neo4j_user_e2e::standin::Reach;
use neo4j_user_shared::api::Neo4jRole;
use neo4j_user_shared::privilege::Privilege;
use neo4j_user_shared::rules::role::object_findings;
use neo4j_user_shared::rules::share::{Allowance, Share, Standing};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use serde_json::{from_value, json};

use crate::platform::{role, start_server};

const SEEDS: u64 = 4000;
const DATABASES: [&str; 7] = ["red", "red-test", "blue", "pay", "shop", "shop.orders", "neo4j"];
const ALIASES: [(&str, &str); 3] = [("till", "pay"), ("shop.pay", "pay"), ("rouge", "red")];
const NAMESPACES: [&str; 7] = ["red", "red", "red", "pay", "till", "neo4j", "system"];
/// What a grant may list, with some that admission would refuse.
const ENTRIES: [&str; 11] = [
    "{namespace}",
    "{namespace}-test",
    "Blue",
    "pay",
    "shop",
    "shop.orders",
    "till",
    "rouge",
    "shop.pay",
    "system",
    "*",
];

/// What the namespace may reach, worked out without the product.
fn expected(namespace: &str, own: &[&str], others: &[&str]) -> BTreeSet<String> {
    let is_listed = |name: &str| own.iter().chain(others).any(|entry| entry.eq_ignore_ascii_case(name));
    let meaning = |entry: &&str| match entry.strip_prefix("{namespace}") {
        Some(suffix) => Some(format!("{namespace}{suffix}")).filter(|name| name != "neo4j" && !is_listed(name)),
        None => Some(entry.to_lowercase()),
    };
    own.iter().filter_map(meaning).filter(|name| name != "system").collect()
}

fn allowance(namespace: &str, own: &[&str], others: &[&str]) -> Allowance {
    let nobody = json!({"matchLabels": {"absent": "yes"}});
    let grants =
        json!([{"namespaceSelector": {}, "databases": own}, {"namespaceSelector": nobody, "databases": others}]);
    let spec = json!({"target": {"namespace": "owner", "name": "graph"}, "grants": grants});
    let share =
        from_value(json!({"metadata": {"name": "graph"}, "spec": spec})).expect("the choices are valid and not empty");
    Share::new(&share).allowance(namespace, &BTreeMap::new())
}

/// A name in some letter case and some quoting.
fn spelt(name: &str, rng: &mut SmallRng) -> String {
    let name: String = name.chars().map(|it| if rng.random_bool(0.3) { it.to_ascii_uppercase() } else { it }).collect();
    match rng.random_range(0..3) {
        0 if !name.contains(['-', '*']) => name,
        1 => format!("`{}`", name.replace('.', "`.`")),
        _ => format!("`{name}`"),
    }
}

/// A sample with other databases in place of its own. Mostly they are ones that the grant lists.
fn privilege(samples: &[&str], listed: &[&str], rng: &mut SmallRng) -> String {
    let others: Vec<_> = DATABASES.into_iter().chain(ALIASES.map(|(alias, _)| alias)).chain(["system", "*"]).collect();
    let mut names = Vec::new();
    for _ in 0..rng.random_range(1..=2) {
        let name = listed
            .choose(rng)
            .filter(|_| rng.random_bool(0.9))
            .or(others.choose(rng))
            .expect("the choices are valid and not empty");
        names.push(spelt(name, rng));
    }
    let mut form = samples.choose(rng).expect("the choices are valid and not empty").replace("`neo4j`", "neo4j");
    if rng.random_bool(0.9) {
        form = form.replace("GRAPH *", "GRAPH neo4j").replace("DATABASE *", "DATABASE neo4j");
    }
    format!("{} {}", if rng.random_bool(0.9) { "GRANT" } else { "DENY" }, form.replace("neo4j", &names.join(", ")))
}

#[tokio::test]
async fn no_role_that_a_grant_admits_reaches_beyond_its_databases() {
    let (neo4j, stand_in) = start_server().await;
    let admin = neo4j.connect(&neo4j.username, &neo4j.password).await;
    let run = |command: String| stand_in.run_without_auth(&command);
    DATABASES.iter().for_each(|name| run(format!("CREATE DATABASE `{name}` IF NOT EXISTS")).unwrap());
    ALIASES.iter().for_each(|(name, target)| run(format!("CREATE ALIAS `{name}` FOR DATABASE {target}")).unwrap());
    let samples = fs::read_to_string(repo_root().join("shared/src/privilege/samples.txt")).unwrap();
    let samples: Vec<_> = samples.lines().collect();

    let (mut admitted, mut stopped_by_rows) = (0, 0);
    for seed in 0..SEEDS {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let namespace = NAMESPACES.choose(rng).unwrap();
        let [own, others] = [3, 2].map(|count| ENTRIES.choose_multiple(rng, count).copied().collect::<Vec<_>>());
        let listed: Vec<_> = own.iter().map(|entry| entry.replace("{namespace}", namespace)).collect();
        let listed: Vec<_> = listed.iter().map(String::as_str).collect();
        let texts: Vec<_> = (0..rng.random_range(1..=2)).map(|_| privilege(&samples, &listed, rng)).collect();
        let spec = role("tried", &texts.iter().map(String::as_str).collect::<Vec<_>>(), json!({}));
        let object: Neo4jRole = from_value(json!({"metadata": {"name": "tried"}, "spec": spec})).unwrap();

        let allowance = allowance(namespace, &own, &others);
        let findings = [object_findings(&object), allowance.role_findings(&object, |_| Standing::Foreign)].concat();
        if findings.iter().any(|finding| finding.is_error()) {
            continue;
        }
        run("CREATE OR REPLACE ROLE tried".to_owned()).unwrap();
        for text in &object.spec.privileges {
            // Neo4j refuses a database that does not exist.
            run(Privilege::parse(text, "tried").unwrap().statement("tried")).ok();
        }
        let rows = admin.run("SHOW ROLE tried PRIVILEGES AS COMMANDS", json!({})).await.unwrap();
        let rows: Vec<_> = rows.iter().map(|row| row["command"].as_str().unwrap().to_owned()).collect();
        let allowed: BTreeSet<_> = expected(namespace, &own, &others).into_iter().map(Reach::Contents).collect();
        let reach = stand_in.reach_of("tried");
        let case = format!("seed {seed}: {texts:?} in {namespace} under {own:?} reaches {reach:?}");

        let is_within = reach.is_subset(&allowed);
        let names_an_alias = ALIASES.iter().any(|(alias, _)| allowed.contains(&Reach::Contents((*alias).to_owned())));
        assert!(is_within || names_an_alias, "{case}");
        assert_eq!(allowance.rows("", "tried", &rows).is_none(), is_within, "{case}");
        admitted += u64::from(is_within && !reach.is_empty());
        stopped_by_rows += u64::from(!is_within);
    }
    assert!(admitted > SEEDS / 40 && stopped_by_rows > SEEDS / 200, "{admitted} admitted, {stopped_by_rows} stopped");
}
