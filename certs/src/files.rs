//! Certificates in files that someone else renews.
//!
//! The contents are polled, since a Secret volume changes by a symlink swap, which file notifications miss.

use std::{path::PathBuf, time::Duration};

use time::OffsetDateTime;
use tokio::sync::watch;
use tracing::{info, warn};

use crate::{Clients, Error, Identity, Pair};

const POLL_INTERVAL: Duration = Duration::from_secs(1);

/// Follows a certificate and its key. Fails if they cannot be served now; later, the last good pair stays.
pub async fn identity(cert: PathBuf, key: PathBuf) -> Result<watch::Receiver<Identity>, Error> {
    follow(Files::new([cert, key], parse_identity)).await
}

/// Follows the authorities whose clients may connect, in the same way.
pub async fn clients(authorities: PathBuf) -> Result<watch::Receiver<Clients>, Error> {
    follow(Files::new([authorities], |[pem]| Clients::signed_by(&pem))).await
}

fn parse_identity([cert_pem, key_pem]: [String; 2]) -> Result<Identity, Error> {
    Identity::new(&Pair { cert_pem, key_pem }, OffsetDateTime::now_utc())
}

async fn follow<T: Send + Sync + 'static, const N: usize>(mut files: Files<T, N>) -> Result<watch::Receiver<T>, Error> {
    let first = files.read().await?;
    let (sender, receiver) = watch::channel(files.load(first)?);
    tokio::spawn(async move {
        let mut last_complaint = None;
        while !sender.is_closed() {
            tokio::time::sleep(POLL_INTERVAL).await;
            match files.reload().await {
                Ok(None) => last_complaint = None,
                Ok(Some(value)) => {
                    info!(files = files.names(), "reloaded");
                    sender.send_replace(value);
                    last_complaint = None;
                }
                Err(error) => {
                    let complaint = Some(error.to_string());
                    if complaint != last_complaint {
                        warn!(%error, "keeping the last good certificate");
                    }
                    last_complaint = complaint;
                }
            }
        }
    });
    Ok(receiver)
}

/// Files that are only meaningful together.
struct Files<T, const N: usize> {
    paths: [PathBuf; N],
    parse: fn([String; N]) -> Result<T, Error>,
    loaded: Option<[String; N]>,
}

impl<T, const N: usize> Files<T, N> {
    fn new(paths: [PathBuf; N], parse: fn([String; N]) -> Result<T, Error>) -> Self {
        Self { paths, parse, loaded: None }
    }

    /// The new value, if the contents are not those last loaded.
    async fn reload(&mut self) -> Result<Option<T>, Error> {
        let contents = self.read().await?;
        if self.loaded.as_ref() == Some(&contents) {
            return Ok(None);
        }
        self.load(contents).map(Some)
    }

    async fn read(&self) -> Result<[String; N], Error> {
        let mut contents = [const { String::new() }; N];
        for (path, content) in self.paths.iter().zip(&mut contents) {
            let bytes = tokio::fs::read(path).await.map_err(|cause| Error::Read { path: path.clone(), cause })?;
            *content = String::from_utf8_lossy(&bytes).into_owned();
        }
        Ok(contents)
    }

    fn load(&mut self, contents: [String; N]) -> Result<T, Error> {
        let value = (self.parse)(contents.clone())
            .map_err(|cause| Error::Files { files: self.names(), cause: cause.into() })?;
        self.loaded = Some(contents);
        Ok(value)
    }

    fn names(&self) -> String {
        self.paths.each_ref().map(|path| path.display().to_string()).join(" and ")
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::Authority;

    #[tokio::test]
    async fn a_pair_written_one_file_at_a_time_is_loaded_once_it_is_whole() {
        let folder = tempfile::tempdir().unwrap();
        let (cert, key) = (folder.path().join("tls.crt"), folder.path().join("tls.key"));
        let authority = Authority::new("test").unwrap();
        let (old, new) = (authority.issue(&["old"]).unwrap(), authority.issue(&["new"]).unwrap());
        let mut files = Files::new([cert.clone(), key.clone()], parse_identity);

        fs::write(&cert, old.cert_pem).unwrap();
        assert!(matches!(files.reload().await, Err(Error::Read { path, .. }) if path == key));
        fs::write(&key, old.key_pem).unwrap();
        assert!(files.reload().await.unwrap().unwrap().is_valid_for("old"));
        assert!(files.reload().await.unwrap().is_none());

        fs::write(&cert, new.cert_pem).unwrap();
        let refusal = files.reload().await.unwrap_err().to_string();
        assert!(refusal.contains("tls.key: the private key does not match"), "{refusal}");
        fs::write(&key, new.key_pem).unwrap();
        assert!(files.reload().await.unwrap().unwrap().is_valid_for("new"));
    }
}
