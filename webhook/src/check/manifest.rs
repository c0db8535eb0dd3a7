//! Picks out of a file the objects that have rules, and those that rules refer to.

use std::{
    collections::{BTreeMap, HashMap},
    ops::Range,
};

use neo4j_user_shared::{
    api::{self, API_VERSION, GROUP, Neo4jConnection, Neo4jRole, Neo4jUser, Neo4jUserPolicy},
    rules::{Finding, catalog::*, names::closest, quoted},
    target::{Target, TargetKind},
    watch::Key,
};
use serde_json::json;

use super::{
    metadata,
    schema::Schema,
    secret::Secret,
    source::{MAX_FILE_BYTES, Origin, Unreadable},
    yaml::{self, Broken, Cause, Content, Node},
};
use crate::kinds::{Kind, decode};

#[derive(Default)]
pub struct File {
    pub name: String,
    pub text: String,
    /// How many objects of our kinds it has, whether or not they could be decoded.
    pub checked: usize,
    pub objects: Vec<Object>,
    pub referents: Vec<(Key, Referent)>,
    /// What is wrong before any rule is applied.
    pub flaws: Vec<Flaw>,
    /// The parts of the text that may be secret.
    pub hidden: Vec<Range<usize>>,
    /// Why it was skipped.
    pub note: Option<String>,
}

/// A finding, the bytes that it is about, and the label of its object.
#[derive(Clone)]
pub struct Flaw {
    pub finding: Finding,
    pub span: Range<usize>,
    pub object: String,
}

pub struct Object {
    pub key: Key,
    /// Such as `Neo4jUser/prod/app`.
    pub label: String,
    pub node: Node,
    pub typed: Typed,
    /// As `kubectl get` prints one that waits for its finalizer. It keeps no name from another.
    pub is_deleting: bool,
}

pub enum Typed {
    User(Box<Neo4jUser>),
    Role(Box<Neo4jRole>),
    Connection(Box<Neo4jConnection>),
    Policy(Box<Neo4jUserPolicy>),
}

impl Typed {
    pub fn adopts(&self) -> bool {
        match self {
            Self::User(user) => user.spec.adopt_existing,
            Self::Role(role) => role.spec.adopt_existing,
            Self::Connection(_) | Self::Policy(_) => false,
        }
    }
}

/// Something that an object can depend on.
pub enum Referent {
    Secret(Secret),
    Namespace(BTreeMap<String, String>),
    Target(Box<Target>),
}

pub struct Reader {
    schemas: HashMap<String, Schema>,
    default_namespace: String,
}

impl Reader {
    pub fn new(default_namespace: &str) -> anyhow::Result<Self> {
        let schemas = api::crds().into_iter().map(|crd| Ok((crd.spec.names.kind.clone(), Schema::of(&crd)?)));
        Ok(Self { schemas: schemas.collect::<anyhow::Result<_>>()?, default_namespace: default_namespace.into() })
    }

    pub fn read(&self, origin: &Origin) -> anyhow::Result<File> {
        let mut file = File { name: origin.name(), ..File::default() };
        let text = match origin.read()? {
            Ok(text) => {
                for (range, document) in yaml::documents(&text) {
                    match document {
                        Ok(node) => self.document(node, &text, &mut file),
                        Err(broken) => file.broken(broken, range, &text),
                    }
                }
                text
            }
            Err(Unreadable::Encoding(text, offset)) => {
                file.flaw(
                    FILE_ENCODING,
                    offset,
                    "this is neither UTF-8 nor UTF-16 text; save the file as UTF-8".into(),
                );
                file.hidden.push(0..text.len());
                text
            }
            Err(Unreadable::TooLarge) => {
                file.flaw(INPUT_LIMIT, 0, format!("the file is larger than {} MiB; split it", MAX_FILE_BYTES >> 20));
                return Ok(file);
            }
        };
        // A folder may hold chart templates and other tools' files.
        if origin.found_in_folder && !file.flaws.is_empty() && file.checked == 0 && !names_our_kind(&text) {
            file.flaws.clear();
            file.note = Some("it is not valid YAML, and names none of our kinds".into());
        }
        Ok(File { text, ..file })
    }

