//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::NonEmptyStringValueParser;
use clap::{ArgAction, Args, Parser, Subcommand, ValueEnum};
use neo4j_user_shared::ops::OpsArgs;
use neo4j_user_shared::ops::completions::CompletionsArgs;
use neo4j_user_shared::rules::names::is_namespace_name;
use neo4j_user_shared::target::DEFAULT_BOLT_ADDRESS;
use neo4j_user_shared::time;
use neo4j_user_shared::watch::Key;

/// Keeps Neo4j accounts and roles equal to their Kubernetes objects.
#[derive(Parser)]
#[command(version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Reconcile Neo4jUsers, Neo4jRoles and Neo4jConnections until stopped.
    Run(RunArgs),
    /// Print what run would change, and change nothing. Exits 0 for no change, 1 for changes or blocked objects, 2 on an error.
    Plan(PlanArgs),
    /// Print manifests for a server's accounts and custom roles. Logs in with NEO4J_USERNAME and NEO4J_PASSWORD.
    Export(ExportArgs),
    /// List who can get in to each server, and change nothing. Exits 1 if --unmanaged finds an account, 2 if the answer is incomplete.
    Access(AccessArgs),
    /// Print the script with which a shell completes this program's commands and flags.
    Completions(CompletionsArgs),
}

#[derive(Args)]
pub struct BoltArgs {
    /// Where a Neo4jEnterpriseCluster or Neo4jEnterpriseStandalone listens; {name} and {namespace} are filled in.
    #[arg(long, default_value = DEFAULT_BOLT_ADDRESS, value_name = "HOST:PORT")]
    pub bolt_address: String,
}

#[derive(Args)]
pub struct RunArgs {
    #[command(flatten)]
    pub ops: OpsArgs,
    #[command(flatten)]
    pub bolt: BoltArgs,
    /// How often each server is compared with its objects, to find changes made by hand.
    #[arg(long, default_value = "30s", value_parser = positive_duration, value_name = "DURATION")]
    pub resync_interval: Duration,
    /// How often each plaintext password is set again, to repair one changed inside Neo4j; 0 for never.
    #[arg(long, default_value = "1h", value_parser = duration, value_name = "DURATION")]
    pub password_audit_interval: Duration,
    /// How long the drop of an account or role is tried after its target has gone, before it is left behind.
    #[arg(long, default_value = "2m", value_parser = duration, value_name = "DURATION")]
    pub deletion_grace: Duration,
    /// Act only while holding a Lease, so that several replicas can run.
    #[arg(long, default_value_t = true, action = ArgAction::Set, num_args = 0..=1, default_missing_value = "true", value_name = "BOOL")]
    pub leader_elect: bool,
    /// The name of that Lease.
    #[arg(long, default_value = "neo4j-user-controller", value_name = "NAME")]
    pub lease_name: String,
    /// The namespace of that Lease, of the key of the password digests, and of the record of what is left behind; by default, the Pod's own or the kubeconfig's.
    #[arg(long, value_name = "NAME")]
    pub lease_namespace: Option<String>,
    /// How long another replica waits for a leader that has gone silent.
    #[arg(long, default_value = "15s", value_parser = positive_duration, value_name = "DURATION")]
    pub lease_duration: Duration,
}

/// How `plan` and `access` reach the cluster and its servers.
#[derive(Args)]
pub struct ClusterArgs {
    /// The kubeconfig file; by default, that of KUBECONFIG, or ~/.kube/config.
    #[arg(long, value_name = "PATH")]
    pub kubeconfig: Option<PathBuf>,
    /// The kubeconfig's context; by default, its current one.
    #[arg(long, value_name = "NAME")]
    pub context: Option<String>,
    /// Only this namespace. For a TARGET or a manifest that names none, the namespace that it is in.
    #[arg(short = 'n', long, value_parser = namespace, value_name = "NAME")]
    pub namespace: Option<String>,
    /// Every namespace, even with -n. This is the default.
    #[arg(short = 'A', long)]
    pub all_namespaces: bool,
    /// Reach a target at another address, such as a port-forward: prod/graph=bolt://localhost:7687. Stored Secrets
    /// are sent there. Can be repeated.
    #[arg(long, value_parser = connect, value_name = "NAMESPACE/NAME=URI")]
    pub connect: Vec<(Key, String)>,
    #[command(flatten)]
    pub bolt: BoltArgs,
}

impl ClusterArgs {
    /// The one namespace to look at, if it is not all.
    pub fn scope(&self) -> Option<&str> {
        self.namespace.as_deref().filter(|_| !self.all_namespaces)
    }
}

