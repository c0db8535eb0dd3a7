//! The log.

use std::io::IsTerminal;

use anyhow::Context;
use tracing_subscriber::filter::{EnvFilter, filter_fn};
use tracing_subscriber::prelude::*;

use super::OpsArgs;

/// The shape of a log line.
#[derive(Clone, Copy, Debug, Default, clap::ValueEnum)]
pub enum LogFormat {
    /// One JSON object a line.
    #[default]
    Json,
    /// For reading in a terminal.
    Text,
}

/// Starts logging to standard error.
pub fn init(args: &OpsArgs) -> anyhow::Result<()> {
    let level = EnvFilter::try_new(&args.log_level).context("--log-level is not a valid filter")?;
    // Libraries log what they carry: kube's client, for one, prints any reply that it cannot decode, Secrets too.
    // Their errors reach our own log lines, so no level lets them speak.
    let ours = filter_fn(|metadata| metadata.target().starts_with("neo4j_user_"));
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
    let lines = match args.log_format {
        LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
        LogFormat::Text => lines.with_ansi(std::io::stderr().is_terminal()).boxed(),
    };
    let subscriber = tracing_subscriber::registry().with(level).with(ours).with(lines);
    tracing::subscriber::set_global_default(subscriber).context("cannot start logging")
}
