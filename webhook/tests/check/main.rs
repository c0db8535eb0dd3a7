//! `neo4j-user-webhook check`, as a person or a pipeline runs it.

mod formats;
mod input;
mod limits;
mod objects;
mod repositories;

use std::{
    fs,
    io::Write,
    process::{Command, Stdio},
};

use serde_json::Value;
use tempfile::TempDir;

const SECRET_VALUE: &str = "s3cr3t";

/// A user with five lines before the fields of its spec.
fn user(name: &str, fields: &str) -> String {
    let head = format!("apiVersion: neo4j.neo4j.com/v1beta1\nkind: Neo4jUser\nmetadata: {{name: {name}}}\n");
    format!("{head}spec:\n  clusterRef: graph\n{fields}")
}

fn good_user(name: &str) -> String {
    user(name, "  passwordSecretRef: {name: creds}\n")
}

struct Folder(TempDir);

struct Run {
    code: i32,
    stdout: String,
    stderr: String,
}

impl Folder {
    fn with(files: &[(&str, impl AsRef<[u8]>)]) -> Self {
        let folder = TempDir::new().expect("a temporary folder");
        for (name, content) in files {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().expect("a parent"))
                .and_then(|()| fs::write(path, content))
                .expect("a file");
        }
        Self(folder)
    }

    fn check(&self, arguments: &[&str]) -> Run {
        run(Command::new(env!("CARGO_BIN_EXE_neo4j-user-webhook")).current_dir(&self.0), arguments, "")
    }
}

fn check(arguments: &[&str], stdin: &str) -> Run {
    run(&mut Command::new(env!("CARGO_BIN_EXE_neo4j-user-webhook")), arguments, stdin)
}

fn run(command: &mut Command, arguments: &[&str], stdin: &str) -> Run {
    command.arg("check").args(arguments).env_clear();
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().expect("it starts");
    child.stdin.take().expect("a pipe").write_all(stdin.as_bytes()).expect("it reads its input");
    let output = child.wait_with_output().expect("it ends");
    let text = |bytes| String::from_utf8(bytes).expect("UTF-8");
    Run { code: output.status.code().expect("no signal"), stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// The findings on standard input, as `Run::findings` gives them but without the file's name.
fn findings(stdin: &str) -> Vec<String> {
    check(&["--format=json"], stdin).findings().iter().map(|finding| finding.replace("<stdin>:", "")).collect()
}

impl Run {
    fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {}{}", self.stdout, self.stderr))
    }

    /// Each as `file:line rule field`.
    fn findings(&self) -> Vec<String> {
        let brief = |found: &Value| {
            let [file, rule, field] = ["file", "rule", "field"].map(|part| found[part].as_str().expect("text"));
            format!("{file}:{} {rule} {field}", found["line"]).trim_end().to_owned()
        };
        self.json()["findings"].as_array().expect("a list").iter().map(brief).collect()
    }
}