#[derive(Args)]
pub struct PlanArgs {
    /// Plan for these manifests, as if they were applied: a file, a folder, or - for standard input. By default, for
    /// the cluster's objects.
    #[arg(short = 'f', long = "filename", value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Leave out the files and folders whose path ends in this, such as charts/*/templates. Can be repeated.
    #[arg(long, value_name = "GLOB", requires = "paths")]
    pub exclude: Vec<String>,
    #[command(flatten)]
    pub cluster: ClusterArgs,
    /// Where the controller keeps the key by which to tell that a Secret has changed.
    #[arg(long, default_value = "neo4j-user-system", value_parser = namespace, value_name = "NAME")]
    pub controller_namespace: String,
    /// Also list every step in its order, with those that change no account, role or Secret.
    #[arg(long)]
    pub all_steps: bool,
    /// How to print the plan.
    #[arg(long, value_enum, default_value_t = Format::Text)]
    pub format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    /// A list for each account and role, in colour on a terminal.
    Text,
    /// One JSON object.
    Json,
}

#[derive(Args)]
pub struct AccessArgs {
    /// A Neo4jConnection or one of the Go operator's kinds, as NAME or NAMESPACE/NAME; by default, every target.
    #[arg(conflicts_with = "all_namespaces")]
    pub target: Option<String>,
    /// Only the holders of this Neo4j role.
    #[arg(long, value_parser = NonEmptyStringValueParser::new(), value_name = "NAME")]
    pub role: Option<String>,
    /// Only accounts that can manage users, roles or privileges, with the roles through which they can.
    #[arg(long)]
    pub privileged: bool,
    /// Only accounts that can read or write this database, with the roles through which they can.
    #[arg(long, value_parser = database, value_name = "NAME")]
    pub database: Option<String>,
    /// Only accounts that nothing owns, those left behind included. Exits 1 if there are any.
    #[arg(long)]
    pub unmanaged: bool,
    /// How to print the list.
    #[arg(long, value_enum, default_value_t = AccessFormat::Text)]
    pub format: AccessFormat,
    #[command(flatten)]
    pub cluster: ClusterArgs,
    /// Where the controller records what is left behind; by default, that record is looked for in every namespace.
    #[arg(long, value_parser = namespace, value_name = "NAME")]
    pub controller_namespace: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum AccessFormat {
    /// A table for each server.
    Text,
    /// One JSON object.
    Json,
    /// One table for a spreadsheet. Notes go to standard error.
    Csv,
}

#[derive(Args)]
pub struct ExportArgs {
    /// The server, such as neo4j+s://graph.example.com:7687.
    #[arg(long)]
    pub uri: String,
    /// The clusterRef to write into the manifests.
    #[arg(long, value_name = "NAME")]
    pub cluster_ref: String,
    /// The namespace to write into the manifests; by default, none.
    #[arg(short = 'n', long, value_name = "NAME")]
    pub namespace: Option<String>,
    /// Add Secrets with the password hashes, so that users keep their passwords on another server.
    #[arg(long)]
    pub password_hashes: bool,
    /// The CA that signed the server's certificate, as PEM; by default, the system's roots.
    #[arg(long, value_name = "PATH")]
    pub ca_file: Option<PathBuf>,
}

/// Longer than anyone means, and short enough to add to a clock.
const LONGEST_DURATION: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

fn duration(text: &str) -> Result<Duration, String> {
    Ok(time::parse_flag(text)?.min(LONGEST_DURATION))
}

fn positive_duration(text: &str) -> Result<Duration, String> {
    Some(duration(text)?).filter(|duration| !duration.is_zero()).ok_or_else(|| "it must be more than zero".to_owned())
}

fn namespace(text: &str) -> Result<String, &'static str> {
    if is_namespace_name(text) { Ok(text.to_owned()) } else { Err("it cannot name a namespace") }
}

/// In lower case, as Neo4j stores it.
fn database(text: &str) -> Result<String, &'static str> {
    match text.to_lowercase().as_str() {
        "" | "*" => Err("name one database"),
        "system" => Err("it holds the accounts and no data; --privileged lists those who can change it"),
        name => Ok(name.to_owned()),
    }
}

fn connect(text: &str) -> Result<(Key, String), String> {
    let parts = text.split_once('=').and_then(|(target, uri)| Some((target.split_once('/')?, uri)));
    let ((namespace, name), uri) = parts.ok_or("write it like prod/graph=bolt://localhost:7687")?;
    Ok((Key::new(namespace, name), uri.to_owned()))
}
