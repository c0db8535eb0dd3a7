//! The stand-in's printing of privileges, against the printer in Neo4j's own jars.

use std::collections::BTreeSet;

use neo4j_user_e2e::{Sandbox, java_with_jars, repo_root, run};
use rand::{Rng, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use serde_json::json;

use crate::enterprise::start_stand_in;

const SEED: u64 = 15;
const CASES: usize = 150;

const NAME_PIECES: [&str; 12] = ["a", "Mail", "Z", "_", "7", "é", "٣", " ", "`", "'", "-", "."];
const GLOB_PIECES: [&str; 8] = ["apoc", "db", ".x", "*", "?", "7", " ", "-"];
const STRING_PIECES: [&str; 11] = ["x", "é", "'", "\"", "\\", "b", "\n", "\t", "', '", " // ", "`"];
const OPERATORS: [(&str, &str); 6] = [
    ("=", "EQUAL"),
    ("<>", "NOT_EQUAL"),
    ("<", "LESS_THAN"),
    ("<=", "LESS_THAN_OR_EQUAL"),
    (">", "GREATER_THAN"),
    (">=", "GREATER_THAN_OR_EQUAL"),
];

/// One privilege: what is granted, what surrounds its segment in a row, and the line that describes it to `Printer.java`.
struct Case {
    written: String,
    around: (&'static str, &'static str),
    fields: Vec<String>,
}

struct Generator {
    random: StdRng,
    is_calendar: bool,
}

impl Generator {
    fn text(&mut self, pieces: &[&str]) -> String {
        (0..self.random.random_range(1..4))
            .map(|_| *pieces.choose(&mut self.random).expect("there are pieces"))
            .collect()
    }

    fn case(&mut self) -> Case {
        let simple: [(_, _, _, &[&str]); 7] = [
            ("Label", "TRAVERSE ON GRAPH * NODE §", ("TRAVERSE ON GRAPH * ", ""), &NAME_PIECES),
            ("RelType", "TRAVERSE ON GRAPH * RELATIONSHIP §", ("TRAVERSE ON GRAPH * ", ""), &NAME_PIECES),
            ("User", "IMPERSONATE (§) ON DBMS", ("IMPERSONATE (", ") ON DBMS"), &NAME_PIECES),
            ("Procedure", "EXECUTE PROCEDURE § ON DBMS", ("EXECUTE PROCEDURE ", " ON DBMS"), &GLOB_PIECES),
            ("Function", "EXECUTE FUNCTION § ON DBMS", ("EXECUTE FUNCTION ", " ON DBMS"), &GLOB_PIECES),
            ("Setting", "SHOW SETTING § ON DBMS", ("SHOW SETTING ", " ON DBMS"), &GLOB_PIECES),
            ("Load", "LOAD ON CIDR '§'", ("LOAD ON ", ""), &[]),
        ];
        let Some((class, form, around, pieces)) = simple.get(self.random.random_range(0..21)) else {
            return self.rule();
        };
        let name =
            if pieces.is_empty() { format!("10.{}.0.0/16", self.random.random::<u8>()) } else { self.text(pieces) };
        let written = form.replace('§', &if pieces.is_empty() { name.clone() } else { backticked(&name) });
        Case { written, around: *around, fields: vec![(*class).to_owned(), name] }
    }

    fn rule(&mut self) -> Case {
        let labels: BTreeSet<_> = (0..self.random.random_range(0..4)).map(|_| self.text(&NAME_PIECES)).collect();
        let (property, is_relationship) = (self.text(&NAME_PIECES), self.is_calendar && self.random.random_bool(0.3));
        let listed: Vec<_> = labels.iter().rev().map(|label| backticked(label)).collect();
        let element = format!("v{}{}", if labels.is_empty() { "" } else { ":" }, listed.join("|"));
        let pattern = if is_relationship { format!("()-[{element}]->()") } else { format!("({element})") };
        let subject = format!("v.{}", backticked(&property));

        let (kind, shape) =
            (self.random.random_range(0..10), self.random.random_range(0..if self.is_calendar { 9 } else { 7 }));
        let is_list = matches!(shape, 2 | 3);
        let values: Vec<_> =
            (0..if is_list { self.random.random_range(1..4) } else { 1 }).map(|_| self.value(kind)).collect();
        let value = values.iter().map(|(cypher, _)| cypher.as_str()).collect::<Vec<_>>().join(", ");
        let (symbol, comparison) = *OPERATORS.choose(&mut self.random).expect("there are operators");
        let (condition, operator) = match shape {
            0 => (format!("{subject} IS NULL"), "IS_NULL"),
            1 => (format!("{subject} is not null"), "IS_NOT_NULL"),
            2 => (format!("{subject} IN [{value}]"), "IN"),
            3 => (format!("NOT {subject} IN [{value}]"), "NOT_IN"),
            7 => (format!("{value} IN {subject}"), "VALUE_IN_LIST_PROPERTY"),
            8 => (format!("NOT {value} IN {subject}"), "NOT_VALUE_IN_LIST_PROPERTY"),
            _ => (format!("{subject} {symbol} {value}"), comparison),
        };
        let class = if is_relationship { "Rel" } else { "Node" };
        let mut fields = vec![class.to_owned(), Vec::from_iter(labels).join("|"), property, operator.to_owned()];
        fields.extend(values.into_iter().map(|(_, described)| described));
        Case {
            written: format!("TRAVERSE ON GRAPH * FOR {pattern} WHERE {condition}"),
            around: ("TRAVERSE ON GRAPH * ", ""),
            fields,
        }
    }

    /// A value as Cypher, and as its type and its text.
    fn value(&mut self, kind: usize) -> (String, String) {
        let (number, small) = (self.random.random_range(-999..1000), self.random.random_range(10..29));
        let call = |name: &str, text: String| (format!("{name}('{text}')"), format!("{name} {text}"));
        let plain = |name: &str, text: String| (text.clone(), format!("{name} {text}"));
        match kind {
            0 => plain("integer", number.to_string()),
            1 => plain("float", format!("{number}.5e{}", small - 19)),
            2 => plain("boolean", (number < 0).to_string()),
            3 => call("date", format!("2030-01-{small}")),
            4 => call("datetime", format!("2030-01-31T10:00:{small}Z")),
            5 => call("duration", format!("P{small}DT1H")),
            6 => (format!("point({{x: {number}, y: 0.{small}}})"), format!("point {number} 0.{small}")),
            _ => {
                let text = self.text(&STRING_PIECES);
                (format!("'{}'", text.replace('\\', r"\\").replace('\'', r"\'")), format!("string {text}"))
            }
        }
    }
}

fn backticked(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

#[tokio::test]
async fn the_stand_in_prints_privileges_as_neo4js_own_printer_does() {
    let version = Sandbox::attach().neo4j_version;
    let mut generator = Generator { random: StdRng::seed_from_u64(SEED), is_calendar: !version.starts_with("5.") };
    let cases: Vec<_> = (0..CASES).map(|_| generator.case()).collect();
    let line = |case: &Case| case.fields.iter().map(hex::encode).collect::<Vec<_>>().join(",") + "\n";
    let java = java_with_jars(&version, &repo_root().join("e2e/tests/enterprise/Printer.java")).unwrap();
    let printed = run(java, &cases.iter().map(line).collect::<String>()).await.ok().stdout;
    assert_eq!(printed.lines().count(), CASES);

    let (neo4j, stand_in) = start_stand_in().await;
    let admin = neo4j.connect(&neo4j.username, &neo4j.password).await;
    for (case, segment) in cases.iter().zip(printed.lines()) {
        stand_in.run_without_auth("CREATE OR REPLACE ROLE r").unwrap();
        stand_in.run_without_auth(&format!("DENY {} TO r", case.written)).unwrap();
        let rows = admin.run("SHOW ROLE r PRIVILEGES AS COMMANDS", json!({})).await.unwrap();

        let (segment, (before, after)) = (String::from_utf8(hex::decode(segment).unwrap()).unwrap(), case.around);
        assert_eq!(rows, [json!({"command": format!("DENY {before}{segment}{after} TO `r`")})], "{}", case.written);
    }
}
