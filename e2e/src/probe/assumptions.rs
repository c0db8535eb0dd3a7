//! One probe for each assumption. An error means that the server could not be asked.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use neo4j_user_shared::privilege::printed::revocations;
use serde_json::json;

use super::{Answer, Probe, name, reason, refusal, text};
use crate::Neo4j;

const RULE: &str = "DENY TRAVERSE ON GRAPH * FOR (n) WHERE";
/// Each condition as it is written, and as Community's printer gives it.
const MISPRINTED: [(&str, &str); 3] = [
    (r"n.p = 'O\'Brien'", "n.p = 'O'Brien'"),
    (r"n.p = 'CORP\\bob'", r"n.p = 'CORP\bob'"),
    ("n.p IN [date('2030-01-31')]", "n.p IN [2030-01-31]"),
];

pub(super) async fn all(probe: &Probe) -> Vec<(&'static str, Answer)> {
    let boosted = "GRANT EXECUTE BOOSTED PROCEDURE dbms.listConnections, dbms.killConnections ON DBMS";
    let answers = [
        ("Does SHOW USERS see its own transaction, and a rollback undo it?", sees_own_users(probe).await),
        ("Does SHOW PRIVILEGES see its own transaction, and a rollback undo it?", sees_own_privileges(probe).await),
        ("Is setting the same password refused, in the words that we know?", refuses_same_password(probe).await),
        ("Are rules printed unescaped, and dates in a list bare?", prints_unescaped(probe).await),
        ("Do our rebuilt statements revoke such rules?", revokes_rebuilt(probe).await),
        ("Is a missing role told of in a format that we know?", names_missing_role(probe).await),
        ("Is a privilege on an alias stored on its target?", resolves_alias(probe).await),
        ("Does dbms.components() tell whether there is Cypher 25?", tells_of_cypher_25(probe).await),
        (
            "May the login read its own privileges?",
            probe.run("SHOW USER PRIVILEGES AS COMMANDS").await.map(|_| Answer::Yes),
        ),
        ("Can the login end another account's connection?", ends_connection(probe, &probe.neo4j).await),
        (
            "Is EXECUTE ADMIN PROCEDURES enough for that?",
            is_enough(probe, "GRANT EXECUTE ADMIN PROCEDURES ON DBMS").await,
        ),
        ("Is EXECUTE BOOSTED PROCEDURE enough for that?", is_enough(probe, boosted).await),
        ("Does the leader answer at its advertised address?", reaches_leader(probe).await),
        ("Does a follower refuse a write as NotALeader?", follower_refuses(probe).await),
        ("Does reading the server's ids take less than a second?", reads_ids_quickly(probe).await),
    ];
    let settled = |answer: Result<Answer>| answer.unwrap_or_else(|error| Answer::Unknown(reason(&error)));
    answers.into_iter().map(|(question, answer)| (question, settled(answer))).collect()
}

fn holds(condition: bool, otherwise: String) -> Answer {
    if condition { Answer::Yes } else { Answer::No(otherwise) }
}

async fn sees_own_writes(probe: &Probe, write: &str, show: &str) -> Result<Answer> {
    let (inside, after) = (probe.neo4j.rehearse(&[write, show]).await?.len(), probe.run(show).await?.len());
    Ok(holds((inside, after) == (1, 0), format!("{inside} rows inside the transaction, and {after} after it")))
}

async fn sees_own_users(probe: &Probe) -> Result<Answer> {
    let user = name();
    let create = format!("CREATE USER {user} SET PASSWORD '{}'", name());
    sees_own_writes(probe, &create, &format!("SHOW USERS WHERE user = '{user}'")).await
}

async fn sees_own_privileges(probe: &Probe) -> Result<Answer> {
    let role = probe.role(&[]).await?;
    let deny = format!("DENY ACCESS ON HOME DATABASE TO {role}");
    sees_own_writes(probe, &deny, &format!("SHOW ROLE {role} PRIVILEGES AS COMMANDS")).await
}

/// Whether the statement is refused with a code and a message that pass `test`.
async fn is_refused(neo4j: &Neo4j, statement: &str, test: impl Fn(&str, &str) -> bool) -> Result<Answer> {
    let Err(error) = neo4j.rehearse(&[statement]).await.map_err(anyhow::Error::from) else {
        return Ok(Answer::No("it succeeded".to_owned()));
    };
    match refusal(&error) {
        Some((code, _)) if code.ends_with("Forbidden") || code.ends_with("UnsupportedAdministrationCommand") => {
            Err(error)
        }
        Some((code, message)) => Ok(holds(test(code, message), reason(&error))),
        None => Err(error),
    }
}

