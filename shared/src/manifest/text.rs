//! From a file's bytes to text with `\n` line ends, and from an offset in that text to a line and a column.

use super::source::Unreadable;

/// Finds places in one text. It goes on from the last one, so that many places in order take one pass.
#[derive(Debug, Default)]
pub struct Lines {
    offset: usize,
    line_start: usize,
    lines_before: usize,
    characters_before: usize,
}

/// A place in a text.
#[derive(Debug)]
pub struct Position {
    /// From 1.
    pub line: usize,
    /// In characters, from 1.
    pub column: usize,
    /// The offset at which its line starts.
    pub line_start: usize,
}

impl Lines {
    /// The place of the byte at `offset`.
    pub fn position(&mut self, text: &str, offset: usize) -> Position {
        if offset < self.offset {
            *self = Self::default();
        }
        let passed = &text[self.offset..offset];
        if let Some(last) = passed.rfind('\n') {
            self.lines_before += passed.matches('\n').count();
            self.line_start = self.offset + last + 1;
            self.characters_before = 0;
        }
        self.characters_before += text[self.offset.max(self.line_start)..offset].chars().count();
        self.offset = offset;
        Position { line: self.lines_before + 1, column: self.characters_before + 1, line_start: self.line_start }
    }
}

pub(super) fn decode(bytes: Vec<u8>) -> Result<String, Unreadable> {
    // A manifest starts with an ASCII character, so a zero byte shows UTF-16 even without a byte-order mark.
    let (text, is_exact) = match bytes[..] {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(&bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(&bytes, u16::from_be_bytes),
        _ => match String::from_utf8(bytes) {
            Ok(text) => (text, true),
            Err(error) => (String::from_utf8_lossy(error.as_bytes()).into_owned(), false),
        },
    };
    let text = normalize(text);
    match if is_exact { text.find('\0') } else { text.find(char::REPLACEMENT_CHARACTER) } {
        Some(offset) => Err(Unreadable::Encoding(text, offset)),
        None => Ok(text),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> (String, bool) {
    let (pairs, rest) = bytes.as_chunks();
    let units: Vec<u16> = pairs.iter().copied().map(unit).chain(rest.first().map(|_| 0xD800)).collect();
    String::from_utf16(&units).map_or_else(|_| (String::from_utf16_lossy(&units), false), |text| (text, true))
}

fn normalize(mut text: String) -> String {
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    if text.contains('\u{FEFF}') {
        // Joining files with `cat` leaves a mark at the start of each.
        text = text.trim_start_matches('\u{FEFF}').replace("\n\u{FEFF}", "\n");
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        let text = "a: é😀\nb: 2\n";
        for written in [text.to_owned(), format!("\u{FEFF}{}", text.replace('\n', "\r\n")), text.replace('\n', "\r")] {
            let units = || written.encode_utf16();
            let little = units().flat_map(u16::to_le_bytes).collect();
            let big = units().flat_map(u16::to_be_bytes).collect();
            for bytes in [written.clone().into_bytes(), little, big] {
                assert_eq!(decode(bytes).as_deref(), Ok(text));
            }
        }
    }

    #[test]
    fn a_legacy_code_page_is_not_guessed() {
        assert!(matches!(decode(b"a: 1\r\nb: \xE9\r\n".to_vec()), Err(Unreadable::Encoding(_, 8))));
    }
}
