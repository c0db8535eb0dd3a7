//! Every state of some objects, from a watch, so that none is missed between two looks.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::ensure;
use futures::StreamExt;
use kube::runtime::{WatchStreamExt, watcher};
use neo4j_user_e2e::{Namespace, eventually};
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::task::JoinSet;

pub struct History {
    states: Arc<Mutex<Vec<Value>>>,
    _watches: JoinSet<()>,
}

impl History {
    /// Returns once the present state of every object of these kinds is recorded.
    pub async fn record(namespace: &Namespace, kinds: &[&str]) -> Self {
        let (states, mut watches, mut objects) = (Arc::<Mutex<Vec<Value>>>::default(), JoinSet::new(), 0);
        for kind in kinds {
            objects += namespace.list(kind).await.len();
            // A changed CRD ends its watches. This one then goes on from the last version that it saw.
            let changes = watcher(namespace.api(kind), Default::default()).default_backoff().applied_objects();
            let states = states.clone();
            watches.spawn(changes.for_each(move |change| {
                states.lock().extend(change.ok().map(|object| json!(object)));
                async {}
            }));
        }
        eventually("the watches to start", async || {
            ensure!(states.lock().len() >= objects, "an object is missing");
            Ok(())
        })
        .await;
        Self { states, _watches: watches }
    }

    /// All states, once the latest of each object passes `test`.
    pub async fn until(self, test: impl Fn(&Value) -> bool) -> Vec<Value> {
        eventually("the watches to catch up", async || {
            let states = self.states.lock().clone();
            let latest: BTreeMap<_, _> = states.iter().map(|it| (it["metadata"]["uid"].as_str(), it)).collect();
            ensure!(latest.into_values().all(&test), "they are behind");
            Ok(states)
        })
        .await
    }
}
