//! A Neo4jConnection as it is stored, and the writing of its status, one write at a time.

use std::rc::Rc;
use std::time::Duration;

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::{Neo4jConnection, Neo4jConnectionStatus};
use neo4j_user_shared::watch::Key;

use crate::decide::status::{Connectivity, of_connection};
use crate::kubernetes::objects::write_connection_status;
use crate::kubernetes::request::ApiServer;
use crate::model::object::version;

const RETRY: Duration = Duration::from_secs(1);
/// The watch soon brings the version that we missed.
const RETRY_AFTER_CONFLICT: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct StoredConnection {
    /// None if no Neo4jConnection has the target's name.
    pub object: Option<Rc<Neo4jConnection>>,
    is_writing: bool,
    /// Its status may have to change again when that write has ended.
    has_more_to_write: bool,
}

/// A write of a status that is still to be sent.
pub struct StatusWrite {
    connection: Rc<Neo4jConnection>,
    status: Neo4jConnectionStatus,
}

impl StoredConnection {
    /// Takes in what the watch shows. Returns whether it replaces another object of the same name.
    pub fn observe(&mut self, connection: Neo4jConnection) -> bool {
        let is_replaced = self.object.as_ref().is_some_and(|known| known.metadata.uid != connection.metadata.uid);
        if is_replaced || self.object.is_none() || self.is_behind(&connection) {
            self.object = Some(Rc::new(connection));
        }
        is_replaced
    }

    /// None if the status is right as it is, or another write is under way.
    pub fn begin_write(&mut self, found: &Connectivity<'_>) -> Option<StatusWrite> {
        let connection = self.object.clone()?;
        let status = of_connection(&connection, found, Timestamp::now())?;
        self.has_more_to_write = self.is_writing;
        if self.is_writing || connection.status.as_ref() == Some(&status) {
            return None;
        }
        self.is_writing = true;
        Some(StatusWrite { connection, status })
    }

    /// Takes in what [`StatusWrite::send`] returned. Returns whether the status has to be looked at again.
    pub fn end_write(&mut self, stored: Option<Box<Neo4jConnection>>) -> bool {
        self.is_writing = false;
        let has_more_to_write = std::mem::take(&mut self.has_more_to_write);
        let Some(stored) = stored else { return true };
        if self.is_behind(&stored) {
            self.object = Some(stored.into());
        }
        has_more_to_write
    }

    fn is_behind(&self, other: &Neo4jConnection) -> bool {
        self.object.as_ref().is_some_and(|known| version(&known.metadata) < version(&other.metadata))
    }
}

impl StatusWrite {
    /// Returns the connection as it is stored. After a failure it returns none, once it is time to try again.
    pub async fn send(self, api: &ApiServer) -> Option<Box<Neo4jConnection>> {
        let error = match Box::pin(write_connection_status(api, &self.connection, &self.status)).await {
            Ok(stored) => return Some(Box::new(stored)),
            Err(error) => error,
        };
        let key = Key::of(&self.connection.metadata);
        tracing::debug!(namespace = key.namespace, connection = key.name, %error, "trying again");
        tokio::time::sleep(if error.is_conflict() { RETRY_AFTER_CONFLICT } else { RETRY }).await;
        None
    }
}
