//! The command `completions`, which both programs have.

use std::io::{ErrorKind, Write};

use anyhow::Context;
use clap::CommandFactory;
use clap_complete::Shell;

/// The arguments of `completions`.
#[derive(Clone, Debug, clap::Args)]
pub struct CompletionsArgs {
    /// The shell to write them for.
    shell: Shell,
}

impl CompletionsArgs {
    /// Prints the script that completes the command line `C`.
    pub fn print<C: CommandFactory>(&self) -> anyhow::Result<()> {
        let (mut command, mut script) = (C::command(), Vec::new());
        let name = command.get_name().to_owned();
        // It would panic on a closed pipe.
        clap_complete::generate(self.shell, &mut command, &name, &mut script);
        // For bash, clap_complete 4.6 spells a name with hyphens in two ways, and so completes no subcommand's flags.
        let script = String::from_utf8(script)?.replace(&name.replace('-', "__subcmd__"), &name.replace('-', "__"));
        match std::io::stdout().write_all(script.as_bytes()) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error).context("cannot write the script"),
            _ => Ok(()),
        }
    }
}
