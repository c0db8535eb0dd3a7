//! What can go wrong, by the step that failed.

use std::path::PathBuf;

/// A failure to issue, load or share a certificate. Each message includes its cause, and never a key.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A key or certificate could not be made.
    #[error("cannot issue a certificate: {0}")]
    Issue(rcgen::Error),
    /// A file could not be read.
    #[error("cannot read {}: {cause}", path.display())]
    Read {
        /// The file.
        path: PathBuf,
        /// Why not.
        cause: std::io::Error,
    },
    /// Files were read, but what they hold cannot be used.
    #[error("cannot use {files}: {cause}")]
    Files {
        /// Their paths.
        files: String,
        /// What is wrong with them.
        cause: Box<Error>,
    },
    /// There is no certificate where one is needed.
    #[error("no readable certificate; expected PEM that starts with `-----BEGIN CERTIFICATE-----`")]
    NoCertificate,
    /// There is no private key where one is needed.
    #[error("no readable private key; expected an unencrypted PKCS#8, PKCS#1 or SEC1 key in PEM")]
    NoKey,
    /// The key belongs to another certificate.
    #[error("the private key does not match the certificate; supply both from the same issue")]
    KeyMismatch,
    /// The certificate's time is up.
    #[error("the certificate expired at {0}; supply a new one")]
    Expired(time::OffsetDateTime),
    /// The TLS library refused the certificate, key or authority.
    #[error("not usable for TLS: {0}")]
    Unusable(String),
    /// The API server refused or failed a request.
    #[error("cannot {action}: {cause}")]
    Kubernetes {
        /// What was tried, and on which object.
        action: String,
        /// The answer, with the remedy where one is known.
        cause: String,
    },
    /// Another writer changed an object between our read and our write.
    #[error("another replica wrote first")]
    Conflict,
}

impl Error {
    pub(crate) fn kubernetes(action: String, error: &kube::Error) -> Self {
        let cause = match error {
            kube::Error::Api(status) if status.code == 409 => return Self::Conflict,
            kube::Error::Api(status) if matches!(status.code, 403 | 404) => {
                format!("{}; apply manifests/install.yaml, or upgrade the Helm release", status.message)
            }
            other => other.to_string(),
        };
        Self::Kubernetes { action, cause }
    }
}

impl From<rcgen::Error> for Error {
    fn from(error: rcgen::Error) -> Self {
        Self::Issue(error)
    }
}
