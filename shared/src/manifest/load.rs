//! All that a caller needs who only wants the objects.

use std::path::PathBuf;

use anyhow::bail;
use serde_json::Value;

use super::{Class, Lines, Reader, rewritten, source};
use crate::api::API_VERSION;

/// An object as JSON, and then decoded, takes about this many times the memory of its parsed text.
const GROWTH: usize = 2;

/// The objects of some files.
#[derive(Debug, Default)]
pub struct Loaded {
    /// Our kinds and Secrets, in the order written.
    pub manifests: Vec<Manifest>,
    /// One line on what was left out, or on an input that is empty.
    pub note: Option<String>,
}

/// One object.
#[derive(Debug)]
pub struct Manifest {
    /// `Secret`, or one of [`KINDS`](super::KINDS).
    pub kind: &'static str,
    /// Its file and line, as `file:line`.
    pub place: String,
    /// Without its status, and without the fields that are null.
    pub object: Value,
}

/// Reads the files and folders at `paths`, apart from what matches one of the globs in `excludes`.
///
/// An object with text that another tool rewrites is left out, and named in the note. It fails at the first thing that
/// is ours and cannot be read, with an error that quotes nothing of the file.
pub fn load(paths: &[PathBuf], excludes: &[String]) -> anyhow::Result<Loaded> {
    let found = source::find_except(paths, excludes)?;
    let (reader, mut manifests) = (Reader::default(), Vec::new());
    let (mut skipped, mut unrendered) = (found.unreadable, Vec::new());
    let mut has_content = false;
    for origin in &found.origins {
        let (name, mut lines) = (origin.name(), Lines::default());
        let scan = reader.read(origin, |class, mut node, text| {
            let Some(kind) = class.our_kind().or((class == Class::Secret).then_some("Secret")) else { return Ok(()) };
            let place = format!("{name}:{}", lines.position(text, node.span.start).line);
            if node.get("sops").is_some() || !rewritten::placeholders(&node).is_empty() {
                reader.keep(place.len())?;
                unrendered.push(place);
                return Ok(());
            }
            if matches!(class, Class::Ours(_)) && node.text_at("apiVersion") != Some(API_VERSION) {
                bail!("{place}: the apiVersion of a {kind} must be {API_VERSION}");
            }
            node.retain(|key| key != "status");
            reader.keep(GROWTH * node.size())?;
            let mut object = node.to_json();
            if let (Class::Listed(_), Value::Object(fields)) = (class, &mut object) {
                fields.extend([("apiVersion".into(), API_VERSION.into()), ("kind".into(), kind.into())]);
            }
            manifests.push(Manifest { kind, place, object });
            Ok(())
        })?;
        if let Some(problem) = scan.problems.first() {
            let (line, message) = (lines.position(&scan.text, problem.offset).line, &problem.finding.message);
            bail!("{name}:{line}: {}{message}", if message.starts_with("not ") { "this is " } else { "" });
        }
        has_content |= scan.has_content;
        unrendered.extend((scan.templates > 0).then(|| name.clone()));
        skipped.extend(scan.is_skipped.then_some(name));
    }
    let unrendered =
        source::some_of(&unrendered).map(|places| format!("left out {places}, which another tool rewrites"));
    let mut notes: Vec<String> = source::skipped_note(&skipped).into_iter().chain(unrendered).collect();
    if !has_content {
        notes.push("the input is empty; see whether the command that makes it failed".to_owned());
    }
    Ok(Loaded { manifests, note: (!notes.is_empty()).then(|| notes.join("; ")) })
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    const USER: &str = "apiVersion: neo4j.neo4j.com/v1beta1\nkind: Neo4jUser\nmetadata: {name: app}\nspec:\n  roles:\n";

    fn loaded(files: &[(&str, &str)], excludes: &[String]) -> anyhow::Result<Loaded> {
        let folder = tempfile::tempdir().unwrap();
        files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
        load(&[folder.path().to_owned()], excludes)
    }

    #[test]
    fn only_what_is_ours_and_final_is_loaded_and_the_rest_is_named() {
        let files = [
            ("a.yaml", &*format!("# first\n---\n{USER}sops: {{version: 3}}\nstatus: {{phase: Ready}}\n")),
            ("b.yaml", &USER.replace("neo4j.neo4j.com", "engine.example.org")),
            ("c.yaml", &format!("{USER}  clusterRef: ${{GRAPH}}\n")),
            ("d.yaml", "{{- if .Values.enabled }}\nkind: Deployment\n"),
            ("e.yaml", USER),
        ];
        let Loaded { manifests, note } = loaded(&files, &["e.*".into()]).unwrap();
        let expected = serde_json::json!({
            "apiVersion": API_VERSION, "kind": "Neo4jUser", "metadata": {"name": "app"}, "spec": {},
        });
        assert!(matches!(&manifests[..], [only] if only.object == expected && only.place.ends_with("a.yaml:3")));
        assert!(note.as_ref().is_some_and(|note| note.contains("c.yaml:1") && note.contains("d.yaml")), "{note:?}");
    }

    #[test]
    fn an_empty_input_gets_a_note_and_one_with_only_other_kinds_does_not() {
        let note = |text| loaded(&[("a.yaml", text)], &[]).unwrap().note;
        assert!(note("---\n# Source: nothing.yaml\n").is_some_and(|note| note.contains("is empty")));
        assert_eq!(note("apiVersion: v1\nkind: ConfigMap\n"), None);
    }

    #[test]
    fn what_is_ours_and_broken_fails_with_its_place() {
        for (text, cause) in
            [(format!("{USER}\t\n"), "a.yaml:6: this is not valid"), (USER.replace("beta1", ""), "apiVersion")]
        {
            let error = loaded(&[("a.yaml", &text)], &[]).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
