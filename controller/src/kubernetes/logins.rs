//! From a target and its Secrets to a login.

use neo4j_user_shared::password::AdminLogin;
use neo4j_user_shared::target::Target;
use neo4j_user_shared::watch::Key;

use super::request::ApiServer;
use super::secrets::Secrets;
use crate::model::error::{Cause, Failure, KubernetesError};
use crate::model::login::Login;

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
    if let Some(reference) = &target.ca_secret {
        let (name, key) = (&reference.name, reference.effective_key());
        let secret = read(name).await?;
        // Connection Secrets get a copy, so nothing but certificates may pass.
        ca = secret.as_ref().and_then(|secret| certificates(secret.data.get(key)?));
        if ca.is_none() {
            return Ok(Err(
                Cause::Tls.because(format!("the Secret {name} is missing, or has no PEM certificate under {key}"))
            ));
        }
    }
    Ok(Login::new(uri, admin, ca))
}

/// Whether a change of this Secret, in the target's namespace, may change its login.
pub fn depends_on(target: &Target, secret: &str) -> bool {
    target.admin_secret.as_deref() == Some(secret) || target.ca_secret.as_ref().is_some_and(|ca| ca.name == secret)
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
