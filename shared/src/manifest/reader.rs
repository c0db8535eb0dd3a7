//! Takes the objects out of each file of a run, and keeps the run within its limits.

use std::{
    ops::Range,
    sync::{
        Mutex,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use anyhow::ensure;

use super::{
    Class, Problem,
    kind::{is_foreign, our_kind, seems_ours},
    rewritten::{is_placeholder, is_template, is_ytt},
    source::{Origin, Unreadable},
    yaml::{self, Broken, Cause, Content, MAX_ALIASED_BYTES, Node},
};
use crate::api::GROUP;

/// What a run may keep. With what it takes to parse the files in hand, that stays under 1 GiB.
const MAX_KEPT_BYTES: usize = 600 << 20;
/// What the aliases of a whole run may expand to. It bounds the time.
const MAX_RUN_ALIASED_BYTES: usize = 256 << 20;
/// For a file in a folder that never says Neo4j. It does not count towards the run, which it must not fail.
const MAX_FOREIGN_ALIASED_BYTES: usize = 1 << 20;
/// Files above this size are read one at a time.
const LARGE_FILE_BYTES: u64 = 512 << 10;
/// More broken documents in one file say nothing new.
const MAX_PROBLEMS: usize = 1000;

/// One run over some files. Threads may share it.
#[derive(Default)]
pub struct Reader {
    kept: AtomicUsize,
    aliased: AtomicUsize,
    large_file: Mutex<()>,
}

/// What a file holds besides its objects.
#[derive(Debug, Default)]
pub struct Scan {
    /// Its text, with `\n` line ends.
    pub text: String,
    /// What could not be read.
    pub problems: Vec<Problem>,
    /// The parts of the text that may be secret.
    pub hidden: Vec<Range<usize>>,
    /// How many documents may be ours once another tool has rendered or decrypted them.
    pub templates: usize,
    /// Whether it has anything but comments and white space.
    pub has_content: bool,
    /// It was found in a folder, cannot be read in full, and shows no sign of being ours.
    pub is_skipped: bool,
}

impl Reader {
    /// Gives `visit` each object of the file in turn, with the file's text. The items of a list come one by one.
    ///
    /// It fails for a named path that cannot be opened, and when the run has passed a limit.
    pub fn read(
        &self,
        origin: &Origin,
        visit: impl FnMut(Class, Node, &str) -> anyhow::Result<()>,
    ) -> anyhow::Result<Scan> {
        self.charge_aliases(0)?;
        self.keep(0)?;
        let opened = match origin.open() {
            Err(_) if origin.found_in_folder => return Ok(Scan { is_skipped: true, ..Scan::default() }),
            opened => opened?,
        };
        let _turn = opened.size.is_none_or(|size| size > LARGE_FILE_BYTES).then(|| self.large_file.lock());
        let (mut scan, is_ours) = match opened.text()? {
            Ok(text) => self.parse(text, origin, visit)?,
            Err(Unreadable::Encoding(text, offset)) => {
                let is_ours = seems_ours(&text.replace('\0', ""));
                let mut scan = Scan::unreadable(Problem::encoding(offset));
                scan.hidden.push(0..text.len());
                (Scan { text, ..scan }, is_ours)
            }
            Err(Unreadable::TooLarge) => {
                (Scan::unreadable(Problem::too_large()), origin.found_in_folder && origin.mentions(GROUP)?)
            }
        };
        // A folder may hold other charts' templates and other tools' files.
        if origin.found_in_folder && !is_ours && !scan.problems.is_empty() {
            scan.problems.clear();
            scan.is_skipped = true;
        }
        Ok(scan)
    }

    /// Counts memory that the caller holds until the run ends.
    pub fn keep(&self, bytes: usize) -> anyhow::Result<()> {
        ensure!(
            self.kept.fetch_add(bytes, Relaxed) + bytes <= MAX_KEPT_BYTES,
            "the objects and their findings take more than {} MiB of memory; give the input in parts, or leave some \
             out with --exclude [input-limit]",
            MAX_KEPT_BYTES >> 20
        );
        Ok(())
    }

    fn charge_aliases(&self, bytes: usize) -> anyhow::Result<()> {
        ensure!(
            self.aliased.fetch_add(bytes, Relaxed) + bytes <= MAX_RUN_ALIASED_BYTES,
            "the aliases of all files together expand to more than {} MiB; use fewer, or leave some files out with \
             --exclude [input-limit]",
            MAX_RUN_ALIASED_BYTES >> 20
        );
        Ok(())
    }

    /// Also says whether any of the text is ours.
    fn parse(
        &self,
        text: String,
        origin: &Origin,
        visit: impl FnMut(Class, Node, &str) -> anyhow::Result<()>,
    ) -> anyhow::Result<(Scan, bool)> {
        let may_be_ours = !origin.found_in_folder || text.contains("Neo4j");
        let allowance = if may_be_ours { MAX_ALIASED_BYTES } else { MAX_FOREIGN_ALIASED_BYTES };
        let mut alias_budget = allowance;
        let mut file = File {
            text: &text,
            allows_templates: origin.found_in_folder,
            visit,
            scan: Scan::default(),
            is_ours: false,
            is_hiding: false,
            outcome: Ok(()),
        };
        for range in yaml::ranges(&text) {
            file.document(range, &mut alias_budget);
            std::mem::replace(&mut file.outcome, Ok(()))?;
        }
        let File { scan, is_ours, .. } = file;
        if may_be_ours {
            self.charge_aliases(allowance - alias_budget)?;
        }
        Ok((Scan { text, ..scan }, is_ours))
    }
}

impl Scan {
    fn unreadable(problem: Problem) -> Self {
        Self { problems: vec![problem], has_content: true, ..Self::default() }
    }
}

struct File<'a, V> {
    text: &'a str,
    /// A path that was named is meant for kubectl as it is.
    allows_templates: bool,
    visit: V,
    scan: Scan,
    is_ours: bool,
    /// Whether nothing has been shown since the last hidden range.
    is_hiding: bool,
    /// The visitor's first failure.
    outcome: anyhow::Result<()>,
}

impl<V: FnMut(Class, Node, &str) -> anyhow::Result<()>> File<'_, V> {
    fn document(&mut self, range: Range<usize>, alias_budget: &mut usize) {
        let source = &self.text[range.clone()];
        if self.allows_templates && is_ytt(source) && seems_ours(source) {
            return self.template(range);
        }
        let node = match yaml::build(self.text, range.clone(), alias_budget, Some(&mut |item| self.object(item, None)))
        {
            Ok(node) => node,
            Err(broken) => return self.broken(broken, range),
        };
        let is_manifest = match node.content {
            Content::Null => return,
            Content::Map(_) => return self.object(node, None),
            Content::List(ref items) => items.iter().any(|item| Class::of(item).our_kind().is_some()),
            _ => true,
        };
        self.hide(range);
        if is_manifest {
            self.is_ours |= seems_ours(source);
            self.report(Problem::not_a_mapping(node.span.start));
        }
    }

    /// The items of a Neo4jUserList need not say their kind, which is then `implied`.
    fn object(&mut self, mut node: Node, implied: Option<&'static str>) {
        let mut class = Class::of(&node);
        let kind = node.text_at("kind");
        if let Some(implied) = implied.filter(|implied| kind.is_none() || class == Class::Ours(implied)) {
            class = Class::Listed(implied);
        } else if kind.is_some_and(|kind| kind.starts_with("ENC[") && is_placeholder(kind)) {
            return self.template(node.span);
        } else if class.our_kind().is_none()
            && let Some(item_kind) = kind.and_then(|kind| kind.strip_suffix("List"))
            && node.get("items").is_some()
        {
            let implied = our_kind(item_kind).filter(|_| !node.text_at("apiVersion").is_some_and(is_foreign));
            self.scan.has_content = true;
            return node.take("items").into_iter().for_each(|item| self.object(item, implied));
        }

        if class.our_kind().is_some() {
            self.is_ours = true;
            self.show();
        } else {
            self.hide(node.span.clone());
        }
        // sops adds this block to every document of a file, and takes it away again.
        if class != Class::Secret && node.get("sops").is_some_and(|block| !block.entries().is_empty()) {
            node.retain(|key| key != "sops");
        }
        if self.outcome.is_ok() {
            self.outcome = (self.visit)(class, node, self.text);
        }
    }

    fn broken(&mut self, broken: Broken, range: Range<usize>) {
        let source = &self.text[range.clone()];
        let is_ours = seems_ours(source);
        let is_template = matches!(broken.cause, Cause::Syntax(_)) && is_template(source, broken.offset - range.start);
        if self.allows_templates && is_template {
            if is_ours {
                return self.template(range);
            }
            self.scan.is_skipped = true;
            return self.hide(range);
        }
        self.is_ours |= is_ours;
        self.report(Problem::broken(broken, source));
        // What cannot be parsed is shown only where it is plainly ours, with nothing like a credential in it.
        let is_sensitive = has_word(source, &["Secret", "data", "stringData", "password"]) || source.contains("://");
        if is_sensitive || !is_ours { self.hide(range) } else { self.show() }
    }

    fn template(&mut self, range: Range<usize>) {
        self.scan.templates += 1;
        self.hide(range);
    }

    fn report(&mut self, problem: Problem) {
        if self.scan.problems.len() < MAX_PROBLEMS {
            self.scan.problems.push(problem);
        }
    }

    fn show(&mut self) {
        self.scan.has_content = true;
        self.is_hiding = false;
    }

    fn hide(&mut self, range: Range<usize>) {
        match self.scan.hidden.last_mut() {
            Some(last) if self.is_hiding => *last = last.start.min(range.start)..last.end.max(range.end),
            _ => self.scan.hidden.push(range),
        }
        self.scan.has_content = true;
        self.is_hiding = true;
    }
}

fn has_word(text: &str, words: &[&str]) -> bool {
    text.split(|character: char| !character.is_ascii_alphanumeric()).any(|word| words.contains(&word))
}
