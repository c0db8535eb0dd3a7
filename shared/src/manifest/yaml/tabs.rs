//! The tabs that YAML allows and kubectl's parser does not.
//!
//! Outside brackets and values, that parser takes only spaces where a key could start: at the start of a line, even an
//! empty one or a comment, and after a dash. One exception follows from how it reads a value without quotes, which may
//! go on in the next line: there a tab passes if it stands to the right of the enclosing key.

use serde_saphyr::granit_parser::{Event, Parser, ScalarStyle, StructureStyle, options};

/// The offset of the first such tab in a document that is otherwise valid.
pub fn first_refused(document: &str) -> Option<usize> {
    if !document.contains('\t') {
        return None;
    }
    let mut tabs = leading_tabs(document).peekable();
    // The column of each open collection; none for one in brackets.
    let mut open: Vec<Option<usize>> = Vec::new();
    // The white space after the last value without quotes ends here.
    let mut plain_until = 0;
    let mut parser = Parser::new_from_str_with_options(document, options! { emit_comments: false });
    while tabs.peek().is_some() {
        let (event, span) = parser.next_event()?.ok()?;
        let bytes = span.byte_range().unwrap_or_default();
        let start = if matches!(event, Event::StreamEnd) { document.len() } else { bytes.start };
        while let Some((offset, column)) = tabs.next_if(|(offset, _)| *offset < start) {
            let enclosing = open.iter().rev().find_map(|column| *column);
            let is_accepted = match offset < plain_until {
                true => enclosing.is_none_or(|enclosing| column > enclosing),
                false => open.last() == Some(&None),
            };
            if !is_accepted {
                return Some(offset);
            }
        }
        match event {
            Event::MappingStart(style, ..) | Event::SequenceStart(style, ..) => {
                open.push((style == StructureStyle::Block).then(|| indentation(document, bytes.start, &event)));
            }
            Event::MappingEnd | Event::SequenceEnd => drop(open.pop()),
            Event::Scalar(_, style, ..) if !bytes.is_empty() => {
                while tabs.next_if(|(offset, _)| *offset < bytes.end).is_some() {}
                let is_written = !matches!(document.get(bytes.clone()), Some(":" | "-"));
                if style == ScalarStyle::Plain && is_written {
                    plain_until = document.len() - document[bytes.end..].trim_ascii_start().len();
                }
            }
            _ => {}
        }
    }
    None
}

/// The offset and the column of each line's first tab, where only spaces and dashes come before it.
fn leading_tabs(document: &str) -> impl Iterator<Item = (usize, usize)> {
    let mut next = 0;
    document.split_inclusive('\n').filter_map(move |line| {
        let start = next;
        next += line.len();
        let mut rest = line.trim_start_matches(' ');
        while let Some(after) = rest.strip_prefix(['-', '?']).filter(|after| after.starts_with([' ', '\t'])) {
            rest = after.trim_start_matches(' ');
        }
        let column = line.len() - rest.len();
        rest.starts_with('\t').then_some((start + column, column))
    })
}

/// The column of a block collection's keys or dashes.
fn indentation(document: &str, start: usize, event: &Event<'_>) -> usize {
    let before = &document[document[..start].rfind('\n').map_or(0, |end| end + 1)..start];
    match event {
        // A list that is not indented under its key is reported after its first dash.
        Event::SequenceStart(..) if !document[start..].starts_with('-') => before.rfind('-').unwrap_or(before.len()),
        _ => before.len(),
    }
}
