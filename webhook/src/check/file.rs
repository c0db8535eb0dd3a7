//! What is kept of one file until the whole input has been read.

use std::{collections::BTreeMap, ops::Range};

use neo4j_user_shared::target::Target;

use super::{
    flaw::Flaw,
    object::{Address, Object},
    report::Unchecked,
    secret::Secret,
};

#[derive(Default)]
pub struct File {
    pub name: String,
    /// Empty where no finding can point into it.
    pub text: String,
    /// How many objects of our kinds it has, whether or not they could be decoded.
    pub checked: usize,
    pub unchecked: Unchecked,
    pub objects: Vec<Object>,
    pub referents: Vec<(Address, Referent)>,
    /// What is wrong before any rule is applied.
    pub flaws: Vec<Flaw>,
    /// The parts of the text that may be secret.
    pub hidden: Vec<Range<usize>>,
    pub has_content: bool,
    /// It is in a folder, cannot be read, and is not ours.
    pub is_skipped: bool,
}

/// Something that an object can depend on.
pub enum Referent {
    Secret(Secret),
    Namespace(BTreeMap<String, String>),
    /// Only a connection says where its server is.
    Target(Box<Target>, Option<Server>),
}

/// All that files say of a connection's server.
#[derive(Eq, Hash, PartialEq)]
pub enum Server {
    At { address: String, clone_name: Option<String> },
    Through { share: String },
}
