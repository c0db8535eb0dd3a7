//! Picks out of a file the objects that have rules, and those that rules refer to.

use std::collections::HashSet;

use kube::api::DynamicObject;
use neo4j_user_shared::{
    api::{API_VERSION, CLONE_ANNOTATION},
    manifest::{
        Class, Problem, Reader, rewritten,
        source::Origin,
        yaml::{Content, Node},
    },
    rules::{Finding, catalog::*, names::closest, quoted},
    server,
    target::{Target, TargetKind},
    watch::Key,
};
use serde_json::json;

use super::{
    file::{File, Referent, Server},
    flaw::{Flaw, RECORD_BYTES, repeated_in_file},
    kustomize::{Kustomizations, Treatment},
    object::{Address, Object, Typed, null_findings},
    placeholders::{excuse_placeholders, is_rewritten},
    report::Unseen,
    secret::Secret,
};
use crate::{
    kinds::Kind,
    schema::{Schemas, metadata},
};

/// Each finding is held against each of them. An object with more is a template through and through.
const MAX_PLACEHOLDERS: usize = 500;

/// What holds for every file.
pub struct Input<'a> {
    pub reader: &'a Reader,
    pub schemas: Schemas,
    pub kustomizations: Kustomizations,
    /// From `--namespace`.
    pub namespace: Option<&'a str>,
}

impl Input<'_> {
    pub fn read(&self, origin: &Origin) -> anyhow::Result<File> {
        let file = File { name: origin.name(), ..File::default() };
        let treatment = self.kustomizations.treatment(origin);
        let mut picker = Picker { input: self, treatment, file, secrets: HashSet::new() };
        let scan = self.reader.read(origin, |class, node, _| {
            let known_flaws = picker.file.flaws.len();
            let kept = picker.pick(class, node);
            self.reader.keep(kept + picker.file.flaws[known_flaws..].iter().map(Flaw::size).sum::<usize>())
        })?;

        let mut file = File { has_content: scan.has_content, is_skipped: scan.is_skipped, ..picker.file };
        file.unchecked.add(Unseen::Templates, scan.templates);
        let mut kept = RECORD_BYTES * (1 + scan.problems.len());
        file.flaws.extend(scan.problems.into_iter().map(|Problem { finding, offset }| Flaw::at(offset, finding)));
        let is_flawed =
            |(_, referent): &(_, Referent)| matches!(referent, Referent::Secret(it) if !it.flaws.is_empty());
        if !file.objects.is_empty() || !file.flaws.is_empty() || file.referents.iter().any(is_flawed) {
            kept += scan.text.len();
            file.text = scan.text;
            file.hidden.extend(scan.hidden);
        }
        file.objects.shrink_to_fit();
        self.reader.keep(kept)?;
        Ok(file)
    }
}

struct Picker<'a> {
    input: &'a Input<'a>,
    treatment: Treatment<'a>,
    file: File,
    /// Those that the file has had so far.
    secrets: HashSet<Key>,
}

