//! AdmissionReview v1, as far as we read and write it.
//!
//! The object stays plain JSON here, so that one of the wrong shape gets a denial and not a failed call.

use base64::{Engine, prelude::BASE64_STANDARD};
use k8s_openapi::api::authentication::v1::UserInfo;
use neo4j_user_shared::{api::GROUP, rules::Finding};
use serde::Deserialize;
use serde_json::{Value, json};

const API_VERSION: &str = "admission.k8s.io/v1";

/// More than anyone reads, and few enough for the API server to pass on.
const MAX_FINDINGS: usize = 100;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Review {
    api_version: String,
    request: Request,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Request {
    uid: String,
    kind: Kind,
    operation: Operation,
    #[serde(default)]
    pub name: String,
    #[serde(default)]
    pub namespace: String,
    #[serde(default)]
    pub user_info: UserInfo,
    #[serde(default)]
    pub object: Value,
    #[serde(default)]
    pub old_object: Value,
    pub dry_run: Option<bool>,
}

#[derive(Deserialize)]
struct Kind {
    group: String,
    kind: String,
}

#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(rename_all = "UPPERCASE")]
enum Operation {
    Create,
    Update,
    Delete,
    Connect,
}

impl Request {
    pub fn parse(body: &[u8]) -> anyhow::Result<Self> {
        let review: Review = serde_json::from_slice(body)?;
        anyhow::ensure!(review.api_version == API_VERSION, "its apiVersion is not {API_VERSION}");
        anyhow::ensure!(!review.request.uid.is_empty(), "its request has no uid");
        Ok(review.request)
    }

    /// The kind, for a create or an update in our group. Nothing else is ours to judge.
    pub fn written_kind(&self) -> Option<&str> {
        let is_write = matches!(self.operation, Operation::Create | Operation::Update);
        (is_write && self.kind.group == GROUP).then_some(&self.kind.kind)
    }

    pub fn is_update(&self) -> bool {
        self.operation == Operation::Update
    }

    pub fn patch(&self, patch: &json_patch::Patch) -> Value {
        let mut response = json!({"allowed": true});
        if !patch.is_empty() {
            response["patchType"] = "JSONPatch".into();
            response["patch"] = BASE64_STANDARD.encode(json!(patch).to_string()).into();
        }
        self.reply(response)
    }

    pub fn verdict(&self, findings: &[Finding]) -> Value {
        let (errors, warnings): (Vec<_>, Vec<_>) = findings.iter().partition(|finding| finding.is_error());
        let mut response = json!({"allowed": errors.is_empty()});
        if !warnings.is_empty() {
            response["warnings"] =
                warnings.iter().take(MAX_FINDINGS).map(|found| harmless(&found.to_string())).collect();
        }
        if !errors.is_empty() {
            response["status"] = self.denial(&errors);
        }
        self.reply(response)
    }

    /// kubectl prints the causes for one failing object, and the message for several, so both have everything.
    fn denial(&self, errors: &[&Finding]) -> Value {
        let shown = &errors[..errors.len().min(MAX_FINDINGS)];
        let mut lines: Vec<String> = shown.iter().map(|finding| harmless(&finding.to_string())).collect();
        if errors.len() > shown.len() {
            lines.push(format!("and {} more", errors.len() - shown.len()));
        }
        let list = if lines.len() == 1 { format!(" {}", lines[0]) } else { format!("\n* {}", lines.join("\n* ")) };
        let causes = shown.iter().map(|finding| {
            let message = harmless(&format!("{} [{}]", finding.message, finding.rule));
            json!({"reason": "FieldValueInvalid", "field": finding.field, "message": message})
        });
        // `kubectl apply --force` answers Invalid on an update by deleting the object, which would drop the account.
        let (code, reason, state) = if self.is_update() {
            (403, "Forbidden", "cannot be changed in this way")
        } else {
            (422, "Invalid", "is invalid")
        };
        let causes: Vec<Value> = causes.collect();
        json!({
            "status": "Failure",
            "code": code,
            "reason": reason,
            "message": format!("{} {:?} {state}:{list}", self.kind.kind, harmless(&self.name)),
            "details": {"group": GROUP, "kind": self.kind.kind, "name": self.name, "causes": causes},
        })
    }

    fn reply(&self, mut response: Value) -> Value {
        response["uid"] = self.uid.as_str().into();
        json!({"apiVersion": API_VERSION, "kind": "AdmissionReview", "response": response})
    }
}

/// Flux's `force` may delete an object whose denial has the word "immutable", even where we only quote its author.
/// And the API server drops a warning that has a control character.
fn harmless(text: &str) -> String {
    let mut text = text.replace(char::is_control, " ");
    while let Some(start) = text.to_ascii_lowercase().find("immutable") {
        text.replace_range(start + 5..start + 9, "...");
    }
    text
}

#[cfg(test)]
mod tests {
    use neo4j_user_shared::rules::catalog::ROLE_INVALID;

    use super::*;

    #[test]
    fn a_denial_is_bounded_and_never_has_the_word_on_which_flux_deletes() {
        let kind = json!({"group": GROUP, "kind": "Neo4jUser"});
        let request = json!({"uid": "1", "kind": kind, "operation": "UPDATE", "name": "app"});
        let findings = vec![Finding::new(ROLE_INVALID, "spec.roles[0]", "\"is Immutable\" is no role"); 150];
        let reply = serde_json::from_value::<Request>(request).unwrap().verdict(&findings);
        assert!(!reply.to_string().to_lowercase().contains("immutable"));
        assert!(reply["response"]["status"]["message"].as_str().unwrap().ends_with("* and 50 more"));
    }
}
