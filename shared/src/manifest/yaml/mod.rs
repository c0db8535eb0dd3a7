//! Reads YAML and JSON as kubectl does, and remembers where each value stands.
//!
//! kubectl cuts its input at `---` lines before it parses anything, and types plain values by YAML 1.1.

mod builder;
mod scalar;

use std::ops::Range;

use serde::de::IgnoredAny;
use serde_json::Value;

pub use builder::{MAX_ALIASED_BYTES, MAX_DEPTH};

/// A value, and the bytes of the file that it was read from.
#[derive(Clone, Debug)]
pub struct Node {
    /// The value.
    pub content: Content,
    /// Its bytes.
    pub span: Range<usize>,
}

/// A value, of one of JSON's types.
#[derive(Clone, Debug)]
pub enum Content {
    /// `null`, `~`, or nothing.
    Null,
    /// Also `yes`, `no`, `on` and `off`.
    Bool(bool),
    /// In any base.
    Number(f64),
    /// Text.
    String(String),
    /// A sequence.
    List(Vec<Node>),
    /// A mapping, in the order written.
    Map(Vec<Entry>),
}

/// One key of a mapping, with its value.
#[derive(Clone, Debug)]
pub struct Entry {
    /// The key, as text.
    pub key: String,
    /// The key's bytes.
    pub key_span: Range<usize>,
    /// The value.
    pub value: Node,
    /// The mapping had this key already. The last entry wins, as it does in kubectl.
    pub is_repeat: bool,
}

/// Why a document could not be read. It never quotes the document, which may be a Secret.
#[derive(Debug, PartialEq, Eq)]
pub struct Broken {
    /// Where reading stopped.
    pub offset: usize,
    /// Why.
    pub cause: Cause,
}

/// What is wrong with a document.
#[derive(Debug, PartialEq, Eq)]
pub enum Cause {
    /// It is not YAML.
    Syntax(String),
    /// It nests deeper than [`MAX_DEPTH`].
    TooDeep,
    /// Its aliases expand to more than [`MAX_ALIASED_BYTES`].
    TooManyAliases,
}

/// Each document's bytes and content. A broken one does not hide those that follow it.
pub fn documents(text: &str) -> impl Iterator<Item = (Range<usize>, Result<Node, Broken>)> {
    let mut alias_budget = MAX_ALIASED_BYTES;
    let ranges = json_stream(text).unwrap_or_else(|| between_separators(text));
    ranges.into_iter().map(move |range| (range.clone(), builder::build(text, range, &mut alias_budget)))
}

/// JSON objects with nothing between them, as `jq` prints them.
fn json_stream(text: &str) -> Option<Vec<Range<usize>>> {
    text.trim_start().strip_prefix('{')?;
    let mut stream = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
    let (mut ranges, mut start) = (Vec::new(), 0);
    while let Some(value) = stream.next() {
        value.ok()?;
        let end = stream.byte_offset();
        ranges.push(end - text[start..end].trim_start().len()..end);
        start = end;
    }
    Some(ranges)
}

fn between_separators(text: &str) -> Vec<Range<usize>> {
    let (mut ranges, mut start, mut offset) = (Vec::new(), 0, 0);
    for line in text.split_inclusive('\n') {
        if line.strip_prefix("---").map(str::trim).is_some_and(|rest| rest.is_empty() || rest.starts_with('#')) {
            ranges.push(start..offset);
            start = offset + line.len();
        }
        offset += line.len();
    }
    ranges.push(start..offset);
    ranges.retain(|range| !range.is_empty());
    ranges
}

impl Node {
    /// The entries of a mapping; none for anything else.
    pub fn entries(&self) -> &[Entry] {
        match &self.content {
            Content::Map(entries) => entries,
            _ => &[],
        }
    }

    /// The last entry with this key.
    pub fn entry(&self, key: &str) -> Option<&Entry> {
        self.entries().iter().rfind(|entry| entry.key == key)
    }

    /// The value at `key`, unless it is null.
    pub fn get(&self, key: &str) -> Option<&Node> {
        self.entry(key).map(|entry| &entry.value).filter(|value| !value.is_null())
    }

    /// The string at `key`.
    pub fn text_at(&self, key: &str) -> Option<&str> {
        self.get(key)?.text()
    }

    /// The value, if it is a string.
    pub fn text(&self) -> Option<&str> {
        match &self.content {
            Content::String(text) => Some(text),
            _ => None,
        }
    }

    /// The items of a list; none for anything else.
    pub fn items(&self) -> &[Node] {
        match &self.content {
            Content::List(items) => items,
            _ => &[],
        }
    }