impl Picker<'_> {
    /// Returns about how many bytes it has kept, apart from flaws.
    fn pick(&mut self, class: Class, node: Node) -> usize {
        let our_kind = class.our_kind().and_then(Kind::from_name);
        if matches!(self.treatment, Treatment::Patch) {
            self.file.unchecked.add(Unseen::Templates, our_kind.iter().count());
            return 0;
        }
        if let Some(kind) = our_kind {
            return self.ours(kind, node, matches!(class, Class::Listed(_)));
        }
        match class {
            Class::Secret => {
                let address = self.address(&node);
                let mut secret = Secret::read(&node, &address.key);
                if metadata::has_name(&node) && !self.secrets.insert(address.key.clone()) {
                    let (span, object) = (node.locate("metadata.name"), format!("Secret/{}", address.key));
                    secret.flaws.push(Flaw { finding: repeated_in_file(), span, object });
                }
                self.file.referents.push((address, Referent::Secret(secret)));
            }
            Class::Namespace if !is_rewritten(&rewritten::placeholders(&node), "metadata.labels") => {
                let mut address = self.address(&node);
                // kustomize renames a Namespace to the one that it sets.
                if let Treatment::Namespace(name) = self.treatment {
                    address.key.name = name.into();
                }
                self.file.referents.push((address, Referent::Namespace(metadata::labels(&node))));
            }
            Class::Target(kind) => self.target(kind, &node),
            Class::OurGroup => self.misspelt_kind(&node),
            _ => return 0,
        }
        RECORD_BYTES + node.size()
    }

    fn address(&self, node: &Node) -> Address {
        let mut key = metadata::key(node, self.input.namespace.unwrap_or("default"));
        let mut build = None;
        match self.treatment {
            Treatment::Namespace(namespace) => key.namespace = namespace.into(),
            Treatment::Build(number) if self.input.namespace.is_none() && !metadata::has_namespace(node) => {
                build = Some(number);
            }
            _ => {}
        }
        Address { key, build }
    }

    fn misspelt_kind(&mut self, node: &Node) {
        let kind = node.text_at("kind").unwrap_or_default();
        let message = match closest(kind, Kind::ALL.map(Kind::name)) {
            Some(meant) => format!("there is no kind {}; did you mean {meant}?", quoted(kind)),
            None if kind.is_empty() => "is missing; add one, such as Neo4jUser".into(),
            None => return,
        };
        let finding = Finding::new(API_VERSION_WRONG, "kind", message);
        self.file.checked += 1;
        self.file.flaws.push(Flaw { finding, span: node.locate("kind"), object: String::new() });
    }

    fn ours(&mut self, kind: Kind, mut node: Node, is_in_typed_list: bool) -> usize {
        let address = self.address(&node);
        let label = match kind {
            Kind::Policy | Kind::Share => format!("{}/{}", kind.name(), address.key.name),
            _ => format!("{}/{}", kind.name(), address.key),
        };
        let placeholders = rewritten::placeholders(&node);
        if placeholders.len() > MAX_PLACEHOLDERS {
            self.file.unchecked.add(Unseen::Templates, 1);
            self.file.hidden.push(node.span);
            return 0;
        }
        self.file.checked += 1;
        self.file.unchecked.add(Unseen::Placeholders, placeholders.len());

        let mut violations = self.input.schemas.check(kind, &node);
        self.file.hidden.append(&mut violations.stray_values);
        let uri = node.get("spec").and_then(|spec| spec.get("uri"));
        let uri_with_login = uri.filter(|uri| uri.text().is_some_and(|uri| uri.contains('@')));
        self.file.hidden.extend(uri_with_login.map(|uri| uri.span.clone()));
        let mut findings = violations.findings;
        let fits_schema = findings.is_empty();
        if node.text_at("apiVersion").map_or(!is_in_typed_list, |version| version != API_VERSION) {
            let finding = Finding::new(API_VERSION_WRONG, "apiVersion", format!("must be {API_VERSION}"));
            findings.push((finding, node.locate("apiVersion")));
        }
        excuse_placeholders(&placeholders, &mut findings, &mut node);

        let typed = Typed::decode(kind, &address.key, &node);
        // Otherwise the schema has said the same, and better.
        if let Err(finding) = &typed
            && fits_schema
        {
            findings.push((finding.clone(), node.locate(&finding.field)));
        }
        self.file.flaws.extend(findings.into_iter().map(|(finding, span)| Flaw {
            finding,
            span,
            object: label.clone(),
        }));
        if kind == Kind::Connection {
            self.target(TargetKind::Connection, &node);
        }
        let Ok(typed) = typed else { return 0 };
        let is_deleting = node.get("metadata").is_some_and(|metadata| metadata.get("deletionTimestamp").is_some());
        let status_size = node.get("status").filter(|_| kind == Kind::Role).map_or(0, Node::size);
        let nulls = null_findings(kind, &node);
        let object = Object { address, label, node: pruned(node), typed, placeholders, nulls, is_deleting };
        let size = object.size() + status_size;
        self.file.objects.push(object);
        size
    }

    fn target(&mut self, kind: TargetKind, node: &Node) {
        let address = self.address(node);
        let [spec, status] = ["spec", "status"].map(|field| node.get(field).map(Node::to_json));
        let clone_name =
            node.get("metadata").and_then(|metadata| metadata.get("annotations")?.text_at(CLONE_ANNOTATION));
        let clone_name = clone_name.map(str::to_owned);
        let object = json!({"metadata": {"name": address.key.name}, "spec": spec, "status": status});
        let Ok(object) = serde_json::from_value::<DynamicObject>(object) else { return };
        let mut target = Target::new(kind, &object);
        // Only a cluster can tell.
        target.ready = true;
        let uri = node.get("spec").and_then(|spec| spec.text_at("uri")).filter(|_| kind == TargetKind::Connection);
        let server = match &target.share {
            Some(share) => Some(Server::Through { share: share.clone() }),
            None => uri.and_then(server::address).map(|address| Server::At { address, clone_name }),
        };
        self.file.referents.push((address, Referent::Target(target.into(), server)));
    }
}

/// Only what a rule's finding can point at.
fn pruned(mut object: Node) -> Node {
    object.retain(|key| matches!(key, "kind" | "metadata" | "spec"));
    if let Content::Map(entries) = &mut object.content {
        let metadata = entries.iter_mut().filter(|entry| entry.key == "metadata");
        metadata.for_each(|entry| entry.value.retain(|key| key == "name"));
    }
    object
}
