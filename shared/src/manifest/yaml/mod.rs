//! Reads YAML and JSON as kubectl does, and remembers where each value stands.
//!
//! kubectl cuts its input at `---` lines before it parses anything, and types plain values by YAML 1.1.

mod builder;
mod node;
mod scalar;
mod tabs;

use std::ops::Range;

use serde::de::IgnoredAny;

pub(super) use builder::build;
pub use builder::{MAX_ALIASED_BYTES, MAX_DEPTH, MAX_OBJECT_BYTES};
pub use node::{Content, Entry, Node};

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
    /// Its values take more than [`MAX_OBJECT_BYTES`].
    TooLarge,
}

/// Each document's bytes and content. A broken one does not hide those that follow it.
pub fn documents(text: &str) -> impl Iterator<Item = (Range<usize>, Result<Node, Broken>)> {
    let mut alias_budget = MAX_ALIASED_BYTES;
    ranges(text).map(move |range| (range.clone(), build(text, range, &mut alias_budget, None)))
}

/// The bytes of each document.
pub(super) fn ranges(text: &str) -> Box<dyn Iterator<Item = Range<usize>> + '_> {
    if text.trim_start().starts_with('{') && json_values(text).all(|range| range.is_some()) {
        Box::new(json_values(text).flatten())
    } else {
        Box::new(between_separators(text))
    }
}

/// JSON objects with nothing between them, as `jq` prints them. `None` where the text is not that.
fn json_values(text: &str) -> impl Iterator<Item = Option<Range<usize>>> {
    let mut stream = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
    std::iter::from_fn(move || {
        let start = stream.byte_offset();
        let value = stream.next()?;
        let end = stream.byte_offset();
        Some(value.ok().map(|_| end - text[start..end].trim_start().len()..end))
    })
}

fn between_separators(text: &str) -> impl Iterator<Item = Range<usize>> {
    let (mut lines, mut offset) = (text.split_inclusive('\n'), 0);
    let ranges = std::iter::from_fn(move || {
        let start = offset;
        for line in lines.by_ref() {
            offset += line.len();
            if line.strip_prefix("---").map(str::trim).is_some_and(|rest| rest.is_empty() || rest.starts_with('#')) {
                return Some(start..offset - line.len());
            }
        }
        (start < offset).then_some(start..offset)
    });
    ranges.filter(|range| !range.is_empty())
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, sample::select, test_runner::RngSeed};
    use serde_json::{Value, json};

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
