//! A certificate authority, and the certificates that it signs.

use std::fmt;

use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose,
};
use time::{Duration, OffsetDateTime};

use crate::Error;

const LIFETIME: Duration = Duration::days(365);

/// A verifier whose clock is behind ours must accept a certificate made a moment ago.
const BACKDATING: Duration = Duration::hours(1);

/// A certificate and its private key.
#[derive(Clone, PartialEq, Eq)]
pub struct Pair {
    /// The certificate, followed by any intermediates.
    pub cert_pem: String,
    /// The private key.
    pub key_pem: String,
}

impl fmt::Debug for Pair {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Pair").field("cert_pem", &self.cert_pem).finish_non_exhaustive()
    }
}

/// A self-signed authority. Its key never leaves this value.
pub struct Authority {
    issuer: Issuer<'static, KeyPair>,
    cert_pem: String,
    made: OffsetDateTime,
}

impl Authority {
    /// Makes an authority that is valid for a year, as is everything that it signs.
    pub fn new(common_name: &str) -> Result<Self, Error> {
        Self::made_at(common_name, OffsetDateTime::now_utc())
    }

    pub(crate) fn made_at(common_name: &str, made: OffsetDateTime) -> Result<Self, Error> {
        let mut params = params(common_name, &[], made)?;
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        let key = KeyPair::generate()?;
        let cert_pem = params.self_signed(&key)?.pem();
        Ok(Self { issuer: Issuer::new(params, key), cert_pem, made })
    }

    /// The certificate that clients must trust.
    pub fn cert_pem(&self) -> &str {
        &self.cert_pem
    }

    /// Issues a server certificate for these DNS names or IP addresses.
    pub fn issue(&self, names: &[impl AsRef<str>]) -> Result<Pair, Error> {
        let names: Vec<String> = names.iter().map(|name| name.as_ref().to_owned()).collect();
        // Clients go by the alternative names, and a Service's name can exceed a common name's 64 characters.
        self.sign(params("server", &names, self.made)?, ExtendedKeyUsagePurpose::ServerAuth)
    }

    /// Issues a client certificate.
    pub fn issue_client(&self, common_name: &str) -> Result<Pair, Error> {
        self.sign(params(common_name, &[], self.made)?, ExtendedKeyUsagePurpose::ClientAuth)
    }

    fn sign(&self, mut params: CertificateParams, purpose: ExtendedKeyUsagePurpose) -> Result<Pair, Error> {
        params.is_ca = IsCa::ExplicitNoCa;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages = vec![purpose];
        params.use_authority_key_identifier_extension = true;
        let key = KeyPair::generate()?;
        Ok(Pair { cert_pem: params.signed_by(&key, &self.issuer)?.pem(), key_pem: key.serialize_pem() })
    }
}

fn params(common_name: &str, names: &[String], made: OffsetDateTime) -> Result<CertificateParams, Error> {
    let mut params = CertificateParams::new(names)?;
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, common_name);
    params.not_before = made - BACKDATING;
    params.not_after = made + LIFETIME;
    Ok(params)
}
