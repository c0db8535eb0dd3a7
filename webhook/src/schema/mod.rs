//! The API server's part of the verdict, which `check` gives in its place and the mutator ahead of it.
//!
//! `openapi` holds an object to the CRDs that we ship, and [`metadata`] to what every object must meet.

pub mod metadata;
mod openapi;

use std::collections::HashMap;

use neo4j_user_shared::{api, manifest::yaml::Node};
use openapi::Schema;
pub use openapi::Violations;

use crate::kinds::Kind;

pub struct Schemas(HashMap<String, Schema>);

impl Schemas {
    pub fn new() -> anyhow::Result<Self> {
        let schemas = api::crds().into_iter().map(|crd| Ok((crd.spec.names.kind.clone(), Schema::of(&crd)?)));
        Ok(Self(schemas.collect::<anyhow::Result<_>>()?))
    }

    /// What the API server would refuse.
    pub fn check(&self, kind: Kind, object: &Node) -> Violations {
        let mut violations = self.0[kind.name()].check(object);
        for finding in metadata::findings(object) {
            let span = object.locate(&finding.field);
            violations.findings.push((finding, span));
        }
        violations
    }
}
