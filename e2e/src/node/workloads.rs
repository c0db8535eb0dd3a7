//! The images on the node, and the Pods that run the machine's own programs.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::NEO4J_URI_IN_CLUSTER;
use crate::host::cache::{build, cache_root};
use crate::host::keeper::random_id;
use crate::image::{self, Tar};
use crate::neo4j::server::{configuration, java_command, write_initial_password};
use crate::{Namespace, Neo4j, Neo4jOptions, binary, eventually, scratch_dir};

/// Both the pause image, and a root on which a Pod mounts the machine's `/usr`.
pub(super) const BASE_IMAGE: &str = "base:1";
const NEO4J_SERVICE_ADDRESS: &str = "10.96.0.10";

/// Writes the archives of the base image and of ours. `IMAGE_PROFILE` is the Cargo profile of ours.
pub(super) fn build_images(folder: &Path, debian: &Path) -> Result<[PathBuf; 2]> {
    let (base, ours) = (folder.join("base.tar"), folder.join("neo4j-user.tar"));
    let mut layer = base_layer()?;
    layer.file("pause", 0o755, &fs::read(debian.join("usr/bin/catatonit"))?)?;
    fs::write(&base, image::archive(BASE_IMAGE, &json!({"Entrypoint": ["/pause", "-P"]}), layer)?)?;

    let profile = std::env::var("IMAGE_PROFILE").unwrap_or_else(|_| "dev".to_owned());
    eprintln!("Building our image, with the profile {profile}.");
    let mut dist = Command::new(binary("dist"));
    dist.args(["image", "--profile", &profile, "--output"]).arg(&ours);
    build(dist, "run `make build`")?;
    Ok([base, ours])
}

/// A root that is whole once the machine's `/usr` is mounted on it.
pub(super) fn base_layer() -> Result<Tar> {
    let mut layer = Tar::default();
    layer.folder("tmp/", 0o1777)?;
    for name in ["bin", "lib", "lib64"] {
        layer.link(name, &format!("usr/{name}"))?;
    }
    Ok(layer)
}

/// The manifests of a Neo4j Pod with its Service, and how to reach it.
pub(super) fn neo4j() -> Result<(Value, Neo4j)> {
    let (home, password) = (scratch_dir("neo4j"), random_id() + &random_id());
    // Routing hands this address to the drivers.
    let advertised = NEO4J_URI_IN_CLUSTER.trim_start_matches("neo4j://");
    let options = Neo4jOptions { settings: vec![("server.bolt.advertised_address", advertised)], ..Default::default() };
    fs::write(home.join("neo4j.conf"), configuration(&options, "0.0.0.0:7687", "127.0.0.1:7474"))?;
    write_initial_password(&home, &password)?;

    let mut spec = pod_spec(&java_command(&options, &home)?, &cache_root()?);
    add_volume(&mut spec, &home, json!({"hostPath": {"path": home}}), false);
    let (labels, ports) = (json!({"app": "graph"}), json!([{"port": 7687}]));
    let metadata = json!({"name": "graph", "namespace": "neo4j", "labels": labels});
    let service = json!({"selector": labels, "clusterIP": NEO4J_SERVICE_ADDRESS, "ports": ports});
    let manifests = json!({"apiVersion": "v1", "kind": "List", "items": [
        {"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": "neo4j"}},
        {"apiVersion": "v1", "kind": "Service", "metadata": metadata, "spec": service},
        {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec},
    ]});
    let uri = format!("bolt://{NEO4J_SERVICE_ADDRESS}:7687");
    Ok((
        manifests,
        Neo4j {
            uri,
            http_url: String::new(),
            username: "neo4j".to_owned(),
            password,
            ca_file: None,
            client_cert_files: None,
        },
    ))
}

impl Namespace {
    /// On a node, runs a Pod that logs in with nothing but this connection Secret, and returns what it printed.
    pub async fn run_application(&self, connection_secret: &str) -> String {
        let (program, binding) = (binary("sandbox"), Path::new("/bindings/neo4j"));
        let mut login = Command::new(&program);
        login.arg("login").arg(binding);
        let mut spec = pod_spec(&login, &program);
        add_volume(&mut spec, binding, json!({"secret": {"secretName": connection_secret}}), true);
        self.run_pod(spec).await
    }

    /// The same for a Secret in the format `Env`, which the Pod takes with `envFrom`.
    pub async fn run_application_from_env(&self, connection_secret: &str) -> String {
        let mut login = Command::new(binary("sandbox"));
        login.arg("login");
        let mut spec = pod_spec(&login, &binary("sandbox"));
        spec["containers"][0]["envFrom"] = json!([{"secretRef": {"name": connection_secret}}]);
        self.run_pod(spec).await
    }

    async fn run_pod(&self, spec: Value) -> String {
        let name = format!("application-{}", random_id());
        self.put_spec("Pod", &name, spec).await;
        let status = eventually("the application to end", async || {
            let status = self.get("Pod", &name).await["status"].take();
            ensure!(status["phase"] == "Succeeded" || status["phase"] == "Failed", "{status:#}");
            Ok(status)
        })
        .await;
        let log = self.kubectl(&["logs", &name]).await.ok().stdout;
        assert_eq!(status["phase"], "Succeeded", "{log}{status:#}");
        log.trim_end().to_owned()
    }
}

/// A Pod that runs `command` once. It sees the machine's `/usr` and `files`, at their own paths.
fn pod_spec(command: &Command, files: &Path) -> Value {
    let words: Vec<_> = [command.get_program()].into_iter().chain(command.get_args()).map(OsStr::to_str).collect();
    let mut spec = json!({
        "restartPolicy": "Never",
        "containers": [{"name": "main", "image": BASE_IMAGE, "command": words, "volumeMounts": []}],
        "volumes": [],
    });
    for path in [Path::new("/usr"), files] {
        add_volume(&mut spec, path, json!({"hostPath": {"path": path}}), true);
    }
    spec
}

fn add_volume(spec: &mut Value, path: &Path, mut volume: Value, read_only: bool) {
    volume["name"] = format!("volume-{}", random_id()).into();
    let mount = json!({"name": volume["name"], "mountPath": path, "readOnly": read_only});
    spec["containers"][0]["volumeMounts"].as_array_mut().expect("it has a list of mounts").push(mount);
    spec["volumes"].as_array_mut().expect("it has a list of volumes").push(volume);
}
