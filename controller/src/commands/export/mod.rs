//! `export`: print manifests for what is on a server. It needs no Kubernetes cluster.

mod names;
mod objects;

use std::collections::HashMap;
use std::io::Write;

use anyhow::{Context, bail, ensure};
use neo4j_user_shared::password::{AdminLogin, Password};
use neo4j_user_shared::role_names::is_built_in;
use neo4j_user_shared::rules::names::is_namespace_name;
use neo4j_user_shared::target::is_object_name;

use self::objects::Export;
use super::cli::ExportArgs;
use super::terminal::Progress;
use crate::model::error::Neo4jError;
use crate::model::login::Login;
use crate::model::server::Right;
use crate::model::text::one_line;
use crate::neo4j::cypher::Names;
use crate::neo4j::pool::Lane;
use crate::neo4j::session::Session;

pub async fn export(args: ExportArgs) -> anyhow::Result<()> {
    ensure!(is_object_name(&args.cluster_ref), "--cluster-ref {:?} cannot name an object", args.cluster_ref);
    ensure!(args.namespace.as_deref().is_none_or(is_namespace_name), "--namespace cannot name a namespace");
    let read =
        |path| std::fs::read(path).with_context(|| format!("cannot read --ca-file {}", std::path::Path::display(path)));
    let login = Login::new(&args.uri, admin()?, args.ca_file.as_deref().map(read).transpose()?)?;
    let progress = Progress::new();
    progress.stage("Reading the server");
    let session = Session::open(login.into(), Default::default()).await.map_err(|failure| {
        let advice = "check --uri, NEO4J_USERNAME and NEO4J_PASSWORD";
        anyhow::anyhow!(
            "cannot connect: {}",
            failure
                .to_string()
                .replace("correct the admin Secret", advice)
                .replace("name an admin Secret in spec.adminSecretRef", advice)
        )
    })?;

    let roles = session.snapshot(Lane::Normal, Names::Some(&[]), &[]).await?;
    let is_aura = session.server.version.ends_with("-aura");
    let is_fixed = |role: &&str| roles.immutable_roles.contains(*role) || (is_aura && role.starts_with("console_"));
    let (fixed, custom): (Vec<_>, Vec<_>) =
        roles.roles.iter().map(String::as_str).filter(|role| !is_built_in(role)).partition(is_fixed);
    let mut snapshot = session.snapshot(Lane::Normal, Names::All, &custom).await?;
    snapshot.accounts.retain(|name, _| !session.login.is_admin(name));
    let hashes = if args.password_hashes { hashes(&session).await? } else { HashMap::new() };
    drop(progress);

    let mut export = Export::new(&args);
    export.remarks.extend(fixed.iter().map(|role| format!("The role {role} is left out: it cannot be changed.")));
    if !session.server.allows(Right::ReadPrivileges) {
        let remark = |role| format!("The role {role} is left out: this login may not read its privileges.");
        export.remarks.extend(custom.iter().map(remark));
    }
    export.add_roles(&snapshot.privileges);
    export.add_users(&snapshot.accounts, &hashes);
    std::io::stdout().write_all(export.yaml()?.as_bytes()).context("cannot write the manifests")?;
    let admin =
        session.login.admin.iter().map(|login| format!("{} is left out: it is the admin account.", login.username));
    admin.chain(export.remarks).for_each(|remark| eprintln!("note: {}", one_line(&remark)));
    Ok(())
}

/// Never from a flag, which the process list would show.
fn admin() -> anyhow::Result<Option<AdminLogin>> {
    let read = |name| std::env::var(name).ok().filter(|value: &String| !value.is_empty());
    match (read("NEO4J_USERNAME"), read("NEO4J_PASSWORD")) {
        (Some(username), Some(password)) => Ok(Some(AdminLogin { username, password: password.as_str().into() })),
        (None, None) => Ok(None),
        _ => bail!("set both NEO4J_USERNAME and NEO4J_PASSWORD, or neither if authentication is disabled"),
    }
}

async fn hashes(session: &Session) -> anyhow::Result<HashMap<String, Password>> {
    match session.password_hashes().await {
        Err(Neo4jError::Refused(_)) => bail!(
            "Neo4j {} gives no hashes of passwords: it has no SHOW USERS AS COMMANDS, as 2026.08 has. Leave out --password-hashes, \
             and supply the passwords in Secrets",
            session.server.version
        ),
        other => other.context("cannot read the password hashes"),
    }
}
