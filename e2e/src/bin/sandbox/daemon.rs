//! A sandbox that outlives the command that started it. SIGTERM stops it, and SIGUSR1 reloads it.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;
use std::{env, process};

use anyhow::{Context, Result, bail, ensure};
use neo4j_user_e2e::{Running, SandboxOptions, StateDir, eventually};
use rustix::process::{Pid, Signal, kill_process};
use tokio::signal::unix::{SignalKind, signal};

/// Begins the line with which the daemon reports a failure.
pub const ERROR_PREFIX: &str = "error: ";

pub async fn run(dir: &StateDir, options: &SandboxOptions) -> Result<()> {
    let mut reload = signal(SignalKind::user_defined1())?;
    let mut running = Running::start(dir, options).await?;
    // Until here SIGTERM ends us at once, even in the middle of a build, and the keeper cleans up.
    let mut stop = signal(SignalKind::terminate())?;
    loop {
        tokio::select! {
            _ = stop.recv() => return Ok(()),
            _ = reload.recv() => if let Err(error) = running.reload().await {
                eprintln!("{ERROR_PREFIX}{error:#}");
            },
        }
    }
}

pub async fn up(dir: &StateDir) -> Result<()> {
    if dir.owner().is_some() {
        bail!("a sandbox already runs in {}: use `make restart` or `make down`", dir.path().display());
    }
    dir.create()?;
    dir.withdraw();
    let mut interrupt = signal(SignalKind::interrupt())?;
    let log = File::create(log_file(dir))?;
    let mut command = process::Command::new(env::current_exe()?);
    command.arg("run").args(env::args_os().skip(2)).process_group(0);
    let mut daemon = command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).spawn()?;

    let started = tokio::select! {
        ready = follow(dir, 0, || matches!(daemon.try_wait(), Ok(None))) => ready,
        _ = interrupt.recv() => Err(anyhow::anyhow!("interrupted")),
    };
    if started.is_err() {
        daemon.kill()?;
        daemon.wait()?;
    }
    started?;
    println!("The sandbox is up. To use it:  . {}", dir.path().join("env").display());
    Ok(())
}

pub async fn restart(dir: &StateDir) -> Result<()> {
    let owner = dir.owner().with_context(|| format!("no sandbox runs in {}: run `make up`", dir.path().display()))?;
    let seen = fs::metadata(log_file(dir))?.len();
    dir.withdraw();
    send(owner, Signal::USR1)?;
    follow(dir, seen, || dir.owner().is_some()).await?;
    println!("The webhook and the controller have restarted.");
    Ok(())
}

pub async fn down(dir: &StateDir) -> Result<()> {
    let Some(owner) = dir.owner() else {
        println!("No sandbox runs in {}.", dir.path().display());
        return Ok(());
    };
    send(owner, Signal::TERM)?;
    eventually("the sandbox to stop", async || {
        ensure!(dir.owner().is_none(), "process {owner} still runs");
        Ok(())
    })
    .await;
    println!("The sandbox is down. Its logs stay in {}.", dir.path().display());
    Ok(())
}

/// Shows what the daemon logs after `offset`, until the sandbox is ready or has failed.
async fn follow(dir: &StateDir, offset: u64, mut alive: impl FnMut() -> bool) -> Result<()> {
    let mut log = File::open(log_file(dir))?;
    log.seek(SeekFrom::Start(offset))?;
    let mut failed = false;
    while dir.sandbox().is_none() {
        // One more round after a failure shows the rest of its message.
        let last_round = failed || !alive();
        tokio::time::sleep(Duration::from_millis(100)).await;
        let mut bytes = Vec::new();
        log.read_to_end(&mut bytes)?;
        let text = String::from_utf8_lossy(&bytes);
        eprint!("{text}");
        failed = text.lines().any(|line| line.starts_with(ERROR_PREFIX));
        ensure!(!last_round, "the sandbox did not become ready; its logs are in {}", dir.path().display());
    }
    Ok(())
}

fn send(pid: i32, signal: Signal) -> Result<()> {
    Ok(kill_process(Pid::from_raw(pid).context("sandbox.pid holds no process id")?, signal)?)
}

fn log_file(dir: &StateDir) -> PathBuf {
    dir.path().join("sandbox.log")
}
