//! Builds one document's tree from the parser's events, within limits.

use std::{collections::HashMap, ops::Range};

use serde_saphyr::granit_parser::{ErrorKind, Event, Parser, ScalarStyle, ScanError, StrInput, Tag, options};

use super::{Broken, Cause, Content, Entry, Node, scalar, tabs};

/// The deepest CRDs in use nest some 40 levels.
pub const MAX_DEPTH: usize = 200;

/// The memory that the anchors and aliases of one file may take when they are expanded.
pub const MAX_ALIASED_BYTES: usize = 64 << 20;

/// The memory that the values of one document, or of one item of a list, may take.
pub const MAX_OBJECT_BYTES: usize = 64 << 20;

const TAB: &str = "a tab as indentation; use spaces";

/// With `take_object`, each object under the document's `items` goes there and not into the tree, so that a list of any
/// length takes the memory of one item, and the tree is held to [`MAX_OBJECT_BYTES`].
pub fn build(
    text: &str,
    range: Range<usize>,
    alias_budget: &mut usize,
    take_object: Option<&mut dyn FnMut(Node)>,
) -> Result<Node, Broken> {
    let source = &text[range.clone()];
    let parser = Parser::new_from_str_with_options(source, options! { emit_comments: false });
    let (start, take_object) = (range.start, take_object.map(|take| take as _));
    let root =
        Builder { parser, text, range, anchors: HashMap::new(), alias_budget, size: 0, take_object }.document()?;
    // kubectl reads what starts as JSON with another parser.
    if !source.starts_with('{')
        && let Some(offset) = tabs::first_refused(source)
    {
        return Err(syntax(start + offset, TAB));
    }
    Ok(root)
}

struct Builder<'a> {
    parser: Parser<'a, StrInput<'a>>,
    text: &'a str,
    range: Range<usize>,
    anchors: HashMap<usize, Node>,
    alias_budget: &'a mut usize,
    /// The memory that the tree takes so far, without aliases.
    size: usize,
    take_object: Option<&'a mut dyn FnMut(Node)>,
}

impl<'a> Builder<'a> {
    fn document(&mut self) -> Result<Node, Broken> {
        let mut root = None;
        loop {
            match self.next()? {
                (Event::StreamEnd, span) => return Ok(root.unwrap_or(Node { content: Content::Null, span })),
                (Event::DocumentStart(explicit, _), span) if explicit || root.is_some() => {
                    return Err(syntax(span.start, "kubectl needs --- on a line of its own between documents"));
                }
                (event, span) if event.is_node() => root = Some(self.node(event, span, 0)?),
                _ => {}
            }
        }
    }

    fn next(&mut self) -> Result<(Event<'a>, Range<usize>), Broken> {
        let end = self.range.end;
        let Some(next) = self.parser.next_event() else { return Ok((Event::StreamEnd, end..end)) };
        let (event, span) = next.map_err(|error| self.broken(&error))?;
        let bytes = span.byte_range().unwrap_or_default();
        Ok((event, self.offset(bytes.start)..self.offset(bytes.end.max(bytes.start))))
    }

    fn offset(&self, in_document: usize) -> usize {
        self.text.floor_char_boundary((self.range.start + in_document).min(self.range.end))
    }

    fn broken(&self, error: &ScanError) -> Broken {
        let offset = self.offset(error.marker().byte_offset().unwrap_or_default());
        match error.kind() {
            ErrorKind::RecursionLimitExceeded => Broken { offset, cause: Cause::TooDeep },
            // The parser's words for this would show a character of the input.
            ErrorKind::UnexpectedCharacter { .. } => syntax(offset, "a character that needs quotes around it"),
            // The parser points at the value on the line before.
            ErrorKind::TabInPlainScalar => {
                let tab = self.text[offset..self.range.end].find('\t').unwrap_or_default();
                syntax(offset + tab, TAB)
            }
            _ => syntax(offset, &error.info()),
        }
    }

    fn node(&mut self, event: Event<'a>, mut span: Range<usize>, depth: usize) -> Result<Node, Broken> {
        if depth > MAX_DEPTH {
            return Err(Broken { offset: span.start, cause: Cause::TooDeep });
        }
        self.size += size_of::<Entry>();
        if self.size > MAX_OBJECT_BYTES && self.take_object.is_some() {
            return Err(Broken { offset: span.start, cause: Cause::TooLarge });
        }
        let anchor = event.anchor_id();
        let content = match event {
            Event::Scalar(text, style, _, tag) if is_retyped(style, tag.as_deref()) => scalar::resolve(&text),
            Event::Scalar(text, ..) => Content::String(text.into_owned()),
            Event::SequenceStart(..) => Content::List(self.children(&mut span, depth)?),
            Event::MappingStart(..) => Content::Map(entries(self.children(&mut span, depth)?, self.text)?),
            Event::Alias(id) => {
                let target =
                    self.anchors.get(&id).ok_or_else(|| syntax(span.start, "an alias that contains itself"))?;
                charge(self.alias_budget, target, depth).map_err(|cause| Broken { offset: span.start, cause })?;
                target.content.clone()
            }
            _ => return Err(syntax(span.start, "a value is missing")),
        };
        let node = Node { content, span };
        if let Some(id) = anchor {
            charge(self.alias_budget, &node, depth).map_err(|cause| Broken { offset: node.span.start, cause })?;
            self.anchors.insert(id, node.clone());
        }
        Ok(node)
    }

