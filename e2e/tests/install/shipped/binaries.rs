//! The two programs as they are shipped: in the image, in archives, and from `cargo install`.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use base64::prelude::{BASE64_STANDARD, Engine};
use neo4j_user_e2e::chart::pod::{Pod, ready};
use neo4j_user_e2e::chart::release::{Release, items, text};
use neo4j_user_e2e::{
    CONTROLLER, ControlPlane, INSTALL_NAMESPACE, Program, Sandbox, WEBHOOK, on_path, repo_root, run, scratch_dir,
};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{REPOSITORY, VERSION, archive_name, build, chart_package, dist, profile};
use crate::job::main_job;

fn unpack(archive: &Path, folder: &Path) {
    let mut archive = tar::Archive::new(File::open(archive).expect("the archive exists"));
    archive.set_preserve_permissions(true);
    archive.unpack(folder).expect("it is a tar file");
}

fn read_json(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path).expect("the file exists")).expect("it is JSON")
}

struct Image {
    name: String,
    config: Value,
    layer: PathBuf,
}

impl Image {
    /// Reads an archive by its OCI index, checking each digest, and that Docker's manifest says the same.
    fn load(archive: &Path) -> Self {
        let folder = scratch_dir("image");
        unpack(archive, &folder);
        let blob = |descriptor: &Value| {
            let path = folder.join("blobs").join(text(&descriptor["digest"]).replace(':', "/"));
            let content = fs::read(&path).expect("the blob exists");
            assert_eq!(descriptor["digest"], format!("sha256:{}", hex::encode(Sha256::digest(&content))));
            assert_eq!(descriptor["size"], content.len());
            path
        };
        let named = read_json(&folder.join("index.json"))["manifests"][0].take();
        let manifest = read_json(&blob(&named));
        let (config, layer) = (blob(&manifest["config"]), blob(&manifest["layers"][0]));
        let docker = read_json(&folder.join("manifest.json"))[0].take();
        assert_eq!(folder.join(text(&docker["Config"])), config);
        assert_eq!(folder.join(text(&docker["Layers"][0])), layer);
        assert_eq!(docker["RepoTags"][0], named["annotations"]["io.containerd.image.name"]);
        let mut config = read_json(&config);
        assert_eq!(config["rootfs"]["diff_ids"], json!([manifest["layers"][0]["digest"]]));
        Self { name: text(&docker["RepoTags"][0]).to_owned(), config: config["config"].take(), layer }
    }

    /// A command that sees only `root`, as the image's user.
    fn command(&self, root: &Path, program: &str) -> Command {
        let (user, group) = text(&self.config["User"]).split_once(':').expect("it is user:group");
        assert!(user.parse::<u32>().is_ok_and(|id| id != 0), "runAsNonRoot needs a number that is not 0");
        let mut command = Command::new(on_path("unshare").expect("`unshare`, of util-linux, is on the PATH"));
        if rustix::process::geteuid().is_root() {
            command.args(["--setuid", user, "--setgid", group]);
        } else {
            command.args(["--map-user", user, "--map-group", group]);
        }
        command.arg("--root").arg(root).args(["--wd", "/", program]).env_clear();
        command.envs(items(&self.config["Env"]).iter().filter_map(|pair| text(pair).split_once('=')));
        command
    }

    /// Runs a Pod with the image's files, and with what the kubelet adds: a token, and a hosts file.
    async fn start(&self, pod: &Pod) -> Program {
        unpack(&self.layer, &pod.root);
        let kubeconfig = read_json(&pod.kubeconfig);
        let cluster = &kubeconfig["clusters"][0]["cluster"];
        let authority = BASE64_STANDARD.decode(text(&cluster["certificate-authority-data"])).expect("it is base64");
        let account = pod.root.join("var/run/secrets/kubernetes.io/serviceaccount");
        fs::create_dir_all(&account).expect("the root is writable");
        for (path, content) in [
            (account.join("token"), text(&kubeconfig["users"][0]["user"]["token"]).as_bytes()),
            (account.join("namespace"), INSTALL_NAMESPACE.as_bytes()),
            (account.join("ca.crt"), &authority),
            (pod.root.join("etc/hosts"), b"127.0.0.1 localhost\n"),
        ] {
            fs::write(path, content).expect("the root is writable");
        }
        let (_, port) = text(&cluster["server"]).rsplit_once(':').expect("the server has a port");
        let mut command = self.command(&pod.root, pod.command());
        command.args(&pod.args).env("KUBERNETES_SERVICE_HOST", "127.0.0.1").env("KUBERNETES_SERVICE_PORT", port);
        ready(pod.launch(command)).await
    }
}

