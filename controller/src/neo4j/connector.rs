//! From a login to a connection of the driver.

use std::io::Write;
use std::rc::Rc;

use neo4rs::{ConfigBuilder, Graph};
use prometheus_client::metrics::counter::Counter;
use tempfile::{NamedTempFile, TempPath};

use super::transaction::DEADLINE;
use crate::model::error::{Cause, Failure, Neo4jError};
use crate::model::login::Login;

const ROWS_PER_FETCH: usize = 1000;

/// What all connections of a login have in common.
pub struct Connector {
    pub login: Rc<Login>,
    /// The driver takes certificates only as files, and reads them again whenever it meets a new member.
    ca_file: Option<TempPath>,
    /// The client certificate, and its key. Only our own user can read them.
    client_files: Option<(TempPath, TempPath)>,
    pub transactions: Counter,
}

impl Connector {
    pub fn new(login: Rc<Login>, transactions: Counter) -> Result<Self, Failure> {
        let ca_file = login.ca.as_deref().map(temporary_file).transpose()?;
        let client_files = match &login.client_certificate {
            Some(client) => Some((temporary_file(&client.chain)?, temporary_file(client.key.expose().as_bytes())?)),
            None => None,
        };
        Ok(Self { login, ca_file, client_files, transactions })
    }

    /// A connection, which is made on first use.
    pub fn connection(&self, uri: &str) -> Result<Graph, Neo4jError> {
        // Bolt always sends a login. Should authentication be on after all, this one locks no real account.
        let (user, password) = match &self.login.admin {
            Some(admin) => (admin.username.as_str(), admin.password.expose()),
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
        if let Some((certificate, key)) = &self.client_files {
            config = config.with_mutual_tls_validation(self.ca_file.as_ref(), certificate, key);
        } else if let Some(file) = &self.ca_file {
            config = config.with_client_certificate(file);
        }
        Ok(Graph::connect(config.build()?)?)
    }
}

fn temporary_file(pem: &[u8]) -> Result<TempPath, Failure> {
    let written = NamedTempFile::new().and_then(|mut file| file.write_all(pem).map(|()| file.into_temp_path()));
    written.map_err(|error| {
        let detail = format!("cannot write a certificate to a file ({}); make TMPDIR writable", error.kind());
        Cause::Configuration.because(detail)
    })
}
