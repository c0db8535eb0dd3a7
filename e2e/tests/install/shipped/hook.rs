//! The pre-commit hook, run as pre-commit runs a script: from a clone of ours, in the user's repository.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use neo4j_user_e2e::chart::release::{documents, text};
use neo4j_user_e2e::{Output, WEBHOOK, binary, run};

use super::forge::{Forge, Machine, OURS};
use super::{VERSION, dist};

async fn cloned_from(origin: &str) -> Machine {
    let machine = Machine::new();
    for args in [&["init"][..], &["remote", "add", "origin", origin]] {
        let mut git = machine.command("git");
        git.arg("-C").arg(&machine.ours).args(args);
        run(git, "").await.ok();
    }
    machine
}

async fn hook(machine: &Machine, args: &[&str]) -> Output {
    let hooks = fs::read_to_string(machine.ours.join(".pre-commit-hooks.yaml")).expect("the file exists");
    let mut script = machine.command(machine.ours.join(text(&documents(&hooks)[0][0]["entry"])));
    // As git sets it for the hooks of a linked work tree.
    script.args(args).env("GIT_DIR", machine.project.join(".git"));
    run(script, "").await
}

fn put_program(machine: &Machine, name: &str, script: &str) {
    let path = machine.bin.join(name);
    fs::write(&path, format!("#!/bin/sh\n{script}\n")).expect("the folder is writable");
    fs::set_permissions(path, fs::Permissions::from_mode(0o755)).expect("the file is ours");
}

#[tokio::test]
async fn it_checks_the_named_paths_or_else_the_repository_with_the_release_of_its_origin() {
    let forge = Forge::serve(dist()).await;
    let machine = cloned_from(&format!("{}/{OURS}.git", forge.url)).await;
    put_program(&machine, WEBHOOK, &format!("echo {WEBHOOK} 0.0.1"));
    machine.put_user("deploy/app.json", "app");
    machine.put_user("tests/system.json", "system");

    for args in [&[][..], &["--strict"], &["--namespace", "prod"], &["--exclude", "deploy"], &["deploy", "tests"]] {
        let verdict = hook(&machine, args).await;
        assert!(verdict.code == 1 && verdict.stdout.contains("error[username-reserved]"), "{args:?}: {verdict}");
    }
    for args in [&["--strict", "deploy"][..], &["--exclude", "tests"], &["--exclude=tests"]] {
        assert!(hook(&machine, args).await.ok().stdout.contains("Checked 1 object"));
    }
}

#[tokio::test]
async fn a_clone_over_ssh_downloads_over_https() {
    for origin in ["git@example.com:team/accounts.git", "ssh://git@example.com:2222/team/accounts"] {
        let machine = cloned_from(origin).await;
        put_program(&machine, "curl", r#"echo "curl $*" >&2; exit 1"#);
        let asked = hook(&machine, &[]).await.denied().stderr;
        let url = format!("--url https://example.com/team/accounts/releases/download/v{VERSION}/SHA256SUMS");
        assert!(asked.contains(&url), "{asked}");
    }
}

#[tokio::test]
async fn on_a_system_with_no_archive_it_asks_for_the_binary_and_then_uses_it() {
    let machine = cloned_from("/no/release/here").await;
    put_program(&machine, "uname", r#"[ "$1" = -s ] && echo Darwin || echo arm64"#);
    machine.put_user("app.json", "app");
    let refusal = hook(&machine, &[]).await.denied().stderr;
    assert!(refusal.contains("darwin-arm64") && refusal.contains("on the PATH"), "{refusal}");

    symlink(binary(WEBHOOK), machine.bin.join(WEBHOOK)).unwrap();
    assert!(hook(&machine, &[]).await.ok().stdout.contains("Checked 1 object"));
}
