//! Where a server is, and how to log in to it.

use neo4j_user_shared::password::{AdminLogin, Password};
use neo4j_user_shared::server::{self, BOLT_PORT, SCHEMES};
use url::Url;

use super::error::{Cause, Failure};

/// An address, credentials and certificates. Targets with equal logins share a pool, a snapshot and a back-off.
#[derive(Clone, Debug, PartialEq)]
pub struct Login {
    url: Url,
    /// The host and port.
    address: String,
    /// None where authentication is disabled.
    pub admin: Option<AdminLogin>,
    /// PEM; the system's roots if there is none.
    pub ca: Option<Vec<u8>>,
    pub client_certificate: Option<Box<ClientCertificate>>,
}

/// What we show a server that asks for a certificate, as PEM.
#[derive(Clone, Debug, PartialEq)]
pub struct ClientCertificate {
    pub chain: Vec<u8>,
    pub key: Password,
}

impl Login {
    pub fn new(uri: &str, admin: Option<AdminLogin>, ca: Option<Vec<u8>>) -> Result<Self, Failure> {
        // The text is not repeated: a mistaken URI may hold a password.
        let invalid = || Cause::Configuration.because("the URI must be like neo4j+s://host:7687, with no login in it");
        let url = Url::parse(uri).map_err(|_| invalid())?;
        let holds_login = !url.username().is_empty() || url.password().is_some();
        if !SCHEMES.contains(&url.scheme()) || !url.has_host() || holds_login {
            return Err(invalid());
        }
        let address = server::address(uri).ok_or_else(invalid)?;
        Ok(Self { url, address, admin, ca, client_certificate: None })
    }

    pub fn uri(&self) -> &str {
        self.url.as_str()
    }

    pub fn host(&self) -> &str {
        self.url.host_str().unwrap_or_default()
    }

    pub fn port(&self) -> u16 {
        self.url.port().unwrap_or(BOLT_PORT)
    }

    /// The host and port. Whatever the scheme, one address leads to one server.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// Whether both go to one address, under the same TLS settings.
    pub fn has_same_endpoint(&self, other: &Self) -> bool {
        self.direct_uri(None) == other.direct_uri(None)
            && self.ca == other.ca
            && self.client_certificate == other.client_certificate
    }

    pub fn admin_name(&self) -> Option<&str> {
        self.admin.as_ref().map(|admin| admin.username.as_str())
    }

    /// Whether `name` is the account that we log in with.
    pub fn is_admin(&self, name: &str) -> bool {
        self.admin_name() == Some(name)
    }

    pub fn is_routed(&self) -> bool {
        self.url.scheme().starts_with("neo4j")
    }

    /// The same server without routing, or the member at `address`.
    pub fn direct_uri(&self, address: Option<&str>) -> String {
        let scheme = self.url.scheme().replacen("neo4j", "bolt", 1);
        format!("{scheme}://{}", address.unwrap_or(&self.address))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_direct_uri_keeps_the_encryption() {
        let login = Login::new("neo4j+s://DB.example", None, None).unwrap();
        assert_eq!(login.direct_uri(None), "bolt+s://db.example:7687");
        assert_eq!(login.direct_uri(Some("m1:1")), "bolt+s://m1:1");
    }

    #[test]
    fn a_bad_uri_is_refused_without_being_repeated() {
        for uri in ["http://db", "db:7687", "bolt://neo4j:hunter22@db", ""] {
            let failure = Login::new(uri, None, None).unwrap_err();
            assert_eq!(failure.cause, Cause::Configuration);
            assert!(!failure.detail.contains("hunter22"));
        }
    }
}
