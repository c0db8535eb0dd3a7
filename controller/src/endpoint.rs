//! From a target and its Secrets to something that can be connected to.

use neo4j_user_shared::password::AdminLogin;
use neo4j_user_shared::target::Target;

use crate::kubernetes;
use crate::neo4j::{Cause, Endpoint, Failure};
use crate::secrets::Secrets;

/// The endpoint of `target` at `uri`. The inner error is a fault in the target or its Secrets.
pub async fn of(target: &Target, uri: &str, secrets: &Secrets) -> Result<Result<Endpoint, Failure>, kubernetes::Error> {
    let fault = |detail: String| Ok(Err(Cause::Configuration.because(detail)));
    let mut login = None;
    if let Some(name) = &target.admin_secret {
        let Some(secret) = secrets.get(name).await? else {
            return fault(format!("the admin Secret {name} does not exist; create it"));
        };
        match AdminLogin::from_secret(|key| secret.get(key)) {
            Ok(found) => login = Some(found),
            Err(error) => return fault(format!("the admin Secret {name} {error}")),
        }
    }
    let mut ca = None;
    if let Some(reference) = &target.ca_secret {
        let (name, key) = (&reference.name, reference.effective_key());
        let secret = secrets.get(name).await?;
        // Connection Secrets get a copy, so nothing but certificates may pass.
        ca = secret.as_ref().and_then(|secret| certificates(secret.get(key)?));
        if ca.is_none() {
            return Ok(Err(
                Cause::Tls.because(format!("the Secret {name} is missing, or has no PEM certificate under {key}"))
            ));
        }
    }
    Ok(Endpoint::new(uri, login, ca))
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
