//! From PEM to a rustls server configuration, refusing what could not be served.

use std::sync::Arc;

use rustls::{
    RootCertStore, ServerConfig,
    client::verify_server_name,
    crypto::{CryptoProvider, ring},
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, pem::PemObject},
    server::{ParsedCertificate, WebPkiClientVerifier, danger::ClientCertVerifier},
    sign::{CertifiedKey, SingleCertAndKey},
};
use time::OffsetDateTime;

use crate::{Error, Pair};

/// A certificate with its matching key, ready to be served.
#[derive(Clone, Debug)]
pub struct Identity {
    key: Arc<CertifiedKey>,
    valid_from: OffsetDateTime,
    expires: OffsetDateTime,
}

impl Identity {
    /// Checks that the pair is whole, belongs together, and has not expired at `now`.
    pub fn new(pair: &Pair, now: OffsetDateTime) -> Result<Self, Error> {
        let chain = certificates(&pair.cert_pem)?;
        let (_, leaf) = x509_parser::parse_x509_certificate(&chain[0]).map_err(|_| Error::NoCertificate)?;
        let valid_from = leaf.validity().not_before.to_datetime();
        let expires = leaf.validity().not_after.to_datetime();
        if expires <= now {
            return Err(Error::Expired(expires));
        }
        // The parser's error can quote a line of the key, so it is dropped.
        let key = PrivateKeyDer::from_pem_slice(pair.key_pem.as_bytes()).map_err(|_| Error::NoKey)?;
        let key = CertifiedKey::from_der(chain, key, &provider()).map_err(|error| match error {
            rustls::Error::InconsistentKeys(_) => Error::KeyMismatch,
            other => unusable(other),
        })?;
        Ok(Self { key: Arc::new(key), valid_from, expires })
    }

    /// When clients will stop accepting it.
    pub fn expires(&self) -> OffsetDateTime {
        self.expires
    }

    /// Two thirds into its life, which leaves months to notice a renewal that fails.
    pub(crate) fn renewal_time(&self) -> OffsetDateTime {
        self.expires - (self.expires - self.valid_from) / 3
    }

    pub(crate) fn is_valid_for(&self, name: &str) -> bool {
        let leaf = self.key.end_entity_cert().and_then(ParsedCertificate::try_from);
        matches!((leaf, ServerName::try_from(name)), (Ok(leaf), Ok(name)) if verify_server_name(&leaf, &name).is_ok())
    }

    /// A configuration that serves this certificate, to anyone or only to `clients`.
    pub fn server_config(&self, clients: Option<&Clients>) -> Result<Arc<ServerConfig>, Error> {
        let verifier = clients.map_or_else(WebPkiClientVerifier::no_client_auth, |clients| clients.0.clone());
        let mut config = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .map_err(unusable)?
            .with_client_cert_verifier(verifier)
            .with_cert_resolver(Arc::new(SingleCertAndKey::from(self.key.clone())));
        // The API server speaks nothing else to a Service.
        config.alpn_protocols = vec![b"http/1.1".to_vec()];
        Ok(Arc::new(config))
    }
}

/// The clients that may connect: those with a certificate from one of some authorities.
#[derive(Clone, Debug)]
pub struct Clients(Arc<dyn ClientCertVerifier>);

impl Clients {
    /// Trusts each certificate in `authorities_pem`.
    pub fn signed_by(authorities_pem: &str) -> Result<Self, Error> {
        let mut roots = RootCertStore::empty();
        for authority in certificates(authorities_pem)? {
            roots.add(authority).map_err(unusable)?;
        }
        WebPkiClientVerifier::builder_with_provider(roots.into(), provider()).build().map(Self).map_err(unusable)
    }
}

/// At least one certificate.
pub(crate) fn certificates(pem: &str) -> Result<Vec<CertificateDer<'static>>, Error> {
    let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem.as_bytes()).collect();
    found.ok().filter(|found| !found.is_empty()).ok_or(Error::NoCertificate)
}

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but it is the provider that kube and neo4rs use")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

fn unusable(error: impl std::error::Error) -> Error {
    Error::Unusable(error.to_string())
}

#[cfg(test)]
mod tests {
    use time::Duration;

    use super::*;
    use crate::Authority;

    fn pair() -> Pair {
        Authority::new("test").unwrap().issue(&["webhook.test.svc", "127.0.0.1"]).unwrap()
    }

    #[test]
    fn a_certificate_is_valid_for_its_names_only() {
        let identity = Identity::new(&pair(), OffsetDateTime::now_utc()).unwrap();
        assert!(identity.is_valid_for("webhook.test.svc"));
        assert!(identity.is_valid_for("127.0.0.1"));
        assert!(!identity.is_valid_for("webhook.other.svc"));
    }

    #[test]
    fn a_pair_that_cannot_be_served_is_refused_with_its_cause() {
        let now = OffsetDateTime::now_utc();
        let refusal = |pair: Pair, at| Identity::new(&pair, at).unwrap_err();
        let half = |text: String| text[..text.len() / 2].to_owned();

        assert!(matches!(refusal(Pair { key_pem: pair().key_pem, ..pair() }, now), Error::KeyMismatch));
        assert!(matches!(refusal(Pair { key_pem: half(pair().key_pem), ..pair() }, now), Error::NoKey));
        assert!(matches!(refusal(Pair { cert_pem: half(pair().cert_pem), ..pair() }, now), Error::NoCertificate));
        assert!(matches!(refusal(Pair { cert_pem: String::new(), ..pair() }, now), Error::NoCertificate));
        assert!(matches!(refusal(pair(), now + Duration::days(366)), Error::Expired(_)));
    }

    #[test]
    fn a_pair_does_not_print_its_key() {
        let pair = pair();
        assert!(!format!("{pair:?}").contains(pair.key_pem.lines().nth(1).unwrap()));
    }
}