    fn children(&mut self, span: &mut Range<usize>, depth: usize) -> Result<Vec<Node>, Broken> {
        let mut children: Vec<Node> = Vec::new();
        loop {
            match self.next()? {
                (Event::SequenceEnd | Event::MappingEnd, end) => {
                    span.end = span.end.max(end.end);
                    return Ok(children);
                }
                (event @ Event::SequenceStart(..), span) if depth == 0 && awaits_items(&children, &event) => {
                    children.push(self.items(span)?);
                }
                (event, span) => children.push(self.node(event, span, depth + 1)?),
            }
        }
    }

    /// The list at a document's `items`, without the objects that were taken.
    fn items(&mut self, mut span: Range<usize>) -> Result<Node, Broken> {
        let mut rest = Vec::new();
        loop {
            let (event, item_span) = self.next()?;
            if matches!(event, Event::SequenceEnd) {
                span.end = span.end.max(item_span.end);
                return Ok(Node { content: Content::List(rest), span });
            }
            let size = self.size;
            let item = self.node(event, item_span, 2)?;
            match &mut self.take_object {
                Some(take) if item.get("apiVersion").is_some() && item.get("kind").is_some() => {
                    take(item);
                    self.size = size;
                }
                _ => rest.push(item),
            }
        }
    }
}

fn awaits_items(keys_and_values: &[Node], list: &Event<'_>) -> bool {
    let is_after_key = keys_and_values.len() % 2 == 1;
    is_after_key && keys_and_values.last().and_then(Node::text) == Some("items") && list.anchor_id().is_none()
}

fn syntax(offset: usize, problem: &str) -> Broken {
    Broken { offset, cause: Cause::Syntax(problem.into()) }
}

fn is_retyped(style: ScalarStyle, tag: Option<&Tag>) -> bool {
    tag.map_or(style == ScalarStyle::Plain, |tag| tag.core_suffix().is_some_and(|suffix| suffix != "str"))
}

/// Takes the size of a copy of `node` from the budget.
fn charge(budget: &mut usize, node: &Node, depth: usize) -> Result<(), Cause> {
    if depth > MAX_DEPTH {
        return Err(Cause::TooDeep);
    }
    let keys: usize = node.entries().iter().map(|entry| entry.key.len()).sum();
    let size = size_of::<Entry>() + keys + node.text().map_or(0, str::len);
    *budget = budget.checked_sub(size).ok_or(Cause::TooManyAliases)?;
    let mut children = node.items().iter().chain(node.entries().iter().map(|entry| &entry.value));
    children.try_for_each(|child| charge(budget, child, depth + 1))
}

/// Pairs keys with values, and expands `<<`.
fn entries(children: Vec<Node>, text: &str) -> Result<Vec<Entry>, Broken> {
    let mut entries = Vec::with_capacity(children.len() / 2);
    let mut written = Vec::with_capacity(children.len() / 2);
    let mut children = children.into_iter();
    while let (Some(Node { content, span }), Some(value)) = (children.next(), children.next()) {
        let key = match content {
            Content::String(_) if &text[span.clone()] == "<<" => {
                merge(value, &mut entries).ok_or_else(|| syntax(span.start, "<< needs a mapping or a list of them"))?;
                continue;
            }
            Content::String(key) => key,
            Content::Bool(key) => key.to_string(),
            Content::Number(key) => key.to_string(),
            _ => return Err(syntax(span.start, "a key must be text")),
        };
        written.push(entries.len());
        entries.push(Entry { is_repeat: false, key, key_span: span, value });
    }
    // The sort is stable, so of equal keys the first stays first. A key that `<<` brought in may be written again.
    written.sort_by_key(|index| &entries[*index].key);
    for pair in written.windows(2) {
        entries[pair[1]].is_repeat = entries[pair[0]].key == entries[pair[1]].key;
    }
    Ok(entries)
}

fn merge(value: Node, into: &mut Vec<Entry>) -> Option<()> {
    match value.content {
        Content::Map(entries) => into.extend(entries),
        // Of several mappings the first wins, so it goes last.
        Content::List(items) => items.into_iter().rev().try_for_each(|item| merge(item, into))?,
        _ => return None,
    }
    Some(())
}
