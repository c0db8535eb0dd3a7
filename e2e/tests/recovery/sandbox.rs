//! The sandbox itself leaves nothing behind.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::ensure;
use neo4j_user_e2e::{eventually, run, scratch_dir};
use rustix::process::{Pid, Signal, kill_process};

#[tokio::test]
async fn a_sandbox_that_is_killed_or_terminated_leaves_no_process_and_no_data() {
    for signal in [Signal::KILL, Signal::TERM] {
        let (state, tmp) = (scratch_dir("state"), scratch_dir("tmp"));
        let mut command = tokio::process::Command::new(env!("CARGO_BIN_EXE_sandbox"));
        command.arg("run").env("SANDBOX_DIR", &state).env("TMPDIR", &tmp).stdin(Stdio::null()).kill_on_drop(true);
        let mut sandbox = command.spawn().unwrap();
        let children = eventually("its servers to run", async || {
            ["neo4j", "etcd", "kube-apiserver", "kube-controller-manager"]
                .iter()
                .map(|name| pid(&state, name))
                .collect::<anyhow::Result<Vec<_>>>()
        })
        .await;
        assert_eq!(running(&children).await, 4);

        kill_process(Pid::from_raw(sandbox.id().unwrap().cast_signed()).unwrap(), signal).unwrap();
        sandbox.wait().await.unwrap();
        eventually("everything to be gone", async || {
            ensure!(running(&children).await == 0, "one of {children:?} still runs");
            ensure!(fs::read_dir(&tmp)?.count() == 0, "{} is not empty", tmp.display());
            Ok(())
        })
        .await;
    }
}

fn pid(state: &Path, name: &str) -> anyhow::Result<String> {
    Ok(fs::read_to_string(state.join(format!("{name}.pid")))?.trim().parse::<u32>()?.to_string())
}

/// A zombie has ended, though in a container nobody may collect it.
async fn running(pids: &[String]) -> usize {
    let mut ps = Command::new("ps");
    ps.args(["-o", "stat=", "-p", &pids.join(",")]);
    run(ps, "").await.stdout.lines().filter(|state| !state.trim_start().starts_with('Z')).count()
}
