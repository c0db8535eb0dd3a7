//! `flags.md`, generated from what the two programs print for `--help`.

use std::fmt::Write;
use std::process::Command;

use neo4j_user_e2e::{CONTROLLER, WEBHOOK, binary, run};

use crate::page::Page;

#[tokio::test]
async fn the_flags_page_is_current() {
    let mut sections = String::new();
    let mut pending = vec![CONTROLLER.to_owned(), WEBHOOK.to_owned()];
    while let Some(command) = pending.pop() {
        let help = help(&command).await;
        let subcommands = subcommands(&help);
        let is_program = !command.contains(' ');
        assert!(!is_program || !subcommands.is_empty(), "found no commands in:\n{help}");
        let level = if is_program { "##" } else { "###" };
        writeln!(sections, "\n{level} {command}\n\n```text\n{help}\n```").unwrap();
        pending.extend(subcommands.iter().rev().map(|name| format!("{command} {name}")));
    }
    Page::reference("flags.md").assert_ends_in("`--help`", &sections);
}

async fn help(command: &str) -> String {
    let mut words = command.split(' ');
    let mut program = Command::new(binary(words.next().expect("it names a program")));
    // The help shows the values of variables, and is wrapped to `COLUMNS`.
    program.args(words).arg("--help").env_clear().env("COLUMNS", "100");
    run(program, "").await.ok().stdout.lines().map(str::trim_end).collect::<Vec<_>>().join("\n")
}

fn subcommands(help: &str) -> Vec<&str> {
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    // A wrapped description is indented further, and so has an empty first word.
    let names = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    names.filter(|name| !["", "help"].contains(name)).collect()
}
