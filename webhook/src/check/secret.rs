//! A Secret in the input, as the API server would store it.

use base64::{
    Engine, alphabet,
    engine::{GeneralPurpose, general_purpose::PAD},
};
use neo4j_user_shared::{
    api::GENERATED_FOR,
    manifest::{
        rewritten,
        yaml::{Entry, Node},
    },
    rules::{Finding, SecretData, catalog::*, names::is_secret_key},
    watch::Key,
};

use super::flaw::Flaw;

/// As lenient as Go's decoder.
const BASE64: GeneralPurpose = GeneralPurpose::new(&alphabet::STANDARD, PAD.with_decode_allow_trailing_bits(true));

pub struct Secret {
    /// Nothing where the values cannot be known, or are still to be filled in by another controller.
    pub data: Option<SecretData>,
    /// Why the API server would refuse it. That is our business only if one of our objects names it.
    pub flaws: Vec<Flaw>,
}

impl Secret {
    pub fn read(secret: &Node, key: &Key) -> Self {
        let is_value =
            |found: &rewritten::Placeholder| found.field.starts_with("data") || found.field.starts_with("stringData");
        if secret.get("sops").is_some() || rewritten::placeholders(secret).iter().any(is_value) {
            return Self { data: None, flaws: Vec::new() };
        }
        let (mut values, mut flaws) = (Vec::new(), Vec::new());
        // In this order, since `stringData` overrides `data`.
        for field in ["data", "stringData"] {
            for entry in secret.get(field).map(Node::entries).unwrap_or_default() {
                match bytes(entry, field == "data") {
                    Ok(value) => values.push((entry.key.clone(), value)),
                    Err((rule, message)) => {
                        let finding = Finding::new(rule, field, message);
                        flaws.push(Flaw { finding, span: entry.value.span.clone(), object: format!("Secret/{key}") });
                    }
                }
            }
        }
        let generated_for = secret.get("metadata").and_then(|it| it.get("annotations")?.text_at(GENERATED_FOR));
        let data = SecretData::new(values, generated_for);
        Self { data: (flaws.is_empty() && !data.is_empty()).then_some(data), flaws }
    }
}

fn bytes(Entry { key, value, .. }: &Entry, is_base64: bool) -> Result<Vec<u8>, (&'static Rule, &'static str)> {
    match value.text() {
        // No finding names the key, since a slip such as `{password:hunter2}` puts the value there.
        _ if !is_secret_key(key) => Err((FIELD_VALUE, "a key may hold only letters, digits, '-', '_' and '.'")),
        None if value.is_null() => Ok(Vec::new()),
        None => Err((FIELD_TYPE, "YAML does not read this value as a string; put it in quotes")),
        Some(text) if is_base64 => BASE64
            .decode(text.replace(['\r', '\n'], ""))
            .map_err(|_| (FIELD_VALUE, "this value is not base64; encode it, or move it to stringData")),
        Some(text) => Ok(text.into()),
    }
}
