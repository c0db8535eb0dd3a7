//! Text that another tool replaces before the API server sees it, and of which nothing can be said yet.

use std::{fmt::Write, ops::Range, sync::LazyLock};

use regex::Regex;

use super::{
    kind::pattern,
    yaml::{Content, Node},
};

const PLACEHOLDERS: [&str; 8] = [
    // Flux and envsubst; kustomize's vars and Azure Pipelines.
    r"\$\{[^}]+\}",
    r"(^|[^a-zA-Z0-9$])\$[A-Z][A-Z0-9_]+",
    r"\$\([\w.-]+\)",
    // Helm and Jinja; ERB; Octopus.
    r"\{\{.*\}\}",
    r"<%.*%>|#\{[\w.:-]+\}",
    // sops; argocd-vault-plugin; vals.
    r"^ENC\[AES256_GCM,",
    r"<path:[^>]+#[^>]+>",
    r"ref\+[a-z0-9]+://",
];

/// A value that is still to be replaced.
#[derive(Clone, Debug)]
pub struct Placeholder {
    /// A path such as `spec.roles[2]`.
    pub field: String,
    /// The value's bytes.
    pub span: Range<usize>,
}

/// Whether this value holds a variable, a template's action, a reference to a vault or ciphertext.
pub fn is_placeholder(text: &str) -> bool {
    static ANY: LazyLock<Regex> = LazyLock::new(|| pattern(&PLACEHOLDERS.join("|")));
    text.bytes().any(|byte| matches!(byte, b'$' | b'{' | b'<' | b'[' | b'+')) && ANY.is_match(text)
}

/// The placeholders in the parts of an object that rules read.
pub fn placeholders(object: &Node) -> Vec<Placeholder> {
    let (mut found, mut path) = (Vec::new(), String::with_capacity(64));
    for entry in object.entries().iter().filter(|entry| entry.key != "status") {
        path.clone_from(&entry.key);
        collect(&entry.value, &mut path, &mut found);
    }
    found
}

fn collect(node: &Node, path: &mut String, found: &mut Vec<Placeholder>) {
    let length = path.len();
    match &node.content {
        Content::String(text) if is_placeholder(text) => {
            found.push(Placeholder { field: path.clone(), span: node.span.clone() });
        }
        Content::List(items) => {
            for (index, item) in items.iter().enumerate() {
                write!(path, "[{index}]").ok();
                collect(item, path, found);
                path.truncate(length);
            }
        }
        Content::Map(entries) => {
            // An annotation may hold any text, such as a template for another controller.
            let are_values_free = path == "metadata.annotations";
            for entry in entries {
                path.extend([".", &entry.key]);
                if is_placeholder(&entry.key) {
                    found.push(Placeholder { field: path.clone(), span: entry.value.span.clone() });
                } else if !are_values_free {
                    collect(&entry.value, path, found);
                }
                path.truncate(length);
            }
        }
        _ => {}
    }
}

/// Whether a document that stops being YAML at `offset` is a template, which becomes YAML only when it is rendered.
pub(super) fn is_template(document: &str, offset: usize) -> bool {
    let start = document[..offset].rfind('\n').map_or(0, |end| end + 1);
    let line = document[start..].lines().next().unwrap_or_default();
    ["{{", "{% ", "{%-", "<%"].iter().any(|opening| document.contains(opening)) || line.contains("${")
}

/// Whether a document is one of ytt's, whose values stand in comments.
pub(super) fn is_ytt(document: &str) -> bool {
    document.contains("#@ ") || document.contains("#@overlay/")
}

#[cfg(test)]
mod tests {
    use super::is_placeholder;

    #[test]
    fn other_tools_text_is_told_from_ordinary_values() {
        for text in [
            "${GRAPH:=graph}",
            "app-$ENV",
            "$(NAME)",
            "{{ .Values.name }}",
            "<%= name %>",
            "ENC[AES256_GCM,data:x]",
            "<path:kv/graph#password>",
            "ref+vault://kv/graph#/password",
        ] {
            assert!(is_placeholder(text), "{text}");
        }
        for text in ["^svc_[a-z]{2,}$", "GRANT READ {*} ON GRAPH * TO a", "pa$$WORD", "HOST$A1", "neo4j+s://db", "<me>"]
        {
            assert!(!is_placeholder(text), "{text}");
        }
    }
}