    /// The items of the list at `key`.
    pub fn take(self, key: &str) -> Vec<Node> {
        let Content::Map(entries) = self.content else { return Vec::new() };
        match entries.into_iter().rfind(|entry| entry.key == key).map(|entry| entry.value.content) {
            Some(Content::List(items)) => items,
            _ => Vec::new(),
        }
    }

    /// Whether it is null.
    pub fn is_null(&self) -> bool {
        matches!(self.content, Content::Null)
    }

    fn is_scalar(&self) -> bool {
        !matches!(self.content, Content::Null | Content::List(_) | Content::Map(_))
    }

    /// Where to point for a path such as `spec.roles[2]`: at its value, else at the nearest key that exists.
    pub fn locate(&self, path: &str) -> Range<usize> {
        let (mut node, mut span) = (self, self.entry("kind").map_or(&self.span, |entry| &entry.key_span));
        for step in path.split(['.', '[']) {
            let index = step.strip_suffix(']').and_then(|index| index.parse::<usize>().ok());
            let found = match index.and_then(|index| node.items().get(index)) {
                Some(item) => Some((item, &item.span)),
                None => node.entry(step).map(|entry| (&entry.value, &entry.key_span)),
            };
            let Some((child, place)) = found else { break };
            (node, span) = (child, if child.is_scalar() { &child.span } else { place });
        }
        span.clone()
    }

    /// The value as the API server would keep it, which is without the fields that are null.
    pub fn to_json(&self) -> Value {
        match &self.content {
            Content::Null => Value::Null,
            Content::Bool(value) => (*value).into(),
            Content::Number(number) if number.fract() == 0.0 => (*number as i64).into(),
            Content::Number(number) => (*number).into(),
            Content::String(text) => text.as_str().into(),
            Content::List(items) => items.iter().map(Node::to_json).collect(),
            Content::Map(entries) => {
                let present = entries.iter().filter(|entry| !entry.value.is_null());
                present.map(|entry| (entry.key.as_str(), entry.value.to_json())).collect()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, sample::select, test_runner::RngSeed};
    use serde_json::json;

    use super::*;

    fn values(text: &str) -> Vec<Result<Value, Cause>> {
        documents(text).map(|(_, node)| node.map(|node| node.to_json()).map_err(|broken| broken.cause)).collect()
    }

    #[test]
    fn plain_values_get_the_types_that_kubectl_gives_them() {
        let text = "[no, On, 'no', !!str 12, 00123, 089, 0x1F, 1_000, 1e3, .5, ~, 2030-01-31, 1:30, 1.2.3, nO, inf]";
        let typed = json!([
            false,
            true,
            "no",
            "12",
            83,
            89,
            31,
            1000,
            1000,
            0.5,
            null,
            "2030-01-31",
            "1:30",
            "1.2.3",
            "nO",
            "inf"
        ]);
        assert_eq!(values(text), [Ok(typed)]);
    }

    #[test]
    fn aliases_and_merge_keys_are_expanded() {
        let (_, node) = documents("a: &a {x: 1, z: 2}\nb: {<<: *a, z: 3}\n").next().unwrap();
        let merged = node.unwrap().get("b").unwrap().clone();
        assert_eq!(merged.to_json(), json!({"x": 1, "z": 3}));
        assert!(merged.entries().iter().all(|entry| !entry.is_repeat));
    }

    #[test]
    fn a_broken_document_does_not_hide_the_next() {
        assert!(matches!(values("a: 'open\n--- # next\nb: 1\n")[..], [Err(Cause::Syntax(_)), Ok(_)]));
    }

    #[test]
    fn json_objects_may_follow_each_other() {
        let text = "{\n\t\"a\": \"\\ud83d\\ude00\\/\"\n}\n{\"b\":2}";
        assert_eq!(values(text), [Ok(json!({"a": "😀/"})), Ok(json!({"b": 2}))]);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2000,
            rng_seed: RngSeed::Fixed(4),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn every_position_lies_in_the_text(pieces in prop::collection::vec(select(&[
            "a", "é", ": ", "- ", "\n", "  ", "---", "...", "[", "]", "{", "}", ",", "&a ", "*a", "<<", "'", "\"", "|",
            "#", "? ", "!!int ", "\t", "%",
        ][..]), 0..16)) {
            let text = pieces.concat();
            for (_, node) in documents(&text) {
                let span = node.map_or_else(|broken| broken.offset..broken.offset, |node| node.locate("a[0].a"));
                prop_assert!(text.get(span).is_some());
            }
        }
    }
}
