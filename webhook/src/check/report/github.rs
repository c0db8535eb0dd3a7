//! Findings as GitHub Actions workflow commands, which show on a pull request's diff.

use std::io::{self, Write};

use super::{Report, printable};

pub fn write(report: &Report, out: &mut impl Write) -> io::Result<()> {
    for located in &report.findings {
        writeln!(
            out,
            "::{} file={},line={},col={},title={}::{}",
            located.finding.severity.as_str(),
            property(&located.file),
            located.line,
            located.column,
            located.finding.rule.id,
            data(&printable(&located.sentence_with_object())),
        )?;
    }
    writeln!(out, "{}", report.summary())
}

/// A line break would let a manifest's text start a command of its own.
fn data(text: &str) -> String {
    text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A")
}

fn property(text: &str) -> String {
    data(text).replace(':', "%3A").replace(',', "%2C")
}
