//! Finds the files to check, and turns their bytes into text with `\n` line ends.

use std::{
    collections::HashSet,
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
};

use anyhow::Context;
use walkdir::{DirEntry, WalkDir};

/// Some 200,000 users in one file.
pub const MAX_FILE_BYTES: u64 = 64 << 20;

const EXTENSIONS: [&str; 3] = ["yaml", "yml", "json"];

/// A file, or standard input.
#[derive(Debug)]
pub struct Origin {
    path: PathBuf,
    /// Nobody asked for this file by name, so it need not be a manifest.
    pub found_in_folder: bool,
}

/// Why a file's bytes give no text.
#[derive(Debug, PartialEq, Eq)]
pub enum Unreadable {
    /// It has more than [`MAX_FILE_BYTES`].
    TooLarge,
    /// Holds what could be decoded, and the offset in it of the first thing that could not.
    Encoding(String, usize),
}

/// The files that `paths` name, each once, with those of a folder in the order of their names.
pub fn find(paths: &[PathBuf]) -> anyhow::Result<Vec<Origin>> {
    let mut origins = Vec::new();
    for path in paths {
        if !path.is_dir() {
            origins.push(Origin { path: path.clone(), found_in_folder: false });
            continue;
        }
        let walk = WalkDir::new(path).follow_links(true).sort_by_file_name().into_iter();
        for entry in walk.filter_entry(|entry| entry.depth() == 0 || !is_hidden(entry)) {
            match entry {
                Ok(entry) if entry.file_type().is_file() && has_manifest_extension(entry.path()) => {
                    origins.push(Origin { path: entry.into_path(), found_in_folder: true });
                }
                Ok(_) => {}
                Err(error) if is_harmless(&error) => {}
                Err(error) => return Err(error).with_context(|| format!("cannot read the folder {}", path.display())),
            }
        }
    }
    let mut seen = HashSet::new();
    origins.retain(|origin| seen.insert(origin.path.canonicalize().unwrap_or_else(|_| origin.path.clone())));
    Ok(origins)
}

fn is_hidden(entry: &DirEntry) -> bool {
    entry.file_name().as_encoded_bytes().starts_with(b".")
}

/// A link back up the tree, or a dangling link to something that we would not have read.
fn is_harmless(error: &walkdir::Error) -> bool {
    let dangles = error.io_error().is_some_and(|error| error.kind() == io::ErrorKind::NotFound);
    error.loop_ancestor().is_some() || (dangles && !error.path().is_some_and(has_manifest_extension))
}

fn has_manifest_extension(path: &Path) -> bool {
    path.extension().is_some_and(|extension| EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known)))
}

impl Origin {
    fn is_stdin(&self) -> bool {
        self.path == Path::new("-")
    }

    /// The name to report: without `./`, which GitHub would not match with a file of the pull request.
    pub fn name(&self) -> String {
        match self.is_stdin() {
            true => "<stdin>".into(),
            false => self.path.strip_prefix(".").unwrap_or(&self.path).display().to_string(),
        }
    }

    /// Its text. The outer error is for a path that cannot be opened.
    pub fn read(&self) -> anyhow::Result<Result<String, Unreadable>> {
        let mut bytes = Vec::new();
        let read = match self.is_stdin() {
            true => io::stdin().take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes),
            false => File::open(&self.path).and_then(|file| {
                bytes.reserve(file.metadata()?.len().min(MAX_FILE_BYTES) as usize + 1);
                file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)
            }),
        };
        let length = read.with_context(|| format!("cannot read {}", self.name()))?;
        Ok(if length as u64 > MAX_FILE_BYTES { Err(Unreadable::TooLarge) } else { decode(bytes) })
    }
}

fn decode(bytes: Vec<u8>) -> Result<String, Unreadable> {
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
