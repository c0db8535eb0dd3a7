//! What a row of `SHOW PRIVILEGES AS COMMANDS` comes to, with each wider privilege taken apart.
//!
//! The grammar in `shared` is no use here: it refuses names and values that someone may well have granted by hand.

/// One thing that a role is granted or denied.
#[derive(Clone, Debug, PartialEq)]
pub struct Permission {
    pub is_deny: bool,
    pub on: Scope,
    pub ability: Ability,
    /// A label, a relationship type or a property rule, as it is printed.
    pub elements: Extent,
    pub properties: Extent,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Scope {
    Dbms,
    EveryDatabase,
    Home,
    Database(String),
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Ability {
    Access,
    Traverse(Element),
    Read(Element),
    Create(Element),
    Delete(Element),
    SetProperty(Element),
    SetLabel,
    RemoveLabel,
    /// One of [`MANAGEMENT`].
    Manage(&'static str),
    /// To act with rights that are not the account's own: another account's, or a boosted procedure's.
    Borrow,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Element {
    Node,
    Relationship,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Extent {
    All,
    Only(String),
}

impl Extent {
    fn of(printed: &str) -> Self {
        if printed == "*" { Self::All } else { Self::Only(printed.to_owned()) }
    }

    pub fn covers(&self, other: &Self) -> bool {
        *self == Self::All || self == other
    }
}

/// Each way to change users, roles or privileges, with the wider privileges that include it.
const MANAGEMENT: [(&str, &[&str]); 19] = [
    ("CREATE USER", &["USER MANAGEMENT"]),
    ("RENAME USER", &["USER MANAGEMENT"]),
    ("DROP USER", &["USER MANAGEMENT"]),
    ("SET PASSWORD", &["USER MANAGEMENT", "ALTER USER", "SET PASSWORDS"]),
    ("SET AUTH", &["USER MANAGEMENT", "ALTER USER"]),
    ("SET USER STATUS", &["USER MANAGEMENT", "ALTER USER"]),
    ("SET USER HOME DATABASE", &["USER MANAGEMENT", "ALTER USER"]),
    ("SET USER METADATA", &["USER METADATA MANAGEMENT"]),
    ("CREATE ROLE", &["ROLE MANAGEMENT"]),
    ("RENAME ROLE", &["ROLE MANAGEMENT"]),
    ("DROP ROLE", &["ROLE MANAGEMENT"]),
    ("ASSIGN ROLE", &["ROLE MANAGEMENT"]),
    ("REMOVE ROLE", &["ROLE MANAGEMENT"]),
    ("ASSIGN PRIVILEGE", &["PRIVILEGE MANAGEMENT"]),
    ("REMOVE PRIVILEGE", &["PRIVILEGE MANAGEMENT"]),
    ("CREATE AUTH RULE", &["AUTH RULE MANAGEMENT"]),
    ("RENAME AUTH RULE", &["AUTH RULE MANAGEMENT"]),
    ("ALTER AUTH RULE", &["AUTH RULE MANAGEMENT"]),
    ("DROP AUTH RULE", &["AUTH RULE MANAGEMENT"]),
];

/// The role that holds a row, and what the row gives it or takes from it. None for a form that we do not know.
pub fn read(row: &str) -> Option<(String, Vec<Permission>)> {
    // A rule's value may hold anything, but only the last TO names the role.
    let (privilege, role) = row.rsplit_once(" TO ")?;
    let (is_deny, privilege) = match privilege.split_once(' ')? {
        ("GRANT", rest) => (false, rest),
        ("DENY", rest) => (true, rest),
        _ => return None,
    };
    let (action, resource) = split_outside_names(privilege.strip_prefix("IMMUTABLE ").unwrap_or(privilege), " ON ")?;
    let whole = |on: &Scope, ability| Permission {
        is_deny,
        on: on.clone(),
        ability,
        elements: Extent::All,
        properties: Extent::All,
    };

    let permissions = if resource == "DBMS" {
        dbms_abilities(action).into_iter().map(|ability| whole(&Scope::Dbms, ability)).collect()
    } else if let Some((on, _)) = scope(resource, "DATABASE") {
        let gives_access = action == "ACCESS" || action.starts_with("ALL");
        gives_access.then(|| whole(&on, Ability::Access)).into_iter().collect()
    } else if let Some((on, segment)) = scope(resource, "GRAPH") {
        let narrowed = |(ability, elements, properties)| Permission { elements, properties, ..whole(&on, ability) };
        graph_abilities(action, segment, is_deny)?.into_iter().map(narrowed).collect()
    } else if action == "LOAD" {
        Vec::new()
    } else {
        return None;
    };
    Some((unquoted(role), permissions))
}

fn dbms_abilities(action: &str) -> Vec<Ability> {
    let is_all = action.starts_with("ALL");
    let included = MANAGEMENT.iter().filter(|(name, wider)| is_all || *name == action || wider.contains(&action));
    let mut abilities: Vec<_> = included.map(|(name, _)| Ability::Manage(name)).collect();
    if is_all || ["IMPERSONATE", "EXECUTE BOOSTED", "EXECUTE ADMIN"].iter().any(|words| action.starts_with(words)) {
        abilities.push(Ability::Borrow);
    }
    abilities
}

/// Reads `GRAPH x`, `GRAPH *` or `HOME GRAPH`, or the same with another `kind`. Also returns what follows.
fn scope<'a>(resource: &'a str, kind: &str) -> Option<(Scope, &'a str)> {
    if let Some(home) = resource.strip_prefix("HOME ").or(resource.strip_prefix("DEFAULT ")) {
        return Some((Scope::Home, home.strip_prefix(kind)?.trim_start()));
    }
    let named = resource.strip_prefix(kind)?.strip_prefix(' ')?;
    let (name, rest) = split_outside_names(named, " ").unwrap_or((named, ""));
    Some((if name == "*" { Scope::EveryDatabase } else { Scope::Database(unquoted(name).to_lowercase()) }, rest))
}

/// Each with the elements and the properties that it is for.
fn graph_abilities(action: &str, segment: &str, is_deny: bool) -> Option<Vec<(Ability, Extent, Extent)>> {
    use Ability::{Create, Delete, Read, RemoveLabel, SetLabel, SetProperty, Traverse};
    for (words, ability) in [("SET LABEL ", SetLabel), ("REMOVE LABEL ", RemoveLabel)] {
        if let Some(label) = action.strip_prefix(words) {
            return Some(vec![(ability, Extent::of(label), Extent::All)]);
        }
    }
    let (verb, properties) = match action.split_once(" {") {
        Some((verb, properties)) => (verb, Extent::of(properties.strip_suffix('}')?)),
        None => (action, Extent::All),
    };
    let (kinds, elements) = elements(segment)?;
    let mut found = Vec::new();
    for &kind in kinds {
        let writes = [Create(kind), Delete(kind), SetProperty(kind), SetLabel, RemoveLabel];
        let abilities = match verb {
            "TRAVERSE" => vec![Traverse(kind)],
            "READ" => vec![Read(kind)],
            // To deny some properties hides those, and not the elements that have them.
            "MATCH" if is_deny && properties != Extent::All => vec![Read(kind)],
            "MATCH" => vec![Traverse(kind), Read(kind)],
            "MERGE" => vec![Traverse(kind), Read(kind), Create(kind), SetProperty(kind)],
            "CREATE" => vec![Create(kind)],
            "DELETE" => vec![Delete(kind)],
            "SET PROPERTY" => vec![SetProperty(kind)],
            "WRITE" => writes.to_vec(),
            "ALL GRAPH PRIVILEGES" => [Traverse(kind), Read(kind)].into_iter().chain(writes).collect(),
            _ => return None,
        };
        for ability in abilities {
            let has_properties = matches!(ability, Read(_) | SetProperty(_));
            found.push((ability, elements.clone(), if has_properties { properties.clone() } else { Extent::All }));
        }
    }
    Some(found)
}

fn elements(segment: &str) -> Option<(&'static [Element], Extent)> {
    use Element::{Node, Relationship};
    Some(match segment.split_once(' ') {
        None if segment.is_empty() => (&[Node, Relationship], Extent::All),
        Some(("NODE" | "NODES", label)) => (&[Node], Extent::of(label)),
        Some(("RELATIONSHIP" | "RELATIONSHIPS", kind)) => (&[Relationship], Extent::of(kind)),
        Some(("ELEMENT" | "ELEMENTS", name)) => (&[Node, Relationship], Extent::of(name)),
        Some(("FOR", rule)) if rule.starts_with("()-") || rule.starts_with("()<-") => {
            (&[Relationship], Extent::of(segment))
        }
        Some(("FOR", _)) => (&[Node], Extent::of(segment)),
        _ => return None,
    })
}

/// Splits at the first `separator` that is not between backticks.
fn split_outside_names<'a>(text: &'a str, separator: &str) -> Option<(&'a str, &'a str)> {
    let is_outside = |at: usize| text[..at].matches('`').count().is_multiple_of(2);
    let (at, _) = text.char_indices().find(|(at, _)| text[*at..].starts_with(separator) && is_outside(*at))?;
    Some((&text[..at], &text[at + separator.len()..]))
}

/// No role's or database's name holds a backtick of its own.
fn unquoted(name: &str) -> String {
    name.replace('`', "")
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, sample::select, test_runner::RngSeed};

    use super::*;

    #[test]
    fn a_dbms_privilege_that_only_shows_manages_nothing() {
        let count = |action: &str| read(&format!("GRANT {action} ON DBMS TO `r`")).unwrap().1.len();
        assert_eq!(["SHOW USER", "SHOW PRIVILEGE", "DATABASE MANAGEMENT", "EXECUTE PROCEDURE *"].map(count), [0; 4]);
        assert_eq!(
            ["ALTER USER", "IMMUTABLE SET PASSWORDS", "ALL DBMS PRIVILEGES"].map(count),
            [4, 1, MANAGEMENT.len() + 1]
        );
    }

    #[test]
    fn a_form_of_a_later_release_is_not_guessed_at() {
        for row in
            ["GRANT PEEK ON GRAPH * TO `r`", "GRANT READ {*} ON GRAPH * PATH x TO `r`", "GRANT USE ON CLOUD TO `r`", ""]
        {
            assert_eq!(read(row), None, "{row}");
        }
    }

    const PIECES: [&str; 10] = [" ON GRAPH *", " TO `admin`", "`", "'", "*", "}", " {", " NODE *", "\n", "é"];

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn no_name_or_value_changes_what_a_row_is_about(pieces in prop::collection::vec(select(&PIECES[..]), 1..6)) {
            let (value, name) = (pieces.concat(), format!("`{}`", pieces.concat().replace('`', "``")));
            for segment in [format!("NODE {name}"), format!("FOR (n:{name}) WHERE n.p = '{value}'")] {
                let (role, permissions) = read(&format!("GRANT READ {{{name}}} ON GRAPH `shop.eu` {segment} TO `mine`")).unwrap();
                let [permission] = &permissions[..] else { panic!("{permissions:?}") };
                prop_assert_eq!(role, "mine");
                prop_assert_eq!(&permission.on, &Scope::Database("shop.eu".into()));
                prop_assert_eq!(permission.ability, Ability::Read(Element::Node));
                prop_assert_eq!(&permission.properties, &Extent::Only(name.clone()));
                prop_assert_ne!(&permission.elements, &Extent::All);
            }
        }
    }
}
