//! The record of accounts and roles that were neither dropped nor retained. Nothing is dropped on its word.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::object::Kind;
use super::text::digest;

/// So that no namespace can crowd out the others.
const MAX_PER_NAMESPACE: usize = 100;
/// A ConfigMap holds one MiB.
const MAX_BYTES: usize = 800_000;
/// Ends the key under which a namespace's entries that did not fit are counted.
const UNLISTED: &str = ".unlisted";

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct LeftBehind {
    pub kind: Kind,
    /// Of the account or role.
    pub name: String,
    /// Of the object that owned it.
    pub namespace: String,
    pub object: String,
    #[serde(rename = "serverID")]
    pub server_id: Option<String>,
    pub address: Option<String>,
    /// Completes "since ...".
    pub reason: String,
}

impl LeftBehind {
    /// Fit for a ConfigMap, whatever the name is. It begins with the namespace, which has no dot.
    pub fn key(&self) -> String {
        let readable: String = self.name.chars().filter(char::is_ascii_alphanumeric).take(40).collect();
        let unique = digest(format!("{:?}", (self.kind, &self.name, &self.server_id)));
        format!("{}.{readable}.{}", self.namespace, &unique[..8])
    }

    /// An entry that names no server may be about any.
    pub fn is_on(&self, server_id: &str) -> bool {
        self.server_id.as_deref().is_none_or(|recorded| recorded == server_id)
    }

    /// The note of its event.
    pub fn warning(&self) -> String {
        format!(
            "The {} {} is left behind in Neo4j, since {}. Drop it by hand if it is not wanted.",
            self.kind.noun(),
            self.name,
            self.reason
        )
    }
}

/// The data of the ConfigMap: one key for each entry, so that one can be deleted by hand.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Record(pub BTreeMap<String, String>);

impl Record {
    /// With their keys.
    pub fn entries(&self) -> impl Iterator<Item = (&str, LeftBehind)> {
        self.0.iter().filter_map(|(key, value)| Some((key.as_str(), serde_json::from_str(value).ok()?)))
    }

    /// How many each namespace has, with those that did not fit.
    pub fn counts(&self) -> BTreeMap<&str, u64> {
        let mut counts = BTreeMap::new();
        for (key, value) in &self.0 {
            let count = if key.ends_with(UNLISTED) { value.parse().unwrap_or(1) } else { 1 };
            let total: &mut u64 = counts.entry(namespace_of(key)).or_default();
            *total = total.saturating_add(count);
        }
        counts
    }

    /// The key and the value to write for this entry; none if it is there already.
    pub fn addition(&self, entry: &LeftBehind) -> Option<(String, String)> {
        let key = entry.key();
        if self.0.contains_key(&key) {
            return None;
        }
        let value = serde_json::to_string(entry).ok()?;
        let in_namespace = self.0.keys().filter(|key| namespace_of(key) == entry.namespace).count();
        let bytes: usize = self.0.iter().map(|(key, value)| key.len() + value.len()).sum();
        if in_namespace < MAX_PER_NAMESPACE && bytes + value.len() < MAX_BYTES {
            return Some((key, value));
        }
        let key = format!("{}{UNLISTED}", entry.namespace);
        let unlisted = self.0.get(&key).and_then(|count| count.parse::<u64>().ok()).unwrap_or(0);
        Some((key, unlisted.saturating_add(1).to_string()))
    }
}

fn namespace_of(key: &str) -> &str {
    key.split_once('.').map_or(key, |(namespace, _)| namespace)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn add(record: &mut Record, namespace: &str, name: &str) {
        let entry = LeftBehind {
            kind: Kind::User,
            name: name.into(),
            namespace: namespace.into(),
            object: "app".into(),
            server_id: Some("A".into()),
            address: None,
            reason: "its target is gone".into(),
        };
        let addition = record.addition(&entry);
        record.0.extend(addition);
    }

    #[test]
    fn a_full_namespace_counts_what_did_not_fit_and_crowds_out_no_other() {
        let mut record = Record::default();
        for index in 0..MAX_PER_NAMESPACE + 7 {
            add(&mut record, "noisy", &format!("app{index}"));
        }
        add(&mut record, "quiet", "it's/é");
        add(&mut record, "quiet", "it's/é");
        assert_eq!(record.counts(), [("noisy", MAX_PER_NAMESPACE as u64 + 7), ("quiet", 1)].into());
        assert_eq!(record.entries().count(), MAX_PER_NAMESPACE + 1);
        assert!(record.0.keys().flat_map(|key| key.chars()).all(|c| c.is_ascii_alphanumeric() || c == '.'));
    }
}
