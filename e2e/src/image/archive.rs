//! Packs an image of one layer as `docker save` does: an OCI layout, with Docker's `manifest.json` beside it.
//!
//! Nothing in it depends on the time or the machine, so the same binaries give the same digest.

use anyhow::{Context, Result, bail};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::Tar;

/// The archive of the image `repository:version`. `config` says how to run it.
pub fn archive(tag: &str, config: &Value, layer: Tar) -> Result<Vec<u8>> {
    let (repository, version) = tag.rsplit_once(':').context("an image is named as repository:version")?;
    let layer = Blob::new("layer.v1.tar", layer.finish()?);
    let config = json!({
        "architecture": architecture()?,
        "os": "linux",
        "created": "1970-01-01T00:00:00Z",
        "config": config,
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

    let mut named = manifest.descriptor();
    // containerd, which kind runs, looks an image up by its full name.
    let full_name = format!("{}:{version}", with_registry(repository));
    named["annotations"] = json!({"io.containerd.image.name": full_name, "org.opencontainers.image.ref.name": version});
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

/// The repository as container runtimes complete it.
fn with_registry(repository: &str) -> String {
    let (registry, path) = match repository.split_once('/') {
        Some((host, path)) if host.contains(['.', ':']) || host == "localhost" => (host, path),
        _ => ("docker.io", repository),
    };
    let library = if registry == "docker.io" && !path.contains('/') { "library/" } else { "" };
    format!("{registry}/{library}{path}")
}

/// This machine's architecture, as images and Go name it.
pub fn architecture() -> Result<&'static str> {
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

#[cfg(test)]
mod tests {
    use super::with_registry;

    #[test]
    fn only_a_repository_without_a_registry_is_on_docker_hub() {
        for (given, full) in [
            ("app", "docker.io/library/app"),
            ("team/app", "docker.io/team/app"),
            ("docker.io/app", "docker.io/library/app"),
            ("registry.example.com/app", "registry.example.com/app"),
            ("registry:5000/team/app", "registry:5000/team/app"),
            ("localhost/app", "localhost/app"),
        ] {
            assert_eq!(with_registry(given), full);
        }
    }
}
