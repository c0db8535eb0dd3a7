//! The rows of `SHOW PRIVILEGES AS COMMANDS`, which look like Cypher and are not always.
//!
//! Neo4j puts a string between quotes without escaping it, and prints the dates in a list with no constructor. Sent
//! back as it is, such a row is malformed, means another value, or ends its quote and names another role. So each
//! string is cut out and quoted anew. The rest need not fit our grammar, so that a newer form can be revoked too.

use super::backticked;

/// What stands between two strings of a list, and may as well stand inside one.
const BETWEEN_STRINGS: &str = "', '";
/// Each of those doubles the ways to read a list.
const MAX_DOUBTFUL_SEPARATORS: usize = 8;

/// The statements that may revoke `row` from `role`, the likeliest first. None can reach another role.
///
/// Only reading the role again tells whether one did. There is none for a row that cannot be read safely.
pub fn revocations(row: &str, role: &str) -> Vec<String> {
    let grantee = backticked(role);
    let privilege = row.strip_suffix(&format!(" TO {grantee}")).or_else(|| row.strip_suffix(&format!(" TO {role}")));
    let mut statements = Vec::new();
    for reading in privilege.map(readings).unwrap_or_default() {
        let statement = format!("REVOKE {reading} FROM {grantee}");
        if !statements.contains(&statement) {
            statements.push(statement);
        }
    }
    statements
}

/// Whether the row, read as Cypher, may mean something else than the privilege that it stands for.
pub fn is_misprinted(row: &str, role: &str) -> bool {
    let privilege = row.rsplit_once(" TO ").map_or(row, |(privilege, _)| privilege);
    revocations(row, role).first() != Some(&format!("REVOKE {privilege} FROM {}", backticked(role)))
}

fn readings(privilege: &str) -> Vec<String> {
    let Some((start, quote)) = first_quote(privilege) else {
        let plain = || is_inert(privilege).then(|| privilege.to_owned());
        return with_constructors(privilege).or_else(plain).into_iter().collect();
    };
    let (before, rest) = (&privilege[..start], &privilege[start + 1..]);
    let mut readings = Vec::new();
    // The name of a point's coordinate system is Neo4j's own, and needs no escaping.
    if is_inert(before) && !before.ends_with("crs: ") {
        for (end, _) in rest.rmatch_indices(quote).filter(|(end, _)| is_inert(&rest[end + 1..])) {
            let (inside, after) = (&rest[..end], &rest[end + 1..]);
            let values = if before.ends_with('[') { lists(inside) } else { vec![literal(inside, quote)] };
            readings.extend(values.iter().map(|value| format!("{before}{value}{after}")));
        }
    }
    readings.extend(as_escaped(privilege));
    readings
}

/// Every list that prints as `inside` between its outer quotes, from the one with the most strings on.
fn lists(inside: &str) -> Vec<String> {
    let pieces: Vec<_> = inside.split(BETWEEN_STRINGS).collect();
    let doubtful = (pieces.len() - 1).min(MAX_DOUBTFUL_SEPARATORS);
    let list = |joined: usize| {
        let mut strings: Vec<String> = Vec::new();
        for (index, piece) in pieces.iter().enumerate() {
            match strings.last_mut() {
                Some(last) if index <= doubtful && joined & (1 << (index - 1)) != 0 => {
                    last.extend([BETWEEN_STRINGS, piece]);
                }
                _ => strings.push((*piece).to_owned()),
            }
        }
        strings.iter().map(|string| literal(string, '\'')).collect::<Vec<_>>().join(", ")
    };
    (0..1 << doubtful).map(list).collect()
}

/// The reading for a server that does escape its strings.
fn as_escaped(mut rest: &str) -> Option<String> {
    let mut reading = String::new();
    while let Some((start, quote)) = first_quote(rest) {
        let (value, after) = unescaped(&rest[start + 1..], quote)?;
        reading.push_str(Some(&rest[..start]).filter(|before| is_inert(before))?);
        reading.push_str(&literal(&value, quote));
        rest = after;
    }
    is_inert(rest).then(|| reading + rest)
}

/// The string that `text` begins within, and what follows its closing quote.
fn unescaped(text: &str, quote: char) -> Option<(String, &str)> {
    let (mut value, mut characters) = (String::new(), text.chars());
    loop {
        value.push(match characters.next()? {
            end if end == quote => return Some((value, characters.as_str())),
            '\\' => match characters.next()? {
                'b' => '\u{8}',
                'f' => '\u{c}',
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                other => other,
            },
            other => other,
        });
    }
}

fn literal(value: &str, quote: char) -> String {
    let escaped = value.replace('\\', r"\\").replace(quote, &format!("\\{quote}"));
    // Neo4j decodes Unicode escapes first, and in one pass. So a u is safe after a backslash if it is one itself.
    format!("{quote}{}{quote}", escaped.replace(r"\u", r"\\u0075").replace(r"\U", r"\\u0055"))
}

/// The row with a constructor around each item of its list, if it ends in a list of dates, times or durations.
fn with_constructors(privilege: &str) -> Option<String> {
    let (before, items) = privilege.strip_suffix(']')?.rsplit_once(" [").filter(|(before, _)| is_inert(before))?;
    let call = |item: &str| Some(format!("{}('{item}')", constructor(item)?));
    let calls: Vec<_> = items.split(", ").map(call).collect::<Option<_>>()?;
    Some(format!("{before} [{}]", calls.join(", ")))
}

