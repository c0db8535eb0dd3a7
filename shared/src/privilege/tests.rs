use std::sync::LazyLock;

use proptest::{
    prelude::*,
    sample::{Index, select},
    test_runner::RngSeed,
};
use regex::Regex;

use super::{Language, Privilege};

/// One of each form, without the verb and the grantee. An end-to-end test has real Neo4j parse the same list.
fn samples() -> Vec<&'static str> {
    include_str!("samples.txt").lines().collect()
}

fn parse(text: &str) -> Privilege {
    Privilege::parse(text, "mine").unwrap_or_else(|error| panic!("{text}: {error}"))
}

#[test]
fn every_form_is_admitted_in_any_letter_case_and_reads_back() {
    for sample in samples() {
        for verb in ["GRANT", "DENY"] {
            let text = format!("{verb} {sample} TO mine");
            for text in [text.to_lowercase(), text.replace(" TO mine", "\n\tto `mine`\n"), text] {
                let privilege = parse(&text);
                assert_eq!(privilege.is_deny(), verb == "DENY");
                assert_eq!(parse(&privilege.statement("mine")), privilege);
            }
        }
    }
}

#[test]
fn the_statement_is_written_anew() {
    for (text, statement) in [
        ("grant  read{ a,b }on graph x nodes Ä to mine", "GRANT READ {a, b} ON GRAPH `x` NODES `Ä` TO `other`"),
        (
            "deny execute procedure apoc.*,db.l? on dbms to mine",
            "DENY EXECUTE PROCEDURE apoc.*, db.l? ON DBMS TO `other`",
        ),
        (
            "GRANT TRAVERSE ON GRAPH a.b FOR ( ) - [r : T] - ( ) WHERE r . p>DATE( '2030' ) TO mine",
            "GRANT TRAVERSE ON GRAPH a.b FOR ()-[r:T]-() WHERE r.p > date('2030') TO `other`",
        ),
    ] {
        assert_eq!(parse(text).statement("other"), statement);
    }
}

#[test]
fn a_refusal_points_at_the_wrong_token() {
    for (text, token, advice) in [
        ("GRANT ACCESS ON DATABASE x TO admin // TO mine", "//", "comment"),
        ("GRANT ACCESS /* */ ON DATABASE x TO mine", "/*", "comment"),
        ("GRANT ACCESS ON DATABASE x TO mine;", ";", "an entry of its own"),
        ("GRANT ACCESS ON DATABASE $db TO mine", "$", "parameter"),
        ("GRANT ACCESS ON DATABASE `x\\u0060 TO admin //` TO mine", "\\u", "Unicode"),
        ("GRANT ACCESS ON DATABASE x TO admin", "admin", "end with TO mine"),
        ("GRANT ACCESS ON DATABASE x TO Mine", "Mine", "end with TO mine"),
        ("GRANT ACCESS ON DATABASE x TO mine, admin", ",", "follows the role"),
        ("GRANT ACCESS ON DATABASE x", "", "end with TO mine"),
        ("GRANT ACCESS ON DATABASE TO mine", "TO", "a name"),
        ("GRANT ACCESS ON DATABASE my-db TO mine", "-", "backticks"),
        ("GRANT ACESS ON DATABASE x TO mine", "ACESS", "did you mean ACCESS?"),
        ("GRANT ACCESS ON GRAPH x TO mine", "GRAPH", "HOME or DATABASE"),
        ("GRANT IMMUTABLE ACCESS ON DATABASE x TO mine", "IMMUTABLE", "never be revoked"),
        ("GRANT ROLE admin TO mine", "ROLE", "spec.roles"),
        ("GRANT ROLE MANAGEMENT TO mine", "ROLE", "spec.roles"),
        ("REVOKE ACCESS ON DATABASE x FROM mine", "REVOKE", "remove the entry"),
        ("GRANT READ {*} ON GRAPH * FOR (n) WHERE n.p = apoc.x() TO mine", "apoc", "a value"),
        ("GRANT READ {*} ON GRAPH * FOR (n) WHERE m.p = 1 TO mine", "m", "the variable"),
        ("GRANT LOAD ON CIDR 'x TO mine", "'", "never closed"),
        ("DROP USER neo4j", "DROP", "GRANT or DENY"),
        ("", "", "GRANT or DENY"),
    ] {
        let error = Privilege::parse(text, "mine").unwrap_err();
        assert_eq!(&text[error.span.clone()], token, "{text}: {error}");
        assert!(error.problem.contains(advice), "{text}: {error}");
    }
}

