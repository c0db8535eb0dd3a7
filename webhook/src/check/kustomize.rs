//! What the kustomizations in the input say of its other files: which are patches, and what namespace they get.

use std::{
    collections::{HashMap, HashSet},
    path::{Component, Path, PathBuf},
};

use neo4j_user_shared::manifest::{Reader, source::Origin, yaml::Node};

/// Deeper than any real overlay, and an end to a loop of them.
const MAX_OVERLAYS: usize = 32;

#[derive(Default)]
pub struct Kustomizations {
    all: Vec<Kustomization>,
    /// For a file or a folder, the kustomizations that list it as a resource.
    listed_by: HashMap<PathBuf, Vec<usize>>,
    patches: HashSet<PathBuf>,
}

struct Kustomization {
    folder: PathBuf,
    namespace: Option<String>,
}

/// What kustomize does with a file.
#[derive(Clone, Copy)]
pub enum Treatment<'a> {
    /// Nothing, as far as the input shows.
    None,
    /// It merges the file into other objects.
    Patch,
    /// It sets this namespace.
    Namespace(&'a str),
    /// It builds the file along with the others that have this number, and something else may set their namespace.
    Build(usize),
}

impl Kustomizations {
    pub fn of(origins: &[Origin], reader: &Reader) -> anyhow::Result<Self> {
        let mut found = Self::default();
        for origin in origins.iter().filter(|origin| origin.path().file_stem() == Some("kustomization".as_ref())) {
            let folder = normal(origin.path().parent().unwrap_or(origin.path()));
            reader.read(origin, |_, node, _| {
                found.add(&folder, &node);
                reader.keep(node.size())
            })?;
        }
        Ok(found)
    }

    fn add(&mut self, folder: &Path, node: &Node) {
        let entries = |field| node.get(field).map(Node::items).unwrap_or_default();
        let path = |entry: &Node| Some(normal(&folder.join(entry.text().or(entry.text_at("path"))?)));
        for resource in ["resources", "bases", "components"].into_iter().flat_map(entries).filter_map(path) {
            self.listed_by.entry(resource).or_default().push(self.all.len());
        }
        self.patches.extend(["patches", "patchesStrategicMerge"].into_iter().flat_map(entries).filter_map(path));
        self.all.push(Kustomization { folder: folder.into(), namespace: node.text_at("namespace").map(Into::into) });
    }

    pub fn treatment(&self, origin: &Origin) -> Treatment<'_> {
        if self.all.is_empty() {
            return Treatment::None;
        }
        let file = normal(origin.path());
        if self.patches.contains(&file) {
            return Treatment::Patch;
        }
        let Some(mut index) = self.listed_by.get(&file).and_then(|listers| listers.first().copied()) else {
            return Treatment::None;
        };
        // The outermost namespace wins. A base that several overlays list has no one outermost.
        let mut namespace = None;
        for _ in 0..MAX_OVERLAYS {
            namespace = self.all[index].namespace.as_deref().or(namespace);
            match self.listed_by.get(&self.all[index].folder).map(Vec::as_slice) {
                Some(&[only]) => index = only,
                _ => break,
            }
        }
        namespace.map_or(Treatment::Build(index), Treatment::Namespace)
    }
}

/// Without `.`, and without the `..` that can be resolved.
fn normal(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if normal.file_name().is_some() => drop(normal.pop()),
            other => normal.push(other),
        }
    }
    normal
}
