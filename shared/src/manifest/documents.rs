//! Goes through the documents of one file: which hold objects, which are templates, and which may not be shown.

use std::ops::Range;

use super::{
    Class, Problem,
    kind::{is_foreign, our_kind, seems_ours},
    rewritten::{is_placeholder, is_template, is_ytt},
    source::Origin,
    yaml::{self, Broken, Cause, Content, Node},
};

/// More broken documents in one file say nothing new.
const MAX_PROBLEMS: usize = 1000;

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

impl Scan {
    pub(super) fn unreadable(problem: Problem) -> Self {
        Self { problems: vec![problem], has_content: true, ..Self::default() }
    }
}

/// Gives `visit` each object in turn. Returns a scan without the text, and whether any of the text is ours.
pub(super) fn scan(
    text: &str,
    origin: &Origin,
    alias_budget: &mut usize,
    visit: impl FnMut(Class, Node, &str) -> anyhow::Result<()>,
) -> anyhow::Result<(Scan, bool)> {
    let mut file = File {
        text,
        allows_templates: origin.found_in_folder,
        visit,
        scan: Scan::default(),
        is_ours: false,
        is_hiding: false,
        outcome: Ok(()),
    };
    for range in yaml::ranges(text) {
        file.document(range, alias_budget);
        std::mem::replace(&mut file.outcome, Ok(()))?;
    }
    Ok((file.scan, file.is_ours))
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
