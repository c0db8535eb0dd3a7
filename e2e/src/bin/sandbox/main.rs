//! Runs the sandbox for the Makefile.
//!
//! `daemon` keeps one running in the background, `demo` is the tour of `make demo`, `enterprise` tests a real
//! Enterprise server, and `application` runs in a Pod.

mod application;
mod daemon;
mod demo;
mod enterprise;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Parser;
use neo4j_user_e2e::{Running, RunningNode, SandboxOptions, StateDir, check_machine, tool};

/// A real Kubernetes control plane and Neo4j, with our webhook and controller, as local processes.
///
/// Its state is in SANDBOX_DIR, or else in .sandbox.
#[derive(Parser)]
enum Command {
    /// Start a sandbox, and leave it running.
    Up(SandboxOptions),
    /// Stop it.
    Down,
    /// Apply the manifests again, and restart the webhook and the controller.
    Restart,
    /// Run a sandbox in the foreground.
    Run(SandboxOptions),
    /// Start a sandbox, run a command, and stop the sandbox.
    Exec {
        #[command(flatten)]
        options: SandboxOptions,
        /// The command and its arguments.
        #[arg(last = true, required = true)]
        command: Vec<OsString>,
    },
    /// Probe the server of E2E_ENTERPRISE_URI, run a test command with the tests that it can serve, and clean up.
    Enterprise {
        /// The command, to which the names of the tests are appended.
        #[arg(last = true, required = true)]
        command: Vec<OsString>,
    },
    /// Start a one-node Kubernetes with our image and a Neo4j Pod, run a command on its network, and stop it.
    Node {
        /// The command and its arguments, such as `bash`.
        #[arg(last = true, required = true)]
        command: Vec<OsString>,
    },
    /// Fail, with the reason, unless this machine can run a node.
    CheckNode,
    /// Log in to Neo4j with a connection Secret, mounted there or in the environment, as an application would.
    Login { binding: Option<PathBuf> },
    /// Show the product at work in a sandbox of its own.
    Demo,
    /// Print the path of a program from conda-forge, which is installed if need be.
    Tool { name: String },
}

#[tokio::main]
async fn main() -> ExitCode {
    dispatch(Command::parse()).await.unwrap_or_else(|error| {
        eprintln!("{}{error:#}", daemon::ERROR_PREFIX);
        ExitCode::FAILURE
    })
}

async fn dispatch(command: Command) -> Result<ExitCode> {
    let dir = StateDir::from_env();
    match command {
        Command::Up(_) => daemon::up(&dir).await?,
        Command::Down => daemon::down(&dir).await?,
        Command::Restart => daemon::restart(&dir).await?,
        Command::Run(options) => daemon::run(&dir, &options).await?,
        Command::Exec { options, command } => return exec(&dir, &options, &command).await,
        Command::Enterprise { command } => return enterprise::run(&dir, &command).await,
        Command::Node { command } => return on_node(&dir, &command).await,
        Command::CheckNode => check_machine()?,
        Command::Login { binding } => application::login(binding.as_deref()).await?,
        Command::Demo => demo::run().await?,
        Command::Tool { name } => println!("{}", tool(&name)?.display()),
    }
    Ok(ExitCode::SUCCESS)
}

async fn exec(dir: &StateDir, options: &SandboxOptions, command: &[OsString]) -> Result<ExitCode> {
    let running = Running::start(dir, options).await?;
    let mut child = tokio::process::Command::new(&command[0]);
    child.args(&command[1..]).env("SANDBOX_DIR", dir.path()).env("NEO4J_VERSION", &running.sandbox().neo4j_version);
    finish(child, dir).await
}

async fn on_node(dir: &StateDir, command: &[OsString]) -> Result<ExitCode> {
    let node = RunningNode::start(dir).await?;
    let mut child = node.command(&command[0])?;
    child.args(&command[1..]);
    finish(child.into(), dir).await
}

async fn finish(mut child: tokio::process::Command, dir: &StateDir) -> Result<ExitCode> {
    let status = child.status().await;
    if status.with_context(|| format!("cannot run {}", child.as_std().get_program().display()))?.success() {
        return Ok(ExitCode::SUCCESS);
    }
    eprintln!("The sandbox's logs are in {}.", dir.path().display());
    Ok(ExitCode::FAILURE)
}
