//! The table of results.

use std::time::{Duration, Instant};
use std::{fmt, fs};

pub struct Row {
    pub work: String,
    pub measured: String,
    pub baseline: String,
    pub target: &'static str,
    pub met: bool,
}

pub struct Report {
    scale: f64,
    rows: Vec<Row>,
    started: Instant,
}

impl Report {
    pub fn new(scale: f64) -> Self {
        Self { scale, rows: Vec::new(), started: Instant::now() }
    }

    /// Also shows the row at once, since a whole run takes minutes.
    pub fn add(&mut self, row: Row) {
        eprintln!("{:4} s {row}", self.started.elapsed().as_secs());
        self.rows.push(row);
    }
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { work, measured, baseline, target, met } = self;
        write!(f, "| {work} | {measured} | {baseline} | {target} | {} |", if *met { "met" } else { "**missed**" })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cores = std::thread::available_parallelism().map_or(0, usize::from);
        let cpu_info = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model = cpu_info.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
        let model = model.map_or(std::env::consts::ARCH, |(_, model)| model);
        let build = if cfg!(debug_assertions) { "Debug" } else { "Release" };
        let neo4j = neo4j_user_e2e::default_neo4j_version();
        writeln!(f, "\n{build} builds at scale {}, Neo4j Community {neo4j}, {cores} cores of {model}.\n", self.scale)?;
        writeln!(f, "| Work | Measured | Baseline | Target | Result |\n|---|---|---|---|---|")?;
        self.rows.iter().try_for_each(|row| writeln!(f, "{row}"))
    }
}

pub fn median(mut samples: Vec<Duration>) -> Duration {
    samples.sort();
    samples[samples.len() / 2]
}

pub fn time(duration: Duration) -> String {
    match duration.as_secs_f64() {
        seconds if seconds >= 1.0 => format!("{seconds:.1} s"),
        seconds => format!("{:.1} ms", seconds * 1000.0),
    }
}

/// With a comma between thousands.
pub fn count(number: usize) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", count(number / 1000), number % 1000),
    }
}
