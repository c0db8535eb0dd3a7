//! What an application does with a connection Secret, for a Pod on the node to run.

use std::path::Path;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use neo4j_user_e2e::{Login, Neo4j};

/// Logs in with the Secret that is mounted at `binding`, or else with the environment, and prints the server's answer.
pub async fn login(binding: Option<&Path>) -> Result<()> {
    let read = |key: &str| {
        let value = match binding {
            Some(binding) => fs::read_to_string(binding.join(key)).ok(),
            None => env::var(format!("NEO4J_{}", key.to_uppercase())).ok(),
        };
        value.with_context(|| format!("the Secret has no {key}"))
    };
    let (uri, username, password) = (read("uri")?, read("username")?, read("password")?);
    let neo4j = Neo4j { uri, http_url: String::new(), username, password, ca_file: None, client_cert_files: None };
    let login = match neo4j.try_login(&neo4j.username, &neo4j.password).await {
        Ok(login) => login,
        // The driver reports a refusal as an empty routing table. A direct connection tells the two apart.
        Err(error) => {
            let direct = Neo4j { uri: neo4j.uri.replace("neo4j://", "bolt://"), ..neo4j.clone() };
            let login = direct.try_login(&neo4j.username, &neo4j.password).await?;
            ensure!(login != Login::Accepted, "the login works, but routing does not: {error}");
            login
        }
    };
    println!("{} at {}: {login:?}", neo4j.username, neo4j.uri);
    Ok(())
}
