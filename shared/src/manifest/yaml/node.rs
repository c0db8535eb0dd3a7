//! A parsed value, which remembers where it stands.

use std::ops::Range;

use serde_json::Value;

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

impl From<&Value> for Node {
    /// For an object that came from no file, so every span is empty.
    fn from(value: &Value) -> Self {
        let entry = |(key, value): (&String, &Value)| Entry {
            key: key.clone(),
            key_span: 0..0,
            value: value.into(),
            is_repeat: false,
        };
        let content = match value {
            Value::Null => Content::Null,
            Value::Bool(value) => Content::Bool(*value),
            Value::Number(number) => Content::Number(number.as_f64().unwrap_or(f64::NAN)),
            Value::String(text) => Content::String(text.clone()),
            Value::Array(items) => Content::List(items.iter().map(Self::from).collect()),
            Value::Object(fields) => Content::Map(fields.iter().map(entry).collect()),
        };
        Self { content, span: 0..0 }
    }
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

    /// Drops the entries of a mapping whose keys fail the test.
    pub fn retain(&mut self, is_kept: impl Fn(&str) -> bool) {
        if let Content::Map(entries) = &mut self.content {
            entries.retain(|entry| is_kept(&entry.key));
            entries.shrink_to_fit();
        }
    }

    /// Calls `edit` on this value, and then on each one inside it.
    pub fn edit_all(&mut self, edit: &impl Fn(&mut Node)) {
        edit(self);
        match &mut self.content {
            Content::List(items) => items.iter_mut().for_each(|item| item.edit_all(edit)),
            Content::Map(entries) => entries.iter_mut().for_each(|entry| entry.value.edit_all(edit)),
            _ => {}
        }
    }

    /// About how many bytes of memory it takes, with all that is inside it.
    pub fn size(&self) -> usize {
        let items = self.items().iter().map(Node::size);
        let entries = self.entries().iter().map(|entry| entry.key.len() + entry.value.size());
        size_of::<Entry>() + self.text().map_or(0, str::len) + items.chain(entries).sum::<usize>()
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