fn constructor(item: &str) -> Option<&'static str> {
    if !item.chars().all(|character| character.is_ascii_alphanumeric() || "+-:./[]_".contains(character)) {
        return None;
    }
    let has_zone = |time: &str| time.contains(['Z', '+', '-']);
    match item.split_once('T') {
        _ if item.starts_with('P') => Some("duration"),
        Some((_, time)) if has_zone(time) => Some("datetime"),
        Some(_) => Some("localdatetime"),
        None if item.contains(':') => Some(if has_zone(item) { "time" } else { "localtime" }),
        None => (item.matches('-').count() >= 2 && !item.contains('.')).then_some("date"),
    }
}

/// Where the first string starts, and with which quote.
fn first_quote(text: &str) -> Option<(usize, char)> {
    let mut is_in_name = false;
    text.char_indices().find(|&(_, character)| {
        is_in_name ^= character == '`';
        !is_in_name && matches!(character, '\'' | '"')
    })
}

/// Whether the text can neither start a string, a comment or another statement, nor leave a name open.
fn is_inert(text: &str) -> bool {
    let is_balanced = text.matches('`').count().is_multiple_of(2);
    let mut outside_names = text.split('`').step_by(2);
    is_balanced
        && !text.contains(r"\u")
        && !text.contains(r"\U")
        && outside_names.all(|part| !part.contains(['\'', '"', '/', ';', '$', '\\']))
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, sample::select, test_runner::RngSeed};

    use super::*;
    use crate::privilege::tests::outside_quotes;

    const RULE: &str = "DENY TRAVERSE ON GRAPH * FOR (n:`it's [a]`) WHERE";

    fn conditions(printed: &str) -> Vec<String> {
        let strip = |statement: &String| {
            let condition = statement.strip_prefix(&format!("REVOKE {RULE} "))?.strip_suffix(" FROM `mine`")?;
            Some(condition.to_owned())
        };
        revocations(&format!("{RULE} {printed} TO `mine`"), "mine").iter().map(|it| strip(it).unwrap()).collect()
    }

    #[test]
    fn a_row_is_rebuilt_around_its_values() {
        let cases: [(&str, &[&str]); 11] = [
            ("n.p = 'O'Brien'", &[r"n.p = 'O\'Brien'"]),
            (r"n.p = 'CORP\bob'", &[r"n.p = 'CORP\\bob'", "n.p = 'CORP\u{8}ob'"]),
            (r"n.p = 'it\'s'", &[r"n.p = 'it\\\'s'", r"n.p = 'it\'s'"]),
            ("n.p = 'x' FROM other //'", &[r"n.p = 'x\' FROM other //'"]),
            ("NOT 'it's' IN n.`p'`", &[r"NOT 'it\'s' IN n.`p'`"]),
            ("n.p IN ['a', 'b']", &["n.p IN ['a', 'b']", r"n.p IN ['a\', \'b']"]),
            ("n.p IN [2030-01-31, 2031-01-31]", &["n.p IN [date('2030-01-31'), date('2031-01-31')]"]),
            (
                "n.p = [2030-01-31T10:00+01:00[Europe/Rome]]",
                &["n.p = [datetime('2030-01-31T10:00+01:00[Europe/Rome]')]"],
            ),
            ("n.p IN [PT1H, 10:00, 10:00Z]", &["n.p IN [duration('PT1H'), localtime('10:00'), time('10:00Z')]"]),
            ("n.p IN [-1.0E-4, 2.0]", &["n.p IN [-1.0E-4, 2.0]"]),
            ("n.p IN [point({crs: 'a'}), point({crs: 'a'})]", &["n.p IN [point({crs: 'a'}), point({crs: 'a'})]"]),
        ];
        for (printed, expected) in cases {
            assert_eq!(conditions(printed), expected, "{printed}");
        }
    }

    #[test]
    fn a_form_that_our_grammar_lacks_is_revoked_all_the_same() {
        for privilege in ["GRANT READ SECRET 'api' ON DBMS", "DENY WRITE SECRETS ON DBMS", r"DENY X ON NODE `a\b`"] {
            let row = format!("{privilege} TO `mine`");
            assert_eq!(revocations(&row, "mine"), [format!("REVOKE {privilege} FROM `mine`")]);
            assert!(!is_misprinted(&row, "mine"));
        }
    }

    #[test]
    fn a_row_that_is_not_this_roles_or_hides_an_escape_in_a_name_is_not_sent() {
        for row in ["GRANT ACCESS ON DATABASE * TO `other`", r"DENY TRAVERSE ON GRAPH * NODE `a\u0041` TO `mine`"] {
            assert!(revocations(row, "mine").is_empty() && is_misprinted(row, "mine"), "{row}");
        }
    }

    const PIECES: [&str; 16] = [
        "'",
        "\"",
        "\\",
        "`",
        "', '",
        " FROM other",
        " //",
        "/*",
        ";",
        "u0027",
        "\n",
        "]",
        " IN n.p",
        "b",
        "$p",
        " TO `x`",
    ];

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 3000,
            rng_seed: RngSeed::Fixed(7),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn one_reading_has_the_value_and_none_leaves_its_quotes(
            pieces in prop::collection::vec(select(&PIECES[..]), 0..6),
            shape in select(&["n.p = §", "n.p IN [§]", "n.p IN ['a', §]", "§ IN n.p"][..]),
        ) {
            let value = pieces.concat();
            let readings = conditions(&shape.replace('§', &format!("'{value}'")));
            prop_assert!(readings.contains(&shape.replace('§', &literal(&value, '\''))), "{readings:?}");
            for reading in readings {
                let decoded = reading.replace(r"\u0075", "u").replace('\n', " ");
                prop_assert!(!reading.replace(r"\u0075", "").contains(r"\u"), "{reading}");
                prop_assert!(!outside_quotes(&decoded).contains([';', '/', '$', '\\', '`', '\'', '"']), "{reading}");
            }
        }
    }
}
