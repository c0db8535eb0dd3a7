//! Turns the bytes that a finding is about into a line, a column, and as much of that line as is safe to show.

use std::ops::Range;

use neo4j_user_shared::manifest::{Lines, Position, Reader};

use super::{file::File, flaw::Flaw, report::Located};

/// A longer line was written by a program, and helps no reader.
const MAX_LINE_BYTES: usize = 1000;

/// In the order of the file.
pub fn locate(file: &File, mut flaws: Vec<Flaw>, reader: &Reader) -> anyhow::Result<Vec<Located>> {
    if flaws.is_empty() {
        return Ok(Vec::new());
    }
    flaws.sort_by_key(|flaw| flaw.span.start);
    let text = &file.text;
    let hidden = merged(file.hidden.clone());
    let mut lines = Lines::default();
    let locate = |Flaw { finding, span, object }| {
        let Position { line, column, line_start } = lines.position(text, span.start);
        let rest = &text.as_bytes()[line_start..];
        let length = rest.iter().take(MAX_LINE_BYTES + 1).take_while(|byte| **byte != b'\n').count();
        let excerpt = excerpt(text, line_start..line_start + length, span, &hidden);
        reader.keep(file.name.len() + excerpt.as_ref().map_or(0, |(line, _)| line.len()))?;
        Ok(Located { finding, file: file.name.clone(), line, column, object, excerpt })
    };
    flaws.into_iter().map(locate).collect()
}

/// The line up to where something hidden starts, if the finding is in that part.
fn excerpt(
    text: &str,
    line: Range<usize>,
    span: Range<usize>,
    hidden: &[Range<usize>],
) -> Option<(String, Range<usize>)> {
    if span.start > line.end {
        return None;
    }
    let next_hidden = hidden.get(hidden.partition_point(|range| range.end <= line.start));
    let end = match next_hidden.filter(|range| range.start < line.end) {
        Some(range) if range.start <= span.start => return None,
        Some(range) => range.start,
        None => line.end,
    };
    let shown = text.get(line.start..end).filter(|shown| !shown.is_empty() && shown.len() <= MAX_LINE_BYTES)?;
    Some((shown.to_owned(), span.start - line.start..span.end.min(end) - line.start))
}

fn merged(mut ranges: Vec<Range<usize>>) -> Vec<Range<usize>> {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let overlaps = next.start <= kept.end;
        if overlaps {
            kept.end = kept.end.max(next.end);
        }
        overlaps
    });
    ranges
}
