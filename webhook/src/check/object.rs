//! One object of our kinds, as far as it is kept until the whole input has been read.

use neo4j_user_shared::{
    api::{LAST_APPLIED, Neo4jConnection, Neo4jRole, Neo4jShare, Neo4jUser, Neo4jUserPolicy, Neo4jUserStatus},
    manifest::{
        rewritten::Placeholder,
        yaml::{Content, Node},
    },
    rules::{Finding, Validate, catalog::*},
    watch::Key,
};
use serde_json::{Map, Value};

use super::{flaw::RECORD_BYTES, placeholders::is_rewritten};
use crate::kinds::{Kind, decode};

/// The memory that an object takes besides its text: its typed form, and its entries in the inventory.
const OVERHEAD: usize = 2000;

/// Where an object or a Secret is, for those that refer to it.
#[derive(Clone)]
pub struct Address {
    pub key: Key,
    /// Where the namespace is only assumed, the kustomize build that it is part of. Two builds do not see each other.
    pub build: Option<usize>,
}

/// A namespace, as the input tells them apart.
pub type Scope<'a> = (&'a str, Option<usize>);
/// A namespace, and a name in it.
pub type Name<'a> = (Scope<'a>, &'a str);

impl Address {
    pub fn scope(&self) -> Scope<'_> {
        (&self.key.namespace, self.build)
    }

    pub fn name(&self) -> Name<'_> {
        (self.scope(), &self.key.name)
    }
}

pub struct Object {
    pub address: Address,
    /// Such as `Neo4jUser/prod/app`.
    pub label: String,
    /// Only what a finding can point at.
    pub node: Node,
    pub typed: Typed,
    pub placeholders: Vec<Placeholder>,
    /// The findings on its keys that have no value.
    pub nulls: Vec<Finding>,
    /// As `kubectl get` prints one that waits for its finalizer. It keeps no name from another.
    pub is_deleting: bool,
}

pub enum Typed {
    User(Box<Neo4jUser>),
    Role(Box<Neo4jRole>),
    Connection(Box<Neo4jConnection>),
    Policy(Box<Neo4jUserPolicy>),
    Share(Box<Neo4jShare>),
}

impl Typed {
    pub fn decode(kind: Kind, key: &Key, node: &Node) -> Result<Self, Finding> {
        let metadata =
            Map::from_iter([("name".into(), (*key.name).into()), ("namespace".into(), (*key.namespace).into())]);
        // A label with no value in a grant's selector is not as good as absent.
        let spec = node.get("spec").map_or(Value::Null, if kind == Kind::Share { with_nulls } else { Node::to_json });
        let object = Map::from_iter([("metadata".into(), metadata.into()), ("spec".into(), spec)]).into();
        let status = node.get("status");
        Ok(match kind {
            // A hand-over goes by what a stored user owns.
            Kind::User => {
                let status = status.map(|status| Neo4jUserStatus {
                    username: status.text_at("username").map(Into::into),
                    server_id: status.text_at("serverID").map(Into::into),
                    ..Neo4jUserStatus::default()
                });
                Self::User(Neo4jUser { status, ..decode(object)? }.into())
            }
            // Policies go by what a stored role holds.
            Kind::Role => {
                let status = status.and_then(|status| serde_json::from_value(status.to_json()).ok());
                Self::Role(Neo4jRole { status, ..decode(object)? }.into())
            }
            Kind::Connection => Self::Connection(decode(object)?),
            Kind::Policy => Self::Policy(decode(object)?),
            Kind::Share => Self::Share(decode(object)?),
        })
    }

    pub fn adopts(&self) -> bool {
        match self {
            Self::User(user) => user.spec.adopt_existing,
            Self::Role(role) => role.spec.adopt_existing,
            Self::Connection(_) | Self::Policy(_) | Self::Share(_) => false,
        }
    }

