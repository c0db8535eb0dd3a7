//! From a target and its Secrets to a login.

use neo4j_user_shared::defaults::{CA_KEY, CLIENT_CERT_KEY, CLIENT_KEY_KEY};
use neo4j_user_shared::password::{AdminLogin, Password};
use neo4j_user_shared::target::{Target, TargetKind};
use neo4j_user_shared::watch::Key;
use rustls::crypto::ring::sign::any_supported_type;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};
use rustls::sign::CertifiedKey;

use super::request::ApiServer;
use super::secrets::Secrets;
use crate::model::error::{Cause, Failure, KubernetesError};
use crate::model::login::{ClientCertificate, Login};
use crate::model::secret::SecretContent;

/// The login of `target` at `uri`. The inner error is a fault in the target or its Secrets.
pub async fn of(
    target: &Target,
    uri: &str,
    server: &ApiServer,
    secrets: &Secrets,
) -> Result<Result<Login, Failure>, KubernetesError> {
    let read = async |name: &str| secrets.get(server, &Key::new(&target.namespace, name)).await;
    let fault = |detail: String| Ok(Err(Cause::Configuration.because(detail)));
    let mut admin = None;
    if let Some(name) = &target.admin_secret {
        let Some(secret) = read(name).await? else {
            return fault(format!("the admin Secret {name} does not exist; create it"));
        };
        match AdminLogin::from_secret(|key| secret.data.get(key)) {
            Ok(found) => admin = Some(found),
            Err(error) => return fault(format!("the admin Secret {name} {error}")),
        }
    }
    let mut ca = None;
    for (name, key) in ca_sources(target) {
        // Connection Secrets get a copy, so nothing but certificates may pass.
        ca = read(name).await?.and_then(|secret| certificates(secret.data.get(key)?));
        if ca.is_some() {
            break;
        }
        // The Go operator's kinds go on to the next, and then to the system's roots, as it does.
        if target.kind == TargetKind::Connection {
            let detail = format!("the Secret {name} is missing, or has no PEM certificate under {key}");
            return Ok(Err(Cause::Tls.because(detail)));
        }
    }
    let mut client = None;
    if let Some(name) = &target.client_cert_secret {
        client = read(name).await?.and_then(|secret| client_certificate(&secret));
        if client.is_none() {
            return Ok(Err(Cause::Tls.because(format!(
                "the Secret {name} must hold a PEM certificate under {CLIENT_CERT_KEY}, and its private key under {CLIENT_KEY_KEY}"
            ))));
        }
    }
    Ok(Login::new(uri, admin, ca).map(|mut login| {
        login.client_certificate = client.map(Box::new);
        login
    }))
}

/// Whether a change of this Secret, in the target's namespace, may change its login.
pub fn depends_on(target: &Target, secret: &str) -> bool {
    target.admin_secret.as_deref() == Some(secret) || tls_secrets(target).any(|name| name == secret)
}

/// The Secrets that may hold its CA or its client certificate.
pub fn tls_secrets(target: &Target) -> impl Iterator<Item = &str> {
    ca_sources(target).map(|(name, _)| name).chain(target.client_cert_secret.as_deref())
}

/// The Secrets and keys that may hold the CA, in the order of trust.
fn ca_sources(target: &Target) -> impl Iterator<Item = (&str, &str)> {
    let first = target.ca_secret.iter().map(|reference| (reference.name.as_str(), reference.effective_key()));
    first.chain(target.second_ca_secret.iter().map(|name| (name.as_str(), CA_KEY)))
}

/// The driver panics on a file with no key, and has no words for a key that does not fit.
fn client_certificate(secret: &SecretContent) -> Option<ClientCertificate> {
    let chain = certificates(secret.data.get(CLIENT_CERT_KEY)?)?;
    let key = Password::from_value(secret.data.get(CLIENT_KEY_KEY)).ok()?;
    let parsed_chain = CertificateDer::pem_slice_iter(&chain).collect::<Result<_, _>>().ok()?;
    let mut parsed_keys: Vec<_> =
        PrivateKeyDer::pem_slice_iter(key.expose().as_bytes()).collect::<Result<_, _>>().ok()?;
    CertifiedKey::new(parsed_chain, any_supported_type(&parsed_keys.pop()?).ok()?).keys_match().ok()?;
    Some(ClientCertificate { chain, key })
}

/// The certificates in a PEM text, if there are any.
fn certificates(pem: &[u8]) -> Option<Vec<u8>> {
    const BEGIN: &str = "-----BEGIN CERTIFICATE-----";
    const END: &str = "-----END CERTIFICATE-----";
    let bodies = std::str::from_utf8(pem).ok()?.split(BEGIN).skip(1).filter_map(|rest| rest.split_once(END));
    let kept: String = bodies.map(|(body, _)| format!("{BEGIN}{body}{END}\n")).collect();
    (!kept.is_empty()).then(|| kept.into_bytes())
}

#[cfg(test)]
mod tests {
    use super::certificates;

    #[test]
    fn a_key_beside_the_ca_is_not_passed_on() {
        let certificate = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n";
        let key = "-----BEGIN PRIVATE KEY-----\nBBBB\n-----END PRIVATE KEY-----\n";
        assert_eq!(certificates(format!("{key}{certificate}{key}").as_bytes()), Some(certificate.into()));
        assert_eq!(certificates(key.as_bytes()), None);
    }
}
