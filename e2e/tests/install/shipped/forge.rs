//! What the action and the hook find around them: a server with a release, a copy of our scripts, and a user's machine.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::{env, fs};

use axum::Router;
use axum::extract::Path as Segment;
use axum::http::StatusCode;
use axum::response::Redirect;
use axum::routing::get;
use neo4j_user_e2e::{WEBHOOK, repo_root, scratch_dir};
use parking_lot::Mutex;
use tokio::net::TcpListener;

use super::{VERSION, build};
use crate::job::external_user;

/// The only repository on the server.
pub const OURS: &str = "team/accounts";

/// Serves a folder as GitHub serves a release, which is through a redirect.
pub struct Forge {
    pub url: String,
    pub downloads: Arc<Mutex<Vec<String>>>,
}

impl Forge {
    pub async fn serve(folder: &Path) -> Self {
        let (folder, downloads) = (folder.to_owned(), Arc::<Mutex<Vec<String>>>::default());
        let record = downloads.clone();
        let redirect = async |Segment(name): Segment<String>| Redirect::temporary(&format!("/files/{name}"));
        let file = async move |Segment(name): Segment<String>| {
            record.lock().push(name.clone());
            fs::read(folder.join(name)).map_err(|_| StatusCode::NOT_FOUND)
        };
        let routes = Router::new()
            .route(&format!("/{OURS}/releases/download/v{VERSION}/{{name}}"), get(redirect))
            .route("/files/{name}", get(file));
        let listener = TcpListener::bind("127.0.0.1:0").await.expect("loopback has a free port");
        let url = format!("http://{}", listener.local_addr().expect("it is bound"));
        tokio::spawn(axum::serve(listener, routes).into_future());
        Self { url, downloads }
    }
}

/// A machine that does not have our binary.
pub struct Machine {
    pub home: PathBuf,
    /// The first folder of its PATH.
    pub bin: PathBuf,
    /// Our repository, as GitHub and pre-commit fetch it.
    pub ours: PathBuf,
    /// The user's repository.
    pub project: PathBuf,
}

impl Machine {
    pub fn new() -> Self {
        let [home, bin, ours, project] = ["a home", "bin", "our scripts", "project"].map(scratch_dir);
        let mut copy = Command::new("cp");
        copy.args(["-Rp", ".ci", ".github", ".pre-commit-hooks.yaml", "Cargo.toml"])
            .arg(&ours)
            .current_dir(repo_root());
        build(copy);
        Self { home, bin, ours, project }
    }

    /// Writes a manifest of a user of this name into the project. `system` is an error.
    pub fn put_user(&self, path: &str, name: &str) {
        self.put(path, &external_user(name));
    }

    pub fn put(&self, path: &str, content: &str) {
        let path = self.project.join(path);
        fs::create_dir_all(path.parent().expect("it is in the project")).expect("the project is writable");
        fs::write(path, content).expect("the project is writable");
    }

    pub fn command(&self, program: impl AsRef<Path>) -> Command {
        let inherited = env::var_os("PATH").unwrap_or_default();
        let others = env::split_paths(&inherited).filter(|folder| !folder.join(WEBHOOK).exists());
        let path = env::join_paths([self.bin.clone()].into_iter().chain(others)).expect("they came from a PATH");
        let mut command = Command::new(program.as_ref());
        command.current_dir(&self.project).env_clear().env("HOME", &self.home).env("PATH", path);
        command
    }
}