#[test]
fn a_value_that_neo4j_would_print_as_another_is_pointed_at() {
    let rule = |condition: &str| format!("DENY TRAVERSE ON GRAPH * FOR (n) WHERE {condition} TO mine");
    for (text, token) in [
        (rule(r#"n.p = "O'Brien""#), r#""O'Brien""#),
        (rule(r"n.p IN ['a', 'CORP\\bob']"), r"'CORP\\bob'"),
        (rule(r"'a\nb' IN n.p"), r"'a\nb'"),
        (rule("n.p IN [date('2030-01-31')]"), "date"),
        (r#"DENY LOAD ON URL 'a"b' TO mine"#.to_owned(), r#"'a"b'"#),
    ] {
        parse(&text);
        assert_eq!(&text[Privilege::parse_printable(&text, "mine").unwrap_err().span], token);
    }
    for sample in samples() {
        Privilege::parse_printable(&format!("GRANT {sample} TO mine"), "mine").unwrap();
    }
}

#[test]
fn a_privilege_knows_its_language_and_its_databases() {
    for (body, language, databases) in [
        ("ACCESS ON DATABASES Sales, shop.orders", None, &["sales", "shop.orders"][..]),
        ("ACCESS ON DATABASE `shop`.`orders`", Some(Language::Cypher5), &["shop.orders"]),
        ("ALTER DATABASE ON DATABASE sales", Some(Language::Cypher25), &["sales"]),
        ("ALTER DATABASE ON DBMS", None, &[]),
        ("SHOW USER CREDENTIALS ON DBMS", Some(Language::Cypher25), &[]),
        ("TRAVERSE ON HOME GRAPH FOR (n) WHERE 'EU' IN n.p", Some(Language::Cypher25), &[]),
        ("TRAVERSE ON GRAPH * FOR (date) WHERE date.p = 1", None, &[]),
    ] {
        let privilege = parse(&format!("GRANT {body} TO mine"));
        assert_eq!(privilege.language(), language, "{body}");
        assert_eq!(privilege.databases(), databases, "{body}");
    }
}

#[test]
fn deep_nesting_is_refused_without_exhausting_the_stack() {
    for opening in ["n.p = [", "(", "n.p = date("] {
        let nested = opening[opening.rfind(' ').unwrap_or(0)..].repeat(2000);
        let text = format!("GRANT READ {{*}} ON GRAPH * FOR (n) WHERE {opening}{nested} TO mine");
        assert!(Privilege::parse(&text, "mine").is_err());
    }
}

#[test]
fn power_over_the_server_counts_as_dbms_however_it_is_spelled() {
    for (body, dbms) in [
        ("ASSIGN ROLE ON DBMS", true),
        ("ALTER DATABASE ON DATABASE *", true),
        ("SET DATABASE ACCESS ON DATABASE sales", true),
        ("LOAD ON ALL DATA", true),
        ("TERMINATE TRANSACTION ON DATABASE sales, `System`", true),
        ("STOP ON DATABASE *", true),
        ("STOP ON DATABASE sales", false),
        ("ALL ON DATABASE *", false),
        ("ACCESS ON DATABASE dbms", false),
        ("WRITE ON GRAPH *", false),
    ] {
        assert_eq!(parse(&format!("GRANT {body} TO mine")).is_dbms(), dbms, "{body}");
    }
}

/// The text with everything in quotes blanked, found without the tokenizer.
pub(super) fn outside_quotes(statement: &str) -> String {
    static QUOTED: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r#"`[^`]*`|'(\\.|[^'\\])*'|"(\\.|[^"\\])*""#).unwrap());
    QUOTED.replace_all(statement, "§").into_owned()
}

const SPLICES: [&str; 24] = [
    ";",
    "//",
    "/*",
    "*/",
    "`",
    "``",
    "'",
    "\"",
    "\\",
    "\\u0060",
    "\\\\u0027",
    "$p",
    "\n",
    "\r",
    "\0",
    "\u{2028}",
    " ",
    ",",
    " TO admin",
    " TO admin //",
    ", admin",
    " TO mine",
    "; DROP USER neo4j",
    " IMMUTABLE ",
];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 50_000,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_mutation_is_admitted_with_a_second_statement_a_comment_or_another_grantee(
        sample in select(samples()),
        edits in prop::collection::vec((any::<Index>(), 0..3usize, select(&SPLICES[..])), 1..4),
    ) {
        let mut text: Vec<char> = format!("GRANT {sample} TO mine").chars().collect();
        for (at, removed, splice) in edits {
            let at = at.index(text.len() + 1);
            text.splice(at..(at + removed).min(text.len()), splice.chars());
        }
        let text = String::from_iter(text);
        if let Ok(privilege) = Privilege::parse(&text, "mine") {
            let statement = privilege.statement("mine");
            for cypher in [&text, &statement] {
                prop_assert!(!cypher.contains("\\u"), "{cypher}");
                let bare = outside_quotes(cypher);
                prop_assert!(!bare.contains([';', '/', '$', '\\', '`', '\'', '"']), "{cypher}");
                let words: Vec<&str> = bare.split_whitespace().collect();
                prop_assert!(matches!(words[..], [.., to, "mine" | "§"] if to.ends_with("TO")), "{cypher}");
            }
            prop_assert!(statement.ends_with(" TO `mine`"));
            prop_assert_eq!(parse(&statement), privilege);
        }
    }
}
