//! Findings as a compiler prints them.

use std::io::{self, Write};

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use super::{Report, printable};

/// The output is always styled: the stream that it goes to strips the colours unless it is a terminal.
pub fn write(report: &Report, out: &mut impl Write) -> io::Result<()> {
    let renderer = Renderer::styled();
    for located in &report.findings {
        let level = if located.finding.is_error() { Level::ERROR } else { Level::WARNING };
        let group = Group::with_title(level.primary_title(printable(&located.sentence())).id(located.finding.rule.id));
        let file = printable(&located.file);
        let group = match &located.excerpt {
            Some((line, span)) => {
                let caret = AnnotationKind::Primary.span(span.clone()).label(printable(&located.object));
                group.element(Snippet::source(line).path(file).line_start(located.line).annotation(caret))
            }
            None => group.element(Origin::path(file).line(located.line).char_column(located.column)),
        };
        writeln!(out, "{}\n", renderer.render(&[group]))?;
    }
    writeln!(out, "{}", report.summary())
}
