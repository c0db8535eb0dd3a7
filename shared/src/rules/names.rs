//! What each kind of name may look like, and the nearest name that does.

pub use crate::target::is_object_name;

/// The longest username, in characters.
pub const MAX_USERNAME_LENGTH: usize = 65;

/// Neo4j's name for login by password, where a provider's name would stand.
pub const NATIVE: &str = "native";

/// Whether a Neo4jUser may have this username.
pub fn is_username(name: &str) -> bool {
    has_username_pattern(name) && name.len() <= MAX_USERNAME_LENGTH && !is_reserved_username(name)
}

pub(super) fn has_username_pattern(name: &str) -> bool {
    is_identifier(name, "_.-")
}

pub(super) fn is_reserved_username(name: &str) -> bool {
    name.eq_ignore_ascii_case("system")
}

/// Whether a role in Neo4j may have this name.
pub fn is_role_name(name: &str) -> bool {
    is_identifier(name, "_")
}

fn is_identifier(name: &str, punctuation: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name.chars().all(|character| character.is_ascii_alphanumeric() || punctuation.contains(character))
}

/// Whether this can name an external provider. Such a name is safe inside a Cypher string.
pub fn is_provider(name: &str) -> bool {
    let is_unsafe = |character: char| character.is_control() || "'\"`\\".contains(character);
    !name.trim().is_empty() && !is_native(name) && !name.contains(is_unsafe)
}

pub(super) fn is_native(provider: &str) -> bool {
    provider.trim().eq_ignore_ascii_case(NATIVE)
}

/// Whether a database may have this name. Only `system` itself may start with `system`.
pub fn is_database_name(name: &str) -> bool {
    let is_reserved = name.len() > 6 && name.get(..6).is_some_and(|prefix| prefix.eq_ignore_ascii_case("system"));
    (3..=63).contains(&name.len()) && is_label(name, ".-") && !is_reserved
}

/// Whether this can be the name of a namespace.
pub fn is_namespace_name(name: &str) -> bool {
    name.len() <= 63 && is_object_name(name) && !name.contains('.')
}

/// Whether this can be a key in a Secret.
pub fn is_secret_key(key: &str) -> bool {
    (1..=253).contains(&key.len())
        && key.chars().all(|character| character.is_ascii_alphanumeric() || "-_.".contains(character))
        && key != "."
        && !key.starts_with("..")
}

/// Whether this can be the key of a label.
pub fn is_label_key(key: &str) -> bool {
    let (prefix, name) = key.split_once('/').map_or((None, key), |(prefix, name)| (Some(prefix), name));
    prefix.is_none_or(is_object_name) && !name.is_empty() && is_label_value(name)
}

/// Whether this can be the value of a label.
pub fn is_label_value(value: &str) -> bool {
    value.is_empty() || (value.len() <= 63 && is_label(value, "-_."))
}

/// Letters and digits, with `punctuation` allowed between them.
fn is_label(name: &str, punctuation: &str) -> bool {
    let is_plain = |character: char| character.is_ascii_alphanumeric();
    name.starts_with(is_plain)
        && name.ends_with(is_plain)
        && name.chars().all(|c| is_plain(c) || punctuation.contains(c))
}

/// A name like `name` that passes `is_valid`: `joint` replaces what is not a letter or digit, and leading digits go
/// to the end. There is none for a name with other letters than ASCII's, which would only be mangled.
pub fn repair(name: &str, joint: &str, is_valid: fn(&str) -> bool) -> Option<String> {
    let words: Vec<&str> = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let joined = words.join(joint);
    let (digits, rest) = joined.split_at(joined.find(|c: char| !c.is_ascii_digit())?);
    let rotated = format!("{}{digits}", rest.trim_start_matches(joint));
    let candidates = [name.trim().to_owned(), joined.clone(), rotated, joined.to_lowercase()];
    candidates.into_iter().find(|candidate| name.trim().is_ascii() && is_valid(candidate))
}

/// The candidate that `word` is probably a misspelling of.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.trim().to_lowercase();
    let tolerance = if word.len() > 8 { 2 } else { 1 };
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= tolerance)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= tolerance)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repair_is_the_nearest_valid_name() {
        assert_eq!(repair("1app", "_", is_username).as_deref(), Some("app1"));
        assert_eq!(repair(" app.eu\n", "_", is_username).as_deref(), Some("app.eu"));
        assert_eq!(repair("ci@example.com", "_", is_username).as_deref(), Some("ci_example_com"));
        assert_eq!(repair("2-sales-reader", "_", is_role_name).as_deref(), Some("sales_reader2"));
        assert_eq!(repair("sales_eu", "-", is_database_name).as_deref(), Some("sales-eu"));
        assert_eq!(repair("My_Secret", "-", is_object_name).as_deref(), Some("my-secret"));
        for hopeless in ["", "123", "_system", "größe"] {
            assert_eq!(repair(hopeless, "_", is_username), None, "{hopeless}");
        }
    }

    #[test]
    fn database_names_follow_neo4j() {
        for name in ["abc", "system", "SYSTEM", "Sales.eu-1", "2030-sales", &"a".repeat(63)] {
            assert!(is_database_name(name), "{name}");
        }
        for name in ["ab", "a_b", "abc-", "abc.", "-abc", "system2", "größe", &"a".repeat(64)] {
            assert!(!is_database_name(name), "{name}");
        }
    }
}