    fn document(&self, node: Node, text: &str, file: &mut File) {
        let is_manifest = match node.content {
            Content::Map(_) => return self.object(node, None, text, file),
            Content::Null => false,
            Content::List(ref items) => items.iter().any(|item| our_kind(item).is_some()),
            _ => true,
        };
        file.hidden.push(node.span.clone());
        if is_manifest {
            let message = "a document must be a mapping with apiVersion and kind; separate several with ---";
            file.flaw(YAML_SYNTAX, node.span.start, message.into());
        }
    }

    /// The items of a Neo4jUserList need not say their kind, which is then `implied`.
    fn object(&self, node: Node, implied: Option<Kind>, text: &str, file: &mut File) {
        if let Some(kind) = our_kind(&node).or(implied.filter(|_| node.get("kind").is_none())) {
            return self.ours(kind, node, implied.is_some(), text, file);
        }
        let (kind, version) =
            (node.text_at("kind").unwrap_or_default(), node.text_at("apiVersion").unwrap_or_default());
        if let Some(item_kind) = kind.strip_suffix("List").filter(|_| node.get("items").is_some()) {
            let implied = Kind::from_name(item_kind);
            return node.take("items").into_iter().for_each(|item| self.object(item, implied, text, file));
        }
        file.hidden.push(node.span.clone());
        let key = metadata::key(&node, &self.default_namespace);
        let is_our_group = version.split('/').next() == Some(GROUP);
        match (version, kind, TargetKind::from_name(kind)) {
            ("v1", "Secret", _) => file.referents.push((key.clone(), Referent::Secret(Secret::read(&node, &key)))),
            ("v1", "Namespace", _) => file.referents.push((key, Referent::Namespace(metadata::labels(&node)))),
            (_, _, Some(kind)) if is_our_group => file.add_target(kind, key, &node),
            _ if is_our_group => {
                let message = match closest(kind, Kind::ALL.map(Kind::name)) {
                    Some(meant) => format!("there is no kind {}; did you mean {meant}?", quoted(kind)),
                    None if kind.is_empty() => "is missing; add one, such as Neo4jUser".into(),
                    None => return,
                };
                let finding = Finding::new(API_VERSION_WRONG, "kind", message);
                file.checked += 1;
                file.flaws.push(Flaw { finding, span: node.locate("kind"), object: String::new() });
            }
            _ => {}
        }
    }

    fn ours(&self, kind: Kind, node: Node, is_in_typed_list: bool, text: &str, file: &mut File) {
        file.checked += 1;
        let key = metadata::key(&node, &self.default_namespace);
        let label = match kind {
            Kind::Policy => format!("{}/{}", kind.name(), key.name),
            _ => format!("{}/{key}", kind.name()),
        };
        let mut violations = self.schemas[kind.name()].check(&node, text);
        let mut findings = metadata::findings(&node);
        if node.text_at("apiVersion").map_or(!is_in_typed_list, |version| version != API_VERSION) {
            findings.push(Finding::new(API_VERSION_WRONG, "apiVersion", format!("must be {API_VERSION}")));
        }
        file.hidden.append(&mut violations.stray_values);
        let uri = node.get("spec").and_then(|spec| spec.get("uri"));
        file.hidden
            .extend(uri.filter(|uri| uri.text().is_some_and(|uri| uri.contains('@'))).map(|uri| uri.span.clone()));

        let spec = node.get("spec").map(Node::to_json);
        let object = json!({"metadata": {"name": key.name, "namespace": key.namespace}, "spec": spec});
        let typed = match kind {
            Kind::User => decode(object).map(Typed::User),
            // Policies go by what a stored role holds.
            Kind::Role => decode(object).map(|role: Neo4jRole| {
                let status = node.get("status").and_then(|status| serde_json::from_value(status.to_json()).ok());
                Typed::Role(Neo4jRole { status, ..role }.into())
            }),
            Kind::Connection => decode(object).map(Typed::Connection),
            Kind::Policy => decode(object).map(Typed::Policy),
        };
        // The schema has said the same, and better.
        findings.extend(typed.as_ref().err().filter(|_| violations.findings.is_empty()).cloned());
        let located = findings.into_iter().map(|finding| (node.locate(&finding.field), finding));
        let all = violations.findings.into_iter().chain(located.map(|(span, finding)| (finding, span)));
        file.flaws.extend(all.map(|(finding, span)| Flaw { finding, span, object: label.clone() }));

        if kind == Kind::Connection {
            file.add_target(TargetKind::Connection, key.clone(), &node);
        }
        let is_deleting = node.get("metadata").is_some_and(|metadata| metadata.get("deletionTimestamp").is_some());
        file.objects.extend(typed.ok().map(|typed| Object { key, label, node, typed, is_deleting }));
    }
}

