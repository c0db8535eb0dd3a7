//! What our image holds.

use std::io;

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use neo4j_user_e2e::image::{Tar, archive};
use serde_json::json;

use crate::binaries::Binary;
use crate::names::{PROJECT, VERSION};

/// A number, so that the kubelet can verify `runAsNonRoot`.
const USER: &str = "65532:65532";

/// The archive of an image that holds these programs.
pub fn pack(repository: &str, programs: &[Binary]) -> Result<Vec<u8>> {
    let config = json!({
        "User": USER,
        "Env": ["PATH=/usr/local/bin"],
        "Cmd": ["neo4j-user-webhook", "--help"],
        "WorkingDir": "/",
        "Labels": {"org.opencontainers.image.title": PROJECT, "org.opencontainers.image.version": VERSION},
    });
    archive(&format!("{repository}:{VERSION}"), &config, layer(programs)?)
}

fn layer(programs: &[Binary]) -> io::Result<Tar> {
    let mut tar = Tar::default();
    for folder in ["etc/", "etc/ssl/", "etc/ssl/certs/", "usr/", "usr/local/", "usr/local/bin/"] {
        tar.folder(folder, 0o755)?;
    }
    tar.folder("tmp/", 0o1777)?;
    // Both sources are built into a static glibc, so it looks for no plug-in.
    tar.file("etc/nsswitch.conf", 0o644, b"hosts: files dns\n")?;
    tar.file("etc/ssl/certs/ca-certificates.crt", 0o644, roots().as_bytes())?;
    for Binary { name, content, .. } in programs {
        tar.file(&format!("usr/local/bin/{name}"), 0o755, content)?;
    }
    Ok(tar)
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
