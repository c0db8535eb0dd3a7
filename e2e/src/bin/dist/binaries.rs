//! Links the two programs so that they need no library at run time.
//!
//! RUSTFLAGS would compile every dependency once more, though only the final link differs. So Cargo runs this very
//! program in place of rustc for the workspace's own crates, and it adds the flags to that link.

use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use neo4j_user_e2e::{CONTROLLER, WEBHOOK, build_programs, repo_root};

/// Set where Cargo runs this program in place of rustc.
const WRAPPING: &str = "DIST_WRAPS_RUSTC";

/// One of the two programs.
pub struct Binary {
    pub name: &'static str,
    pub path: PathBuf,
    pub content: Vec<u8>,
}

pub fn link_statically(profile: &str) -> Result<Vec<Binary>> {
    ensure!(cfg!(target_os = "linux"), "this builds for the host, which must be Linux: use manifests/Dockerfile");
    let (mut build, results) = build_programs("static", &repo_root(), profile, &env::current_exe()?)?;
    build.env(WRAPPING, "1");
    ensure!(build.status()?.success(), "the build failed; note that it needs libc.a (libc6-dev, or glibc-static)");

    let read = |name| {
        let path = results.join(name);
        let content = fs::read(&path).with_context(|| format!("cargo did not write {}", path.display()))?;
        Ok(Binary { name, path, content })
    };
    [WEBHOOK, CONTROLLER].into_iter().map(read).collect()
}

/// Becomes rustc, if Cargo started this program for that.
pub fn wrap_rustc() -> Result<()> {
    let mut args = env::args_os().skip(1);
    let Some(program) = args.next().filter(|_| env::var_os(WRAPPING).is_some()) else { return Ok(()) };
    let mut rustc = Command::new(program);
    rustc.args(args);
    if env::var_os("CARGO_BIN_NAME").is_some() {
        rustc.args(["-Ctarget-feature=+crt-static", "-Cstrip=symbols"]);
        // The linker is run through the C compiler, which compiles and lints this file on the way.
        rustc.arg(format!("-Clink-arg={}", repo_root().join("e2e/src/bin/dist/getrandom.c").display()));
        rustc.arg("-Clink-args=-fPIE -Wall -Wextra -Werror -Wl,--wrap=dlsym,--undefined=getrandom");
    }
    Err(rustc.exec()).context("cannot run rustc")
}
