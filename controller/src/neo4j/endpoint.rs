//! Where a server is, and how to log in to it.

use std::io::Write;
use std::time::Duration;

use neo4j_user_shared::password::AdminLogin;
use neo4rs::{ConfigBuilder, Graph};
use tempfile::NamedTempFile;
use url::Url;

use super::{Cause, Error, Failure};

/// How long a server may stay silent. Generous, since a server that has just started is slow.
pub const DEADLINE: Duration = Duration::from_secs(15);
const BOLT_PORT: u16 = 7687;
const ROWS_PER_FETCH: usize = 1000;

/// All that is needed to connect. A change in any of it means a new connection.
#[derive(Clone, Debug, PartialEq)]
pub struct Endpoint {
    url: Url,
    /// None where authentication is disabled.
    pub login: Option<AdminLogin>,
    /// PEM; the system's roots if there is none.
    pub ca: Option<Vec<u8>>,
}

impl Endpoint {
    pub fn new(uri: &str, login: Option<AdminLogin>, ca: Option<Vec<u8>>) -> Result<Self, Failure> {
        // The text is not repeated: a mistaken URI may hold a password.
        let invalid = || Cause::Configuration.because("the URI must be like neo4j+s://host:7687, with no login in it");
        let url = Url::parse(uri).map_err(|_| invalid())?;
        let known = matches!(url.scheme(), "bolt" | "bolt+s" | "bolt+ssc" | "neo4j" | "neo4j+s" | "neo4j+ssc");
        if !known || !url.has_host() || !url.username().is_empty() || url.password().is_some() {
            return Err(invalid());
        }
        Ok(Self { url, login, ca })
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

    /// Whether `name` is the account that we log in with.
    pub fn is_admin(&self, name: &str) -> bool {
        self.login.as_ref().is_some_and(|login| login.username == name)
    }

    pub(super) fn is_routed(&self) -> bool {
        self.url.scheme().starts_with("neo4j")
    }

    /// The same server without routing, or the member at `address`.
    pub(super) fn direct_uri(&self, address: Option<&str>) -> String {
        let scheme = self.url.scheme().replacen("neo4j", "bolt", 1);
        match address {
            Some(address) => format!("{scheme}://{address}"),
            None => format!("{scheme}://{}:{}", self.host(), self.port()),
        }
    }

    /// The driver takes a CA only as a file, and reads it again whenever it meets a new member.
    pub(super) fn ca_file(&self) -> Result<Option<NamedTempFile>, Failure> {
        let write = |pem: &Vec<u8>| NamedTempFile::new().and_then(|mut file| file.write_all(pem).map(|()| file));
        self.ca.as_ref().map(write).transpose().map_err(|error| {
            Cause::Configuration
                .because(format!("cannot write the CA to a file ({}); make TMPDIR writable", error.kind()))
        })
    }

    /// A pool of one connection, which is made on first use. With more, one stale password would be tried several
    /// times at once, and lock the admin account.
    pub(super) fn pool(&self, uri: &str, ca_file: Option<&NamedTempFile>) -> Result<Graph, Error> {
        // Bolt always sends a login. Should authentication be on after all, this one locks no real account.
        let (user, password) = match &self.login {
            Some(login) => (login.username.as_str(), login.password.expose()),
            None => (env!("CARGO_PKG_NAME"), "none"),
        };
        let mut config = ConfigBuilder::new()
            .uri(uri)
            .user(user)
            .password(password)
            .db("system")
            .max_connections(1)
            .fetch_size(ROWS_PER_FETCH)
            .connection_timeout(DEADLINE * 2);
        if let Some(file) = ca_file {
            config = config.with_client_certificate(file.path());
        }
        Ok(Graph::connect(config.build()?)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_direct_uri_keeps_the_encryption() {
        let endpoint = Endpoint::new("neo4j+s://db.example", None, None).unwrap();
        assert_eq!(endpoint.direct_uri(None), "bolt+s://db.example:7687");
        assert_eq!(endpoint.direct_uri(Some("m1:1")), "bolt+s://m1:1");
    }

    #[test]
    fn a_bad_uri_is_refused_without_being_repeated() {
        for uri in ["http://db", "db:7687", "bolt://neo4j:hunter22@db", ""] {
            let failure = Endpoint::new(uri, None, None).unwrap_err();
            assert_eq!(failure.cause, Cause::Configuration);
            assert!(!failure.detail.contains("hunter22"));
        }
    }
}