#[tokio::test]
async fn the_packaged_chart_and_the_image_do_the_main_job_with_nothing_but_their_files() {
    let image = Image::load(&dist().join("neo4j-user.tar"));
    assert_eq!(image.name, format!("{REPOSITORY}:{VERSION}"));

    let bare = scratch_dir("root");
    unpack(&image.layer, &bare);
    for program in [WEBHOOK, CONTROLLER] {
        let mut command = image.command(&bare, program);
        command.arg("--version");
        assert_eq!(run(command, "").await.ok().stdout, format!("{program} {VERSION}\n"));
    }
    let roots = fs::read(bare.join("etc/ssl/certs/ca-certificates.crt")).unwrap();
    assert!(reqwest::Certificate::from_pem_bundle(&roots).unwrap().len() > 100);

    let release = Release::on(ControlPlane::start().await.unwrap()).await;
    release.upgrade_from(&chart_package(), json!({}), &[]).await.ok();
    let deployment = release.system.get("Deployment", WEBHOOK).await;
    assert_eq!(deployment["spec"]["template"]["spec"]["containers"][0]["image"], image.name.as_str());
    let _webhook = image.start(&Pod::of(&release.system, WEBHOOK).await).await;
    let _controller = image.start(&Pod::of(&release.system, CONTROLLER).await).await;
    let team = release.plane.namespace().await;
    release.wait_admitting(&team).await;
    // By name, since resolving one is what a static glibc is known to fail at.
    let mut neo4j = Sandbox::attach().neo4j;
    neo4j.uri = format!("bolt://localhost:{}", neo4j.address().port());
    team.put_connection("neo4j", &neo4j).await;
    main_job(&team).await;
}

#[tokio::test]
async fn each_archive_holds_a_program_that_runs_with_no_other_file_and_its_completions() {
    for program in [WEBHOOK, CONTROLLER] {
        let folder = scratch_dir("archive");
        let mut tar = Command::new("tar");
        tar.arg("-xzf").arg(dist().join(archive_name(program))).current_dir(&folder);
        run(tar, "").await.ok();

        let mut alone = Command::new("unshare");
        if !rustix::process::geteuid().is_root() {
            alone.arg("--map-root-user");
        }
        alone.arg("--root").arg(&folder).args([&format!("/{program}"), "--version"]);
        assert_eq!(run(alone, "").await.ok().stdout, format!("{program} {VERSION}\n"));

        assert_eq!(fs::read_dir(folder.join("completions")).unwrap().count(), 5);
        let mut bash = Command::new("bash");
        bash.args(["-c", r#"source "completions/$0.bash" && complete -p "$0""#, program]).current_dir(&folder);
        run(bash, "").await.ok();
    }
}

#[tokio::test]
#[ignore = "compiles everything once more: run `make test-shipped`"]
async fn binaries_from_cargo_install_do_the_main_job() {
    let root = scratch_dir("cargo-install");
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(&root).args(["install", "--locked", "--profile", &profile(), "--root", "."]);
    cargo.arg("--git").arg(format!("file://{}", repo_root().display())).args([WEBHOOK, CONTROLLER]);
    // One folder for both, so that their dependencies are compiled once.
    cargo.arg("--target-dir").arg(scratch_dir("target"));
    build(cargo);

    let release = Release::install(json!({})).await;
    let start = async |name| ready(Pod::of(&release.system, name).await.spawn_from(&root.join("bin").join(name))).await;
    let _programs = (start(WEBHOOK).await, start(CONTROLLER).await);
    let team = release.plane.namespace().await;
    release.wait_admitting(&team).await;
    main_job(&team).await;
}