    pub fn has_same_spec(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::User(one), Self::User(other)) => one.spec == other.spec,
            (Self::Role(one), Self::Role(other)) => one.spec == other.spec,
            (Self::Connection(one), Self::Connection(other)) => one.spec == other.spec,
            (Self::Policy(one), Self::Policy(other)) => one.spec == other.spec,
            (Self::Share(one), Self::Share(other)) => one.spec == other.spec,
            _ => false,
        }
    }
}

/// The findings on the keys that have no value: in a file, or in the manifest from which `kubectl get`'s object came.
pub fn null_findings(kind: Kind, object: &Node) -> Vec<Finding> {
    let judge = match kind {
        Kind::Policy => Neo4jUserPolicy::null_findings,
        Kind::Share => Neo4jShare::null_findings,
        Kind::User | Kind::Role | Kind::Connection => return Vec::new(),
    };
    let last_applied = object.get("metadata").and_then(|metadata| metadata.get("annotations")?.text_at(LAST_APPLIED));
    judge(&object.get("spec").map_or(Value::Null, with_nulls), last_applied)
}

/// As a server-side apply sends it.
fn with_nulls(node: &Node) -> Value {
    match &node.content {
        Content::List(items) => items.iter().map(with_nulls).collect(),
        Content::Map(entries) => entries.iter().map(|entry| (entry.key.as_str(), with_nulls(&entry.value))).collect(),
        _ => node.to_json(),
    }
}

impl Object {
    /// About how many bytes of memory it takes.
    pub fn size(&self) -> usize {
        OVERHEAD + self.node.size() * 3 / 2 + self.nulls.len() * RECORD_BYTES
    }

    /// Whether two documents of one kind make one object. Under `generateName`, each makes its own.
    pub fn is_same(&self, other: &Self) -> bool {
        std::ptr::eq(self, other) || (self.address.name() == other.address.name() && self.has_name())
    }

    fn has_name(&self) -> bool {
        crate::schema::metadata::has_name(&self.node)
    }

    /// The field whose text a finding is about: a name that is left out comes from the object's own.
    pub fn source_of<'a>(&self, field: &'a str) -> &'a str {
        match field.strip_prefix("spec.") {
            Some(name @ ("username" | "name")) if self.is_left_out(name) => "metadata.name",
            _ => field,
        }
    }

    fn is_left_out(&self, field: &str) -> bool {
        let is_rewritten = self.placeholders.iter().any(|found| found.field.strip_prefix("spec.") == Some(field));
        !is_rewritten && self.node.get("spec").is_some_and(|spec| spec.get(field).is_none())
    }

    /// Whether the finding rests on text that another tool will replace.
    pub fn is_provisional(&self, finding: &Finding) -> bool {
        if self.placeholders.is_empty() {
            return false;
        }
        let others: &[&str] = match finding.rule {
            AUTH_MISSING => &["spec.externalAuth"],
            ROLE_NAME_BUILTIN => &["spec.adoptBuiltin"],
            URI_PLAINTEXT => &["spec.allowPlaintext"],
            CA_WITHOUT_TLS | CLIENT_CERT_WITHOUT_TLS => &["spec.uri"],
            SHARE_COMMUNITY => &["spec.everyTeamIsAdmin"],
            PRIVILEGE_INVALID => &["spec.name"],
            SECRET_KEY_MISSING | SECRET_VALUE_INVALID => &["spec.passwordSecretRef"],
            USERNAME_TAKEN | EXTERNAL_ID_TAKEN | ROLE_NAME_TAKEN | SECRET_TAKEN | OBJECT_REPEATED => {
                &["metadata.namespace", "spec.clusterRef", "spec.adoptExisting"]
            }
            SHARE_NOT_GRANTED | SHARE_NAME | SHARE_ROLE | SHARE_DATABASE | SHARE_PROVIDER | SHARE_ADOPTION => {
                &["metadata.namespace"]
            }
            _ => &[],
        };
        let mut fields = others.iter().copied().chain([finding.field.as_str()]);
        fields.any(|field| is_rewritten(&self.placeholders, self.source_of(field)))
    }
}
