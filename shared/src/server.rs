//! A server's address, whether that is inside the cluster, and when two Neo4jConnections lead to one server.

use std::net::IpAddr;

use kube::api::DynamicObject;
use serde::Deserialize;
use url::{Host, Url};

use crate::api::{CLONE_ANNOTATION, Neo4jConnectionStatus, annotation};

/// The port of a URI that gives none.
pub const BOLT_PORT: u16 = 7687;
/// The schemes that a Bolt URI may have.
pub const SCHEMES: [&str; 6] = ["neo4j", "neo4j+s", "neo4j+ssc", "bolt", "bolt+s", "bolt+ssc"];

/// What a connection's server last said of itself.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct ServerIdentity {
    /// The `databaseID` of its system database.
    pub id: String,
    /// Where it said so.
    pub address: Option<String>,
    members: Vec<String>,
    clone_name: Option<String>,
}

impl ServerIdentity {
    /// From a Neo4jConnection's status. There is none before the controller's first login.
    pub fn of(connection: &DynamicObject) -> Option<Self> {
        let status = Neo4jConnectionStatus::deserialize(connection.data.get("status")?).ok()?;
        // A team must not be able to make the shared server look like another.
        let is_shared = connection.data["spec"]["share"].as_str().is_some_and(|share| !share.is_empty());
        let annotated = annotation(&connection.metadata, CLONE_ANNOTATION).map(str::to_owned);
        Some(Self {
            id: status.server_id.filter(|id| !id.is_empty())?,
            address: status.address,
            members: status.member_ids,
            clone_name: if is_shared { status.clone_name } else { annotated },
        })
    }

    /// A copy restored from a backup has the same id and other members. A clone of the disk has both, and is annotated.
    pub fn is_same_server(&self, other: &Self) -> bool {
        self.id == other.id
            && self.clone_name == other.clone_name
            && self.members.iter().any(|member| other.members.contains(member))
    }
}

/// The host and port of a Bolt URI, spelt in one way.
pub fn address(uri: &str) -> Option<String> {
    let url = Url::parse(uri).ok()?;
    Some(format!("{}:{}", url.host_str()?.to_ascii_lowercase(), url.port().unwrap_or(BOLT_PORT)))
}

/// Whether the host of a URI is one that is reached without leaving the cluster's network, as far as its spelling tells.
pub fn is_inside_cluster(host: &str) -> bool {
    // This reads every spelling of an address that a resolver does, such as `8.8` or `134744072`.
    match Host::parse(host) {
        Ok(Host::Ipv4(address)) => is_private(address.into()),
        Ok(Host::Ipv6(address)) => is_private(address.to_canonical()),
        Ok(Host::Domain(name)) => {
            // A Service, and its namespace. A final dot keeps the cluster's domain from being added.
            let is_short = name.split('.').count() <= 2 && !name.ends_with('.');
            is_short || name == "localhost." || name.split('.').any(|label| label == "svc")
        }
        Err(_) => false,
    }
}

fn is_private(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => address.is_loopback() || address.is_private(),
        IpAddr::V6(address) => address.is_loopback() || address.is_unique_local(),
    }
}

#[cfg(test)]
mod tests {
    use super::is_inside_cluster;

    #[test]
    fn private_addresses_and_the_names_of_services_are_inside() {
        let addresses = "127.0.0.1 10.1.2.3 172.16.0.1 192.168.0.1 [::1] [fd00::1] [::ffff:10.0.0.1]";
        let names =
            "localhost graph graph.neo4j graph.neo4j.svc Graph.Neo4j.SVC.cluster.local. a.b.neo4j.svc.corp.example";
        for host in addresses.split(' ').chain(names.split(' ')) {
            assert!(is_inside_cluster(host), "{host}");
        }
        let addresses = "192.0.2.1 172.32.0.1 3221225985 192.513 0xc0000201 [2001:db8::1] [::ffff:192.0.2.1]";
        let names = "graph.example.com example.com. graph.svcs.example graph%2Eexample.com";
        for host in addresses.split(' ').chain(names.split(' ')) {
            assert!(!is_inside_cluster(host), "{host}");
        }
    }
}
