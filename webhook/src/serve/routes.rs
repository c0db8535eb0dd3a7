//! `POST /mutate` and `POST /validate`.

use std::{sync::Arc, time::Instant};

use axum::{
    Json, Router,
    body::Bytes,
    extract::{DefaultBodyLimit, FromRequest, State},
    http::StatusCode,
    routing::post,
};
use neo4j_user_shared::rules::Finding;
use serde_json::Value;
use tracing::{debug, info};

use super::{metrics::Metrics, mutator, review::Request, validator::Validator};
use crate::schema::Schemas;

/// An update carries two objects of up to 3 MiB each.
const MAX_BODY_MIB: usize = 7;

struct Webhook {
    schemas: Schemas,
    validator: Validator,
    metrics: Metrics,
}

pub fn router(schemas: Schemas, validator: Validator, metrics: Metrics) -> Router {
    Router::new()
        .route("/mutate", post(mutate))
        .route("/validate", post(validate))
        .layer(DefaultBodyLimit::max(MAX_BODY_MIB << 20))
        .with_state(Arc::new(Webhook { schemas, validator, metrics }))
}

async fn mutate(State(webhook): State<Arc<Webhook>>, request: Request) -> Json<Value> {
    let started = Instant::now();
    let (reply, refusals) = match mutator::mutate(&request, &webhook.schemas) {
        Ok(patch) => (request.patch(&patch), Vec::new()),
        Err(refusals) => {
            log(&request, &refusals);
            (request.verdict(&refusals), refusals)
        }
    };
    webhook.metrics.record("mutate", request.written_kind(), &refusals, started.elapsed());
    Json(reply)
}

async fn validate(State(webhook): State<Arc<Webhook>>, mut request: Request) -> Json<Value> {
    let started = Instant::now();
    let findings = webhook.validator.findings(&mut request).await;
    log(&request, &findings);
    webhook.metrics.record("validate", request.written_kind(), &findings, started.elapsed());
    Json(request.verdict(&findings))
}

fn log(request: &Request, findings: &[Finding]) {
    let (kind, requester) = (request.written_kind(), request.user_info.username.as_deref());
    let (namespace, name) = (request.namespace.as_str(), request.name.as_str());
    let mut rules: Vec<&str> = findings.iter().map(|finding| finding.rule.id).collect();
    rules.sort_unstable();
    rules.dedup();
    let rules = rules.join(",");
    if findings.iter().any(Finding::is_error) {
        info!(kind, namespace, name, requester, rules, "denied");
    } else {
        debug!(kind, namespace, name, requester, rules, "allowed");
    }
}

impl<S: Send + Sync> FromRequest<S> for Request {
    type Rejection = (StatusCode, String);

    async fn from_request(request: axum::extract::Request, state: &S) -> Result<Self, Self::Rejection> {
        let body = Bytes::from_request(request, state).await.map_err(|rejection| match rejection.status() {
            status @ StatusCode::PAYLOAD_TOO_LARGE => {
                (status, format!("the review is larger than {MAX_BODY_MIB} MiB\n"))
            }
            status => (status, rejection.body_text()),
        })?;
        Self::parse(&body).map_err(|error| (StatusCode::BAD_REQUEST, format!("not an AdmissionReview v1: {error}\n")))
    }
}