async fn refuses_same_password(probe: &Probe) -> Result<Answer> {
    let Neo4j { username, password, .. } = probe.user().await?;
    let is_known = |_: &str, message: &str| message.ends_with("cannot be the same.") || message.contains("\n22N89");
    is_refused(&probe.neo4j, &format!("ALTER USER {username} SET PASSWORD '{password}'"), is_known).await
}

async fn names_missing_role(probe: &Probe) -> Result<Answer> {
    let grant = format!("GRANT ROLE {} TO {}", name(), probe.user().await?.username);
    is_refused(&probe.neo4j, &grant, |_, message| {
        message.ends_with("Role does not exist.") || message.contains("\n42N10")
    })
    .await
}

async fn follower_refuses(probe: &Probe) -> Result<Answer> {
    let follower = probe.reach(false).await.context("no follower can be reached")?;
    is_refused(&follower, &format!("DROP USER {} IF EXISTS", name()), |code, _| code.ends_with("NotALeader")).await
}

async fn role_with_misprints(probe: &Probe) -> Result<String> {
    let rules = MISPRINTED.map(|(written, _)| format!("{RULE} {written}"));
    probe.role(&rules.each_ref().map(String::as_str)).await
}

async fn prints_unescaped(probe: &Probe) -> Result<Answer> {
    let role = role_with_misprints(probe).await?;
    let rows = probe.privileges(&role).await?;
    let is_there = |(_, printed): &(_, &str)| rows.contains(&format!("{RULE} {printed} TO `{role}`"));
    Ok(holds(MISPRINTED.iter().all(is_there), rows.join("; ")))
}

async fn revokes_rebuilt(probe: &Probe) -> Result<Answer> {
    let role = role_with_misprints(probe).await?;
    for statement in probe.privileges(&role).await?.iter().flat_map(|row| revocations(row, &role)) {
        if let Err(error) = probe.run(&statement).await {
            return Ok(Answer::No(reason(&error)));
        }
    }
    let left = probe.privileges(&role).await?;
    Ok(holds(left.is_empty(), left.join("; ")))
}

async fn resolves_alias(probe: &Probe) -> Result<Answer> {
    let (target, alias) = (name().replace('_', "-"), name().replace('_', "-"));
    probe.run(&format!("CREATE DATABASE `{target}`")).await?;
    probe.run(&format!("CREATE ALIAS `{alias}` FOR DATABASE `{target}`")).await?;
    let role = probe.role(&[&format!("DENY ACCESS ON DATABASE `{alias}`")]).await?;
    let rows = probe.privileges(&role).await?.join("; ");
    Ok(holds(rows.contains(&target), rows))
}

async fn tells_of_cypher_25(probe: &Probe) -> Result<Answer> {
    let components = probe.run("CALL dbms.components()").await?;
    let is_listed =
        components.iter().any(|row| row["name"] == "Cypher" && row["versions"].to_string().contains("\"25\""));
    let works = probe.run("CYPHER 25 SHOW CURRENT USER").await.is_ok();
    Ok(holds(is_listed == works, format!("listed: {is_listed}, works: {works}")))
}

async fn ends_connection(probe: &Probe, ender: &Neo4j) -> Result<Answer> {
    let user = probe.user().await?;
    let _open = user.try_connect(&user.username, &user.password).await?;
    let listed = ender.try_run("CALL dbms.listConnections()", json!({})).await?;
    let Some(row) = listed.iter().find(|row| row["username"] == user.username) else {
        return Ok(Answer::No("the connection is not listed".to_owned()));
    };
    let killed = ender.try_run("CALL dbms.killConnections([$id])", json!({"id": row["connectionId"]})).await?;
    let result = killed.first().context("killConnections gave no row")?;
    Ok(holds(result["username"] == user.username, text(&result["message"])))
}

async fn is_enough(probe: &Probe, privilege: &str) -> Result<Answer> {
    let (role, ender) =
        (probe.role(&[privilege, "GRANT EXECUTE PROCEDURE dbms.* ON DBMS"]).await?, probe.user().await?);
    probe.run(&format!("GRANT ROLE {role} TO {}", ender.username)).await?;
    ends_connection(probe, &ender).await
}

async fn reaches_leader(probe: &Probe) -> Result<Answer> {
    anyhow::ensure!(probe.members.len() > 1, "the server shows one member");
    Ok(probe.reach(true).await.map_or_else(|error| Answer::No(reason(&error)), |_| Answer::Yes))
}

async fn reads_ids_quickly(probe: &Probe) -> Result<Answer> {
    const READ: &str = "SHOW DATABASE system YIELD databaseID, serverID, address, writer";
    let connection = probe.neo4j.try_connect(&probe.neo4j.username, &probe.neo4j.password).await?;
    connection.run(READ, json!({})).await?;
    let started = Instant::now();
    connection.run(READ, json!({})).await?;
    Ok(holds(started.elapsed() < Duration::from_secs(1), format!("{:.1?}", started.elapsed())))
}
