//! `check`: the webhook's verdicts, with no cluster.
//!
//! | File | Holds |
//! |---|---|
//! | `kustomize` | How the files are built |
//! | `manifest`, `placeholders` | Picking objects out of what the shared `Reader` reads, and holding them to the schema |
//! | `file`, `object`, `secret`, `flaw` | What is kept of each file |
//! | `inventory`, `roles` | The input as a cluster |
//! | `judge`, `renamed` | Applying the shared rules, and one of its own |
//! | `excerpt`, `report` | Placing each finding, and printing |

mod excerpt;
mod file;
mod flaw;
mod inventory;
mod judge;
mod kustomize;
mod manifest;
mod object;
mod placeholders;
mod renamed;
mod report;
mod roles;
mod secret;

use std::{
    io::{self, BufWriter, IsTerminal, Write},
    num::NonZero,
    path::PathBuf,
    process::ExitCode,
    thread,
};

use anyhow::{Context, ensure};
use file::File;
use flaw::Flaw;
use kustomize::Kustomizations;
use manifest::Input;
use neo4j_user_shared::{
    manifest::{
        Reader,
        source::{self, Origin},
    },
    rules::{
        Finding, Rule, Severity,
        catalog::{INPUT_EMPTY, all_rules},
        names::{closest, is_namespace_name},
    },
};
use report::{Format, Report, Unseen, printable};

use crate::schema::Schemas;

/// Each takes memory for the file in its hands, and the run's limit must hold on any machine.
const MAX_THREADS: usize = 4;

/// The exit status for a wrong call, a path that cannot be opened, an empty input, or a run that passes a limit.
pub const CANNOT_CHECK: u8 = 2;

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Exits with 0 if there are no errors, 1 if there are, and 2 if it could not check or the input is empty."
)]
pub struct Args {
    /// YAML or JSON files, folders of them, or - for standard input, which is the default.
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The namespace of objects that name none, and get none from a kustomization [default: default].
    #[arg(long, short, value_name = "NAME")]
    namespace: Option<String>,
    /// Leave out the files and folders whose path ends in this, such as charts/*/templates. Can be repeated.
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// How to print the findings.
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Exit with 1 on warnings too.
    #[arg(long)]
    strict: bool,
    /// Turn off this rule's warnings, or with input-empty let an empty input pass. Can be repeated.
    #[arg(long, value_name = "RULE", value_parser = rule)]
    ignore: Vec<&'static Rule>,
}

fn rule(id: &str) -> Result<&'static Rule, String> {
    all_rules().find(|rule| rule.id == id).ok_or_else(|| match closest(id, all_rules().map(|rule| rule.id)) {
        Some(meant) => format!("there is no such rule; did you mean {meant}?"),
        None => "there is no such rule; give the id that a finding shows in brackets, such as time-past".to_owned(),
    })
}

impl Args {
    fn ignores(&self, finding: &Finding) -> bool {
        self.ignore.contains(&finding.rule) && (!finding.is_error() || finding.rule == INPUT_EMPTY)
    }
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let namespace = args.namespace.as_deref();
    ensure!(
        namespace.is_none_or(is_namespace_name),
        "--namespace {:?} cannot name a namespace",
        namespace.unwrap_or("")
    );
    ensure!(!args.paths.is_empty() || !io::stdin().is_terminal(), "name a file or a folder, or pipe manifests in");
    let stdin = [PathBuf::from("-")];
    let found = source::find_except(if args.paths.is_empty() { &stdin } else { &args.paths }, &args.exclude)?;
    let reader = &Reader::default();
    let kustomizations = Kustomizations::of(&found.origins, reader)?;
    let input = Input { reader, schemas: Schemas::new()?, kustomizations, namespace };
    let mut files = in_parallel(&found.origins, |origin| input.read(origin))?;

