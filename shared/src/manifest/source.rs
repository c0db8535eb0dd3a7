//! Finds the files to check, and opens them.

use std::{
    collections::HashSet,
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
};

use anyhow::Context;
use glob::{MatchOptions, Pattern};
use walkdir::{DirEntry, WalkDir};

use super::text::decode;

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

/// The outcome of a search.
#[derive(Debug, Default)]
pub struct Found {
    /// The files, each once, with those of a folder in the order of their names.
    pub origins: Vec<Origin>,
    /// What a folder holds that cannot be opened: a dangling link, or a folder that is closed to us.
    pub unreadable: Vec<String>,
}

/// The files that `paths` name, each once, with those of a folder in the order of their names.
pub fn find(paths: &[PathBuf]) -> anyhow::Result<Vec<Origin>> {
    Ok(find_except(paths, &[])?.origins)
}

/// Like [`find`], without the files and folders that match one of the globs in `excludes`.
pub fn find_except(paths: &[PathBuf], excludes: &[String]) -> anyhow::Result<Found> {
    let excludes = excludes.iter().map(|glob| exclusion(glob)).collect::<anyhow::Result<Vec<_>>>()?;
    let mut found = Found::default();
    let mut linked_folders = HashSet::new();
    let mut may_repeat = paths.len() > 1;
    for path in paths.iter().filter(|path| !path.ancestors().any(|above| is_excluded(above, &excludes))) {
        if !path.is_dir() {
            found.origins.push(Origin { path: path.clone(), found_in_folder: false });
            continue;
        }
        let is_wanted = |entry: &DirEntry| {
            if is_hidden(entry) || is_excluded(entry.path(), &excludes) {
                return false;
            }
            may_repeat |= entry.path_is_symlink();
            // Links to folders of links could otherwise be followed an exponential number of times.
            let is_linked_folder = entry.path_is_symlink() && entry.file_type().is_dir();
            !is_linked_folder || linked_folders.insert(entry.path().canonicalize().ok())
        };
        let walk = WalkDir::new(path).follow_links(true).min_depth(1).sort_by_file_name().into_iter();
        for entry in walk.filter_entry(is_wanted) {
            match entry {
                Ok(entry) if entry.file_type().is_file() && has_manifest_extension(entry.path()) => {
                    found.origins.push(Origin { path: entry.into_path(), found_in_folder: true });
                }
                Ok(_) => {}
                Err(error) if error.depth() == 0 => {
                    return Err(error).with_context(|| format!("cannot read the folder {}", path.display()));
                }
                Err(error) if is_harmless(&error) => {}
                Err(error) => {
                    let path = error.path().filter(|path| !is_excluded(path, &excludes));
                    found.unreadable.extend(path.map(shown));
                }
            }
        }
    }
    if may_repeat {
        let mut seen = HashSet::new();
        found.origins.retain(|origin| seen.insert(origin.path.canonicalize().unwrap_or_else(|_| origin.path.clone())));
    }
    Ok(found)
}

/// A glob matches the end of a path, so `templates` and `charts/*/templates` match at any depth.
fn exclusion(glob: &str) -> anyhow::Result<Pattern> {
    let end = glob.trim_start_matches("./").trim_matches('/');
    Pattern::new(&format!("**/{end}")).map_err(|error| anyhow::anyhow!("--exclude {glob:?} is no glob: {}", error.msg))
}

fn is_excluded(path: &Path, excludes: &[Pattern]) -> bool {
    let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
    excludes.iter().any(|glob| glob.matches_with(path.to_string_lossy().trim_start_matches('/'), options))
}

/// The name to report: without `./`, which GitHub would not match with a file of the pull request.
fn shown(path: &Path) -> String {
    path.strip_prefix(".").unwrap_or(path).display().to_string()
}

/// The first few of some names, and the number of the rest.
pub fn some_of(names: &[String]) -> Option<String> {
    const SHOWN: usize = 3;
    match names.len() {
        0 => None,
        1..=SHOWN => Some(names.join(", ")),
        count => Some(format!("{} and {} more", names[..SHOWN].join(", "), count - SHOWN)),
    }
}

/// What to say of the files in folders that could not be read.
pub fn skipped_note(names: &[String]) -> Option<String> {
    some_of(names).map(|names| format!("skipped {names}: not readable as YAML, and with no sign of our kinds"))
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

    /// Its path, as it was given or found.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The name to report.
    pub fn name(&self) -> String {
        if self.is_stdin() { "<stdin>".into() } else { shown(&self.path) }
    }

    /// Whether it is another command's output: standard input, or a pipe with a name.
    pub fn is_piped(&self) -> bool {
        self.is_stdin() || (!self.found_in_folder && !self.path.is_file())
    }

    /// Its text. The outer error is for a path that cannot be opened.
    pub fn read(&self) -> anyhow::Result<Result<String, Unreadable>> {
        self.open()?.text()
    }

    pub(super) fn open(&self) -> anyhow::Result<Opened<'_>> {
        if self.is_stdin() {
            return Ok(Opened { origin: self, bytes: Box::new(io::stdin()), size: None });
        }
        let opened = File::open(&self.path).and_then(|file| Ok((file.metadata()?, file)));
        let (metadata, file) = opened.with_context(|| self.failure())?;
        Ok(Opened { origin: self, bytes: Box::new(file), size: metadata.is_file().then_some(metadata.len()) })
    }

    /// Whether a file of any size, in UTF-8 or UTF-16, has this ASCII text.
    pub(super) fn mentions(&self, text: &str) -> anyhow::Result<bool> {
        let (mut file, mut window) = (self.open()?.bytes, Vec::new());
        while file.by_ref().take(1 << 20).read_to_end(&mut window).with_context(|| self.failure())? > 0 {
            window.retain(|byte| *byte != 0);
            if String::from_utf8_lossy(&window).contains(text) {
                return Ok(true);
            }
            window.drain(..window.len().saturating_sub(text.len()));
        }
        Ok(false)
    }

    fn failure(&self) -> String {
        format!("cannot read {}", self.name())
    }
}

pub(super) struct Opened<'a> {
    origin: &'a Origin,
    bytes: Box<dyn Read>,
    /// Unknown for a pipe.
    pub size: Option<u64>,
}

impl Opened<'_> {
    pub fn text(self) -> anyhow::Result<Result<String, Unreadable>> {
        let size = self.size.unwrap_or_default();
        if size > MAX_FILE_BYTES {
            return Ok(Err(Unreadable::TooLarge));
        }
        let mut bytes = Vec::with_capacity(size as usize + 1);
        let read = self.bytes.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes);
        let length = read.with_context(|| self.origin.failure())?;
        Ok(if length as u64 > MAX_FILE_BYTES { Err(Unreadable::TooLarge) } else { decode(bytes) })
    }
}
