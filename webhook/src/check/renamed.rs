//! Spots a reference that kustomize left behind when it renamed a Secret or a target.

use std::collections::{HashMap, HashSet};

use neo4j_user_shared::rules::{Finding, catalog::REFERENCE_RENAMED, quoted};

use super::{
    file::File,
    inventory::Inventory,
    object::{Name, Object, Typed},
};

/// `secretGenerator` ends a name with ten of these.
const HASH_CHARACTERS: &str = "bcdfghkmt2456789";
const HASH_LENGTH: usize = 10;
/// The most words in a `namePrefix` or a `nameSuffix`.
const AFFIX_WORDS: usize = 3;

#[derive(Clone, Copy, Eq, Hash, PartialEq)]
enum Referred {
    Secret,
    Target,
}

/// The Secrets and targets that no object names, by their names without a hash.
pub struct Orphans<'a>(HashMap<(Referred, Name<'a>), &'a str>);

impl<'a> Orphans<'a> {
    pub fn of(files: &'a [File], inventory: &Inventory<'a>) -> Self {
        let secrets = inventory.secrets.keys().map(|name| (Referred::Secret, *name));
        let mut unnamed: HashSet<_> =
            secrets.chain(inventory.targets.keys().map(|name| (Referred::Target, *name))).collect();
        for object in files.iter().flat_map(|file| &file.objects) {
            if unnamed.is_empty() {
                break;
            }
            for (referred, _, name) in references(object) {
                unnamed.remove(&(referred, (object.address.scope(), name)));
            }
        }
        let mut orphans = HashMap::new();
        for (referred, (scope, name)) in unnamed {
            let first = orphans.entry((referred, (scope, without_hash(name)))).or_insert(name);
            *first = name.min(first);
        }
        Self(orphans)
    }

    pub fn findings(&self, object: &Object, inventory: &Inventory<'_>) -> Vec<Finding> {
        let (scope, mut findings) = (object.address.scope(), Vec::new());
        if self.0.is_empty() {
            return findings;
        }
        for (referred, field, name) in references(object) {
            let (what, exists) = match referred {
                Referred::Secret => ("Secret", inventory.secrets.contains_key(&(scope, name))),
                Referred::Target => ("target", inventory.targets.contains_key(&(scope, name))),
            };
            if exists {
                continue;
            }
            let mut candidates = affixed(name, &object.address.key.name);
            if let Some(found) =
                candidates.find_map(|stem| self.0.get(&(referred, (scope, &stem))).map(|it| quoted(it)))
            {
                let message = format!(
                    "the input has no {what} {}, but has {found}, which nothing names; if kustomize renamed it, add \
                     the component manifests/kustomize",
                    quoted(name)
                );
                findings.push(Finding::new(REFERENCE_RENAMED, field, message));
            }
        }
        findings
    }
}

fn references(object: &Object) -> impl Iterator<Item = (Referred, &'static str, &str)> {
    use Referred::{Secret, Target};
    let all = match &object.typed {
        Typed::User(user) => [
            Some((Target, "spec.clusterRef", &user.spec.cluster_ref)),
            user.spec.password_secret_ref.as_ref().map(|it| (Secret, "spec.passwordSecretRef.name", &it.name)),
            None,
        ],
        Typed::Role(role) => [Some((Target, "spec.clusterRef", &role.spec.cluster_ref)), None, None],
        Typed::Connection(connection) => [
            connection.spec.admin_secret_ref.as_ref().map(|it| (Secret, "spec.adminSecretRef.name", &it.name)),
            connection.spec.ca_secret_ref.as_ref().map(|it| (Secret, "spec.caSecretRef.name", &it.name)),
            connection
                .spec
                .client_cert_secret_ref
                .as_ref()
                .map(|it| (Secret, "spec.clientCertSecretRef.name", &it.name)),
        ],
        Typed::Policy(_) | Typed::Share(_) => [None; 3],
    };
    all.into_iter().flatten().map(|(referred, field, name)| (referred, field, name.as_str()))
}

fn without_hash(name: &str) -> &str {
    match name.rsplit_once('-') {
        Some((stem, hash)) if hash.len() == HASH_LENGTH && hash.chars().all(|c| HASH_CHARACTERS.contains(c)) => stem,
        _ => name,
    }
}

/// What `name` may have become. kustomize gives the same prefix and suffix to the object that refers to it.
fn affixed<'a>(name: &'a str, referrer: &'a str) -> impl Iterator<Item = String> + 'a {
    let prefixes = referrer.match_indices('-').take(AFFIX_WORDS).map(|(at, _)| &referrer[..=at]);
    std::iter::once("").chain(prefixes).flat_map(move |prefix| {
        let rest = &referrer[prefix.len()..];
        let suffixes = rest.rmatch_indices('-').take(AFFIX_WORDS).map(|(at, _)| &rest[at..]);
        std::iter::once("").chain(suffixes).map(move |suffix| [prefix, name, suffix].concat())
    })
}