    let mut report = Report { checked: files.iter().map(|file| file.checked).sum(), ..Report::default() };
    files.iter().for_each(|file| report.unchecked.add_all(&file.unchecked));
    flag_empty_input(&found.origins, &mut files, &report, args);
    let mut judged = judge::judge(&files, reader, &mut report.unchecked)?;
    for (file, flaws) in files.iter_mut().zip(&mut judged) {
        flaws.splice(..0, std::mem::take(&mut file.flaws));
        flaws.retain(|flaw| !args.ignores(&flaw.finding));
        report.findings.extend(excerpt::locate(file, std::mem::take(flaws), reader)?);
    }
    note(&files, found.unreadable, &report, args);
    print(&report, args.format)?;

    // Freeing every parsed value takes a good part of the run, and the process is about to end.
    std::mem::forget(files);
    Ok(exit_code(&report, args.strict))
}

fn exit_code(report: &Report, is_strict: bool) -> ExitCode {
    let mut errors = report.findings.iter().map(|located| &located.finding).filter(|finding| finding.is_error());
    if errors.any(|finding| finding.rule == INPUT_EMPTY) {
        return CANNOT_CHECK.into();
    }
    let fails = if is_strict { !report.findings.is_empty() } else { report.errors() > 0 };
    if fails { ExitCode::FAILURE } else { ExitCode::SUCCESS }
}

/// A command that fails prints nothing, and that must not pass for a clean result.
fn flag_empty_input(origins: &[Origin], files: &mut Vec<File>, report: &Report, args: &Args) {
    let finding = |message| Finding::new(INPUT_EMPTY, "", message);
    let mut is_pipe_empty = false;
    for (_, file) in origins.iter().zip(&mut *files).filter(|(origin, file)| origin.is_piped() && !file.has_content) {
        file.flaws.push(Flaw::at(0, finding("nothing was piped in; see whether the command before this one failed")));
        is_pipe_empty = true;
    }
    let finding = if report.checked == 0 && report.unchecked.has(Unseen::Templates) {
        finding("all our objects here are still to be rendered or decrypted; check the output of helm template, or the like")
            .with_severity(Severity::Warning)
    } else if !is_pipe_empty && !files.iter().any(|file| file.has_content) {
        finding(
            "there is no manifest here; see whether the path is right, and whether the command that fills it failed",
        )
    } else {
        return;
    };
    let name = args.paths.first().map_or_else(|| "<stdin>".into(), |path| path.display().to_string());
    files.push(File { name, flaws: vec![Flaw::at(0, finding)], ..File::default() });
}

/// One line at most, however odd a repository is.
fn note(files: &[File], mut skipped: Vec<String>, report: &Report, args: &Args) {
    skipped.extend(files.iter().filter(|file| file.is_skipped).map(|file| file.name.clone()));
    let mut notes = Vec::from_iter(source::skipped_note(&skipped));
    if report.checked == 0 && report.errors() == 0 {
        notes.push(
            "the input has no Neo4jUser, Neo4jRole, Neo4jConnection, Neo4jShare or Neo4jUserPolicy to check".into(),
        );
    }
    if let Some(located) = report.findings.iter().find(|located| args.ignore.contains(&located.finding.rule)) {
        notes.push(format!("--ignore turns off warnings only, and {} is an error here", located.finding.rule));
    }
    if !notes.is_empty() {
        eprintln!("note: {}", printable(&notes.join("; ")));
    }
}

/// The results come in the order of the items. Each thread stops at its first failure.
fn in_parallel<'a, T: Sync, R: Send>(
    items: &'a [T],
    work: impl Fn(&'a T) -> anyhow::Result<R> + Sync,
) -> anyhow::Result<Vec<R>> {
    let threads = thread::available_parallelism().map_or(1, NonZero::get).min(MAX_THREADS);
    thread::scope(|scope| {
        let start = |part: &'a [T]| scope.spawn(|| part.iter().map(&work).collect::<anyhow::Result<Vec<_>>>());
        let workers: Vec<_> = items.chunks(items.len().div_ceil(threads).max(1)).map(start).collect();
        let mut results = Vec::with_capacity(items.len());
        for worker in workers {
            results.extend(worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        }
        Ok(results)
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
