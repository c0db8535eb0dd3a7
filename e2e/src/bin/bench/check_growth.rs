//! How the time and the memory of `check` grow with its input, under a cap of 1 GiB.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use neo4j_user_e2e::{WEBHOOK, binary, scratch_dir};
use serde_json::Value;

use crate::check::manifest;
use crate::report::{Report, Row, count, time};

const GROWTH: usize = 10;
const RUNS: usize = 3;
/// How much more each object may cost in the larger input.
const TOLERANCE: f64 = 1.5;

#[derive(Clone, Copy)]
enum Layout {
    ManyFiles,
    OneFile,
    OneLine,
}

struct Run {
    time: Duration,
    peak_mib: f64,
    code: Option<i32>,
    printed: String,
}

pub fn measure(small: usize, report: &mut Report) -> Result<()> {
    let layouts =
        [(Layout::ManyFiles, "a file each"), (Layout::OneFile, "one file"), (Layout::OneLine, "one line of JSON")];
    for (layout, described) in layouts {
        for has_findings in [false, true] {
            let (few, many) = (fastest(layout, small, has_findings)?, fastest(layout, small * GROWTH, has_findings)?);
            let (slower, larger) = (many.time.div_duration_f64(few.time), many.peak_mib / few.peak_mib);
            let findings = if has_findings { "a finding in each" } else { "no finding" };
            report.add(Row {
                work: format!("`check` on {} objects, {described}, {findings}", count(small * GROWTH)),
                measured: format!("{}, {:.0} MiB: {slower:.1} and {larger:.1} times", time(many.time), many.peak_mib),
                baseline: format!("{}, {:.0} MiB on {}", time(few.time), few.peak_mib, count(small)),
                target: "at most 15 times",
                met: slower.max(larger) <= TOLERANCE * GROWTH as f64,
            });
        }
    }
    oversized(report)
}

fn fastest(layout: Layout, objects: usize, has_findings: bool) -> Result<Run> {
    let folder = scratch_dir("manifests");
    write(&folder, layout, objects, if has_findings { "username: 1user" } else { "username: user" })?;
    let errors = if has_findings { objects } else { 0 };
    let mut runs = Vec::new();
    for _ in 0..RUNS {
        let run = capped(&folder)?;
        let summary = format!("Checked {objects} objects: {errors} errors");
        ensure!(run.printed.contains(&summary), "check did not say {summary:?}: {:.500}", run.printed);
        runs.push(run);
    }
    fs::remove_dir_all(folder)?;
    runs.sort_by_key(|run| run.time);
    Ok(runs.swap_remove(0))
}

fn write(folder: &Path, layout: Layout, objects: usize, username: &str) -> Result<()> {
    let document = |index| manifest(index).replace("username: user", username);
    match layout {
        Layout::ManyFiles => {
            (0..objects).try_for_each(|at| fs::write(folder.join(format!("{at}.yaml")), document(at)))?
        }
        Layout::OneFile => fs::write(folder.join("all.yaml"), (0..objects).map(document).collect::<String>())?,
        Layout::OneLine => {
            const NUMBER: usize = 123_456_789;
            let item = serde_saphyr::from_str::<Value>(&document(NUMBER))?.to_string();
            let items: Vec<_> = (0..objects).map(|at| item.replace(&NUMBER.to_string(), &at.to_string())).collect();
            let list = format!(r#"{{"apiVersion":"v1","items":[{}],"kind":"List"}}"#, items.join(","));
            fs::write(folder.join("all.json"), list)?;
        }
    }
    Ok(())
}

/// Inputs that are small as text and huge in memory.
fn oversized(report: &mut Report) -> Result<()> {
    let (aliased, unrelated) = (scratch_dir("manifests"), scratch_dir("manifests"));
    let levels = (1..6).map(|level| format!("  a{level}: &a{level} [{}]\n", format!("*a{},", level - 1).repeat(10)));
    let status = format!("status:\n  a0: &a0 x\n{}  b: [*a5, *a5, *a5]\n", levels.collect::<String>());
    (0..200).try_for_each(|at| fs::write(aliased.join(format!("{at}.yaml")), manifest(at) + &status))?;
    fs::write(unrelated.join("user.yaml"), manifest(0))?;
    fs::write(unrelated.join("data.json"), format!(r#"{{"rows":[{}[]]}}"#, r#"{"a":[1,2]},"#.repeat(5_000_000)))?;

    for (folder, work, code, outcome, words) in [
        (aliased, "200 files, each just under the limit on aliases", 2, "refused", "[input-limit]"),
        (unrelated, "a user beside an unrelated JSON file of 60 MB", 0, "passed", "Checked 1 object"),
    ] {
        let run = capped(&folder)?;
        let met = run.code == Some(code) && run.printed.contains(words);
        report.add(Row {
            work: format!("`check` on {work}"),
            measured: format!("{}, {:.0} MiB: {}", time(run.time), run.peak_mib, if met { outcome } else { "failed" }),
            baseline: String::new(),
            target: "finishes or refuses, under 1 GiB",
            met,
        });
    }
    Ok(())
}

fn capped(folder: &Path) -> Result<Run> {
    let log = scratch_dir("check").join("output");
    let output = File::create(&log)?;
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"ulimit -v 1048576 && exec "$0" check "$1""#]).arg(binary(WEBHOOK)).arg(folder);
    let started = Instant::now();
    let mut child = shell.stdout(output.try_clone()?).stderr(output).spawn()?;
    let mut peak_kib = 0.0;
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break status;
        }
        peak_kib = peak(child.id()).unwrap_or(peak_kib);
        std::thread::sleep(Duration::from_millis(2));
    };
    let (time, printed) = (started.elapsed(), fs::read_to_string(&log)?);
    fs::remove_file(log)?;
    Ok(Run { time, peak_mib: peak_kib / 1024.0, code: status.code(), printed })
}

fn peak(pid: u32) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().trim_end_matches(" kB").parse().ok()
}
