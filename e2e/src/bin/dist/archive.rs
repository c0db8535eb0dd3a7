//! Packs an image of one layer as `docker save` does: an OCI layout, with Docker's `manifest.json` beside it.
//!
//! Nothing in it depends on the time or the machine, so the same binaries give the same digest.

use std::io;

use anyhow::{Result, bail};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tar::{Builder, EntryType, Header};

use crate::{IMAGE_NAME, VERSION};

/// A number, so that the kubelet can verify `runAsNonRoot`.
const USER: &str = "65532:65532";

/// The archive of an image that holds these programs.
pub fn image(programs: &[(&str, Vec<u8>)]) -> Result<Vec<u8>> {
    let layer = Blob::new("layer.v1.tar", layer(programs)?);
    let config = json!({
        "architecture": architecture()?,
        "os": "linux",
        "created": "1970-01-01T00:00:00Z",
        "config": {
            "User": USER,
            "Env": ["PATH=/usr/local/bin"],
            "Cmd": ["neo4j-user-webhook", "--help"],
            "WorkingDir": "/",
            "Labels": {"org.opencontainers.image.title": IMAGE_NAME, "org.opencontainers.image.version": VERSION},
        },
        "rootfs": {"type": "layers", "diff_ids": [layer.descriptor()["digest"]]},
    });
    let config = Blob::new("config.v1+json", config.to_string().into());
    let manifest = json!({
        "schemaVersion": 2,
        "mediaType": "application/vnd.oci.image.manifest.v1+json",
        "config": config.descriptor(),
        "layers": [layer.descriptor()],
    });
    let manifest = Blob::new("manifest.v1+json", manifest.to_string().into());

    let tag = format!("{IMAGE_NAME}:{VERSION}");
    let mut named = manifest.descriptor();
    // containerd, which kind runs, looks an image up by its full name.
    named["annotations"] = json!({"io.containerd.image.name": format!("docker.io/library/{tag}"), "org.opencontainers.image.ref.name": VERSION});
    let index =
        json!({"schemaVersion": 2, "mediaType": "application/vnd.oci.image.index.v1+json", "manifests": [named]});
    let docker = json!([{"Config": config.path(), "RepoTags": [tag], "Layers": [layer.path()]}]);

    let mut tar = Tar::default();
    tar.file("oci-layout", 0o644, br#"{"imageLayoutVersion":"1.0.0"}"#)?;
    tar.file("index.json", 0o644, index.to_string().as_bytes())?;
    tar.file("manifest.json", 0o644, docker.to_string().as_bytes())?;
    tar.folder("blobs/", 0o755)?;
    tar.folder("blobs/sha256/", 0o755)?;
    for blob in [manifest, config, layer] {
        tar.file(&blob.path(), 0o644, &blob.content)?;
    }
    Ok(tar.finish()?)
}

fn layer(programs: &[(&str, Vec<u8>)]) -> io::Result<Vec<u8>> {
    let mut tar = Tar::default();
    for folder in ["etc/", "etc/ssl/", "etc/ssl/certs/", "usr/", "usr/local/", "usr/local/bin/"] {
        tar.folder(folder, 0o755)?;
    }
    tar.folder("tmp/", 0o1777)?;
    // Both sources are built into a static glibc, so it looks for no plug-in.
    tar.file("etc/nsswitch.conf", 0o644, b"hosts: files dns\n")?;
    tar.file("etc/ssl/certs/ca-certificates.crt", 0o644, roots().as_bytes())?;
    for (name, content) in programs {
        tar.file(&format!("usr/local/bin/{name}"), 0o755, content)?;
    }
    tar.finish()
}

/// Mozilla's roots. The build machine's own could include its company's proxy.
fn roots() -> String {
    let mut pem = String::new();
    for root in webpki_root_certs::TLS_SERVER_ROOT_CERTS {
        // 48 bytes make the 64 characters of a line.
        let lines: String = root.chunks(48).map(|line| BASE64_STANDARD.encode(line) + "\n").collect();
        pem += &format!("-----BEGIN CERTIFICATE-----\n{lines}-----END CERTIFICATE-----\n");
    }
    pem
}

fn architecture() -> Result<&'static str> {
    Ok(match std::env::consts::ARCH {
        "x86_64" => "amd64",
        "aarch64" => "arm64",
        other => bail!("no image name is known for the architecture {other}: use manifests/Dockerfile"),
    })
}

struct Blob {
    kind: &'static str,
    sha256: String,
    content: Vec<u8>,
}

impl Blob {
    fn new(kind: &'static str, content: Vec<u8>) -> Self {
        Self { kind, sha256: hex::encode(Sha256::digest(&content)), content }
    }

    fn path(&self) -> String {
        format!("blobs/sha256/{}", self.sha256)
    }

    fn descriptor(&self) -> Value {
        json!({
            "mediaType": format!("application/vnd.oci.image.{}", self.kind),
            "digest": format!("sha256:{}", self.sha256),
            "size": self.content.len(),
        })
    }
}

/// A tar file whose entries belong to root, and have no time.
struct Tar(Builder<Vec<u8>>);

impl Default for Tar {
    fn default() -> Self {
        Self(Builder::new(Vec::new()))
    }
}

impl Tar {
    fn file(&mut self, path: &str, mode: u32, content: &[u8]) -> io::Result<()> {
        self.append(EntryType::Regular, path, mode, content)
    }

    fn folder(&mut self, path: &str, mode: u32) -> io::Result<()> {
        self.append(EntryType::Directory, path, mode, &[])
    }

    fn append(&mut self, kind: EntryType, path: &str, mode: u32, content: &[u8]) -> io::Result<()> {
        let mut header = Header::new_ustar();
        header.set_entry_type(kind);
        header.set_mode(mode);
        header.set_uid(0);
        header.set_gid(0);
        header.set_mtime(0);
        header.set_size(content.len() as u64);
        self.0.append_data(&mut header, path, content)
    }

    fn finish(self) -> io::Result<Vec<u8>> {
        self.0.into_inner()
    }
}