impl File {
    fn flaw(&mut self, rule: &'static Rule, offset: usize, message: String) {
        self.flaws.push(Flaw { finding: Finding::new(rule, "", message), span: offset..offset, object: String::new() });
    }

    fn broken(&mut self, Broken { offset, cause }: Broken, document: Range<usize>, text: &str) {
        let source = &text[document.clone()];
        let (rule, message) = match cause {
            Cause::Syntax(problem) => {
                (YAML_SYNTAX, format!("not valid YAML: {}", likely_slip(source).unwrap_or(&problem)))
            }
            Cause::TooDeep => (INPUT_LIMIT, format!("values are nested more than {} levels deep", yaml::MAX_DEPTH)),
            Cause::TooManyAliases => {
                (INPUT_LIMIT, format!("aliases expand to more than {} MiB; use fewer", yaml::MAX_ALIASED_BYTES >> 20))
            }
        };
        self.flaw(rule, offset, message);
        // What cannot be parsed is shown only where it is plainly ours, with nothing like a credential in it.
        let is_sensitive = has_word(source, &["Secret", "data", "stringData", "password"]) || source.contains("://");
        if is_sensitive || !names_our_kind(source) {
            self.hidden.push(document);
        }
    }

    fn add_target(&mut self, kind: TargetKind, key: Key, node: &Node) {
        let [spec, status] = ["spec", "status"].map(|field| node.get(field).map(Node::to_json));
        let object = json!({"metadata": {"name": key.name}, "spec": spec, "status": status});
        if let Ok(object) = serde_json::from_value(object) {
            let mut target = Target::new(kind, &object);
            // Only a cluster can tell.
            target.ready = true;
            self.referents.push((key, Referent::Target(target.into())));
        }
    }
}

/// Any `kind` counts, so that an object is not lost where a missing `---` has merged it with the next.
fn our_kind(node: &Node) -> Option<Kind> {
    node.entries().iter().filter(|entry| entry.key == "kind").find_map(|entry| Kind::from_name(entry.value.text()?))
}

fn names_our_kind(text: &str) -> bool {
    has_word(text, &Kind::ALL.map(Kind::name))
}

fn has_word(text: &str, words: &[&str]) -> bool {
    text.split(|character: char| !character.is_ascii_alphanumeric()).any(|word| words.contains(&word))
}

/// A cause of broken YAML that the parser's own words would not reveal.
fn likely_slip(document: &str) -> Option<&'static str> {
    let has_line = |start: &str| document.lines().any(|line| line.trim_start_matches(' ').starts_with(start));
    if ["{{ ", "{{-", "{{."].iter().any(|opening| document.contains(opening)) {
        Some("this is a template; check the output of helm template")
    } else if has_line("```") {
        Some("the document has a Markdown fence; remove the lines with ```")
    } else if has_line("//") {
        Some("the document has a // comment; remove it")
    } else if has_line("\u{A0}") || document.contains(":\u{A0}") {
        Some("the document has a no-break space, as text copied from a web page does; replace it with a space")
    } else {
        None
    }
}
