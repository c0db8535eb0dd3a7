//! `check`: the webhook's verdicts, with no cluster.
//!
//! The shared `source` and `yaml` read files, `manifest` picks out the objects and holds them to `schema` and
//! `metadata`, `inventory` plays the cluster, `judge` applies the shared rules, `excerpt` places each finding, and
//! `report` prints.

mod excerpt;
mod inventory;
mod judge;
mod manifest;
mod metadata;
mod report;
mod schema;
mod secret;

use std::{
    io::{self, BufWriter, IsTerminal, Write},
    num::NonZero,
    path::PathBuf,
    process::ExitCode,
    thread,
};

use anyhow::{Context, ensure};
use manifest::Reader;
use neo4j_user_shared::manifest::{source, yaml};
use neo4j_user_shared::rules::names::is_namespace_name;
use report::{Format, Report, printable};

/// The exit status for a wrong call, or a path that cannot be opened.
pub const CANNOT_CHECK: u8 = 2;

#[derive(Debug, clap::Args)]
#[command(after_help = "Exits with 0 if there are no errors, 1 if there are, and 2 if it could not check.")]
pub struct Args {
    /// YAML or JSON files, folders of them, or - for standard input, which is the default.
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The namespace of objects that name none.
    #[arg(long, short, default_value = "default", value_name = "NAME")]
    namespace: String,
    /// How to print the findings.
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Exit with 1 on warnings too.
    #[arg(long)]
    strict: bool,
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    ensure!(is_namespace_name(&args.namespace), "--namespace {:?} cannot name a namespace", args.namespace);
    ensure!(!args.paths.is_empty() || !io::stdin().is_terminal(), "name a file or a folder, or pipe manifests in");
    let stdin = [PathBuf::from("-")];
    let origins = source::find(if args.paths.is_empty() { &stdin } else { &args.paths })?;
    let reader = Reader::new(&args.namespace)?;
    let files =
        on_every_core(&origins, |origin| reader.read(origin)).into_iter().collect::<anyhow::Result<Vec<_>>>()?;

    let mut report = Report::default();
    let judged = judge::judge(&files, &mut report);
    for (file, flaws) in files.iter().zip(judged) {
        report.findings.extend(excerpt::locate(file, flaws));
        if let Some(note) = &file.note {
            eprintln!("note: skipped {}: {note}", printable(&file.name));
        }
    }
    if report.checked == 0 && report.findings.is_empty() {
        eprintln!("note: the input has no Neo4jUser, Neo4jRole, Neo4jConnection or Neo4jUserPolicy");
    }
    print(&report, args.format)?;

    let fails = if args.strict { !report.findings.is_empty() } else { report.errors() > 0 };
    // Freeing every parsed value takes a good part of the run, and the process is about to end.
    std::mem::forget(files);
    Ok(if fails { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

/// The results come in the order of the items.
fn on_every_core<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let share = items.len().div_ceil(thread::available_parallelism().map_or(1, NonZero::get)).max(1);
    thread::scope(|scope| {
        let workers: Vec<_> =
            items.chunks(share).map(|part| scope.spawn(|| part.iter().map(&work).collect::<Vec<_>>())).collect();
        workers
            .into_iter()
            .flat_map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

fn print(report: &Report, format: Format) -> anyhow::Result<()> {
    let out: Box<dyn Write> =
        if format == Format::Text { Box::new(anstream::stdout()) } else { Box::new(io::stdout()) };
    let mut out = BufWriter::new(out);
    match report.write(format, &mut out).and_then(|()| out.flush()) {
        // `| head` has seen enough; the exit status still tells the verdict.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write the report"),
    }
}
