//! The pages of the manual: finding them, reading their tables, and keeping their generated parts current.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::{env, fs};

use neo4j_user_e2e::repo_root;
use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};

pub struct Page {
    pub path: PathBuf,
    pub text: String,
}

impl Page {
    pub fn read(path: &Path) -> Self {
        let text = fs::read_to_string(path).unwrap_or_else(|error| panic!("cannot read {}: {error}", path.display()));
        Self { path: path.to_owned(), text }
    }

    /// A page of `docs/reference/`.
    pub fn reference(name: &str) -> Self {
        Self::read(&repo_root().join("docs/reference").join(name))
    }

    /// The README, the changelog, and every page under `docs/`.
    pub fn all() -> Vec<Self> {
        let mut paths = files(&repo_root().join("docs"), "md");
        paths.extend(["README.md", "CHANGELOG.md"].map(|name| repo_root().join(name)));
        paths.iter().map(|path| Self::read(path)).collect()
    }

    /// Its path from the top of the checkout.
    pub fn name(&self) -> String {
        self.path.strip_prefix(repo_root()).unwrap_or(&self.path).display().to_string()
    }

    pub fn events(&self) -> Parser<'_> {
        Parser::new_ext(&self.text, Options::ENABLE_TABLES)
    }

    /// The rows of all tables whose first column has this title. Each cell is its text, with code in backticks.
    pub fn rows(&self, title: &str) -> Vec<Vec<String>> {
        let mut rows = Vec::new();
        let mut cells = Vec::new();
        let mut cell = String::new();
        let mut is_wanted = false;
        for event in self.events() {
            match event {
                Event::Start(Tag::TableHead | Tag::TableRow) => cells.clear(),
                Event::Start(Tag::TableCell) => cell.clear(),
                Event::Text(text) => cell += &text,
                Event::Code(code) => cell += &format!("`{code}`"),
                Event::End(TagEnd::TableCell) => cells.push(cell.clone()),
                Event::End(TagEnd::TableHead) => is_wanted = cells[0] == title,
                Event::End(TagEnd::TableRow) if is_wanted => rows.push(cells.clone()),
                _ => {}
            }
        }
        rows
    }

    /// Asserts that the page ends in `generated`, below its marker. With `REGENERATE` set, makes it so.
    pub fn assert_ends_in(&self, source: &str, generated: &str) {
        let marker = format!("<!-- The rest is generated from {source} by `make manifests`. -->\n");
        let (written, _) = self.text.split_once(&marker).unwrap_or_else(|| panic!("{} lacks {marker}", self.name()));
        let current = format!("{written}{marker}{generated}");
        if env::var_os("REGENERATE").is_some() {
            return fs::write(&self.path, current).expect("the page is writable");
        }
        assert!(self.text == current, "{} is stale: run `make manifests`", self.name());
    }

    /// Asserts that the page lists each name of the product once, with the same facts, and no other name.
    pub fn assert_lists<T: Debug + PartialEq>(&self, listed: Vec<(String, T)>, mut actual: BTreeMap<String, T>) {
        assert!(!actual.is_empty(), "found nothing to compare {} with", self.name());
        let mut faults = Vec::new();
        for (name, said) in listed {
            match actual.remove(&name) {
                None => faults.push(format!("`{name}` does not exist, or is listed twice")),
                Some(is) if is != said => faults.push(format!("`{name}` has {is:?}, and not {said:?}")),
                Some(_) => {}
            }
        }
        faults.extend(actual.iter().map(|(name, is)| format!("`{name}` has no row: {is:?}")));
        assert!(faults.is_empty(), "{} is stale:\n{}", self.name(), faults.join("\n"));
    }
}

/// What a cell has in backticks.
pub fn code_spans(cell: &str) -> Vec<String> {
    cell.split('`').skip(1).step_by(2).map(str::to_owned).collect()
}

/// The files with this extension, at any depth.
pub fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).unwrap_or_else(|error| panic!("cannot list {}: {error}", folder.display())) {
        let path = entry.expect("the folder is readable").path();
        if path.is_dir() {
            found.extend(files(&path, extension));
        } else if path.extension().is_some_and(|it| it == extension) {
            found.push(path);
        }
    }
    found.sort();
    found
}
