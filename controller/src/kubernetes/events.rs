//! Sending events. No pass waits for one, and one that cannot be sent is in the log all the same.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::time::Duration;

use k8s_openapi::api::core::v1::ObjectReference;
use k8s_openapi::api::events::v1 as events;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::MicroTime;
use k8s_openapi::jiff::{SignedDuration, Timestamp};
use kube::Api;
use kube::api::ObjectMeta;
use neo4j_user_shared::api::API_VERSION;
use tokio::sync::Notify;
use tokio::time::Instant;

use super::request::{ApiServer, Class, NAME, post_params};
use crate::model::event::{Event, EventType};
use crate::model::text::{one_line, shortened};

/// Beyond this many, the oldest are lost.
const MAX_WAITING: usize = 8192;
/// Up to this many give way to a burst of work, whose writes matter more.
const MAX_HELD_BACK: usize = 2048;
const LONGEST_HOLD: SignedDuration = SignedDuration::from_secs(30);
const RECHECK: Duration = Duration::from_millis(100);
const SENT_AT_ONCE: usize = 4;
/// A namespace that is being deleted takes no event, so its loss is told of once and not for each object.
const WARNING_INTERVAL: Duration = Duration::from_secs(600);

#[derive(Default)]
pub struct Events {
    waiting: RefCell<VecDeque<(Timestamp, Event)>>,
    added: Notify,
    last_warning: Cell<Option<Instant>>,
}

impl Events {
    pub fn add(&self, event: Event) {
        let (key, reason, note) = (&event.object, event.reason, one_line(&event.note));
        let (kind, namespace, object) = (key.kind.name(), &*key.namespace, &*key.name);
        match event.type_ {
            EventType::Normal => tracing::info!(kind, namespace, object, reason, "{note}"),
            EventType::Warning => tracing::warn!(kind, namespace, object, reason, "{note}"),
        }
        let mut waiting = self.waiting.borrow_mut();
        if waiting.len() == MAX_WAITING {
            waiting.pop_front();
            self.warn_of_loss("too many are waiting");
        }
        // Its time is part of its name.
        let after_the_last = waiting.back().map(|(time, _)| *time + SignedDuration::from_micros(1));
        waiting.push_back((Timestamp::now().max(after_the_last.unwrap_or(Timestamp::MIN)), event));
        self.added.notify_one();
    }

    /// Sends events for as long as it is polled. `instance` names this process.
    pub async fn send_forever(&self, server: &ApiServer, instance: &str, is_busy: impl Fn() -> bool) {
        loop {
            let oldest = self.waiting.borrow().front().map(|(time, _)| Timestamp::now().duration_since(*time));
            let count = self.waiting.borrow().len();
            match oldest {
                None => self.added.notified().await,
                Some(age) if age < LONGEST_HOLD && count < MAX_HELD_BACK && is_busy() => {
                    tokio::time::sleep(RECHECK).await
                }
                Some(_) => self.send_some(server, instance).await,
            }
        }
    }

    /// For a shutdown.
    pub async fn flush(&self, server: &ApiServer, instance: &str) {
        while !self.waiting.borrow().is_empty() {
            self.send_some(server, instance).await;
        }
    }

    async fn send_some(&self, server: &ApiServer, instance: &str) {
        let some: Vec<_> = std::iter::from_fn(|| self.waiting.borrow_mut().pop_front()).take(SENT_AT_ONCE).collect();
        let send = async |(time, event): (Timestamp, Event)| {
            let api = Api::<events::Event>::namespaced(server.client.clone(), &event.object.namespace);
            let (params, object) = (post_params(), to_object(&event, time, instance));
            if let Err(error) = server.call(Class::Background, "create an event", api.create(&params, &object)).await {
                self.warn_of_loss(&error.to_string());
            }
        };
        futures::future::join_all(some.into_iter().map(send)).await;
    }

    fn warn_of_loss(&self, error: &str) {
        if self.last_warning.get().is_some_and(|last| last.elapsed() < WARNING_INTERVAL) {
            return tracing::debug!(error, "another event is not sent");
        }
        self.last_warning.set(Some(Instant::now()));
        tracing::warn!(error, "an event is lost; for ten minutes, further losses are logged at the debug level");
    }
}

fn to_object(event: &Event, time: Timestamp, instance: &str) -> events::Event {
    let key = &event.object;
    let prefix = key.name[..key.name.len().min(200)].trim_end_matches(['.', '-']);
    events::Event {
        metadata: ObjectMeta { name: Some(format!("{prefix}.{:x}", time.as_nanosecond())), ..ObjectMeta::default() },
        event_time: Some(MicroTime(time)),
        type_: Some(format!("{:?}", event.type_)),
        action: Some("Reconcile".to_owned()),
        reason: Some(event.reason.to_owned()),
        note: Some(shortened(&event.note)),
        regarding: Some(ObjectReference {
            api_version: Some(API_VERSION.to_owned()),
            kind: Some(key.kind.name().to_owned()),
            namespace: Some(key.namespace.to_string()),
            name: Some(key.name.to_string()),
            uid: Some(event.uid.clone()),
            ..ObjectReference::default()
        }),
        reporting_controller: Some(format!("neo4j.com/{NAME}")),
        reporting_instance: Some(instance.to_owned()),
        ..events::Event::default()
    }
}
