//! Privileges, in the canonical form in which `AS COMMANDS` reads them back.
//!
//! One statement becomes one privilege for each graph, label, property, user and glob that it lists. Where Neo4j's
//! manual shows no output, the form follows the pattern of those that it shows: singular, with nothing left out.

use std::fmt;

use super::{
    rule::Rule,
    tokens::{Kind, Tokens, backticked, plain_or_backticked, printed_glob},
};
use crate::standin::failure::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    Deny,
    Grant,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Privilege {
    /// What stands before `ON`, such as `READ {ssn}`.
    pub action: String,
    pub scope: Scope,
    segment: Option<Segment>,
}

/// What follows a graph.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Segment {
    /// Such as `NODE Patient`.
    Elements(String),
    Rule(Rule),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scope {
    /// `GRAPH` or `DATABASE`, and which.
    Named(&'static str, String),
    /// `DBMS`, `HOME GRAPH`, `DATABASE *` and the like.
    Other(String),
}

/// A node or a relationship, as far as privileges can tell one from another.
#[derive(Clone, Copy)]
pub struct Element {
    pub is_relationship: bool,
    pub label: &'static str,
    /// Whether its properties meet the condition of every rule, or of none.
    pub passes_rules: bool,
}

impl Effect {
    pub(super) fn parse(tokens: &mut Tokens) -> Option<Self> {
        tokens.eat("GRANT").then_some(Self::Grant).or_else(|| tokens.eat("DENY").then_some(Self::Deny))
    }
}

impl Privilege {
    /// The database that must exist for this privilege to be granted.
    pub fn database(&self) -> Option<&str> {
        match &self.scope {
            Scope::Named(_, name) => Some(name),
            Scope::Other(_) => None,
        }
    }

    /// Whether it is about this node or relationship, if it is about its graph.
    pub fn reaches(&self, element: &Element) -> bool {
        let kind = if element.is_relationship { "RELATIONSHIP" } else { "NODE" };
        match &self.segment {
            None => true,
            Some(Segment::Elements(elements)) => {
                elements.split_once(' ').is_some_and(|(of, name)| of == kind && (name == "*" || name == element.label))
            }
            Some(Segment::Rule(rule)) => rule.is_for(element.is_relationship, element.label) && element.passes_rules,
        }
    }

    pub fn printed(&self, escapes_rules: bool) -> String {
        let head = match &self.scope {
            Scope::Named(kind, name) => format!("{} ON {kind} {}", self.action, backticked(name)),
            Scope::Other(scope) => format!("{} ON {scope}", self.action),
        };
        match &self.segment {
            None => head,
            Some(Segment::Elements(elements)) => format!("{head} {elements}"),
            Some(Segment::Rule(rule)) => format!("{head} {}", rule.printed(escapes_rules)),
        }
    }
}

impl fmt::Display for Effect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Grant { "GRANT" } else { "DENY" })
    }
}

/// Reads what stands between `GRANT` and `TO`.
pub(super) fn parse(tokens: &mut Tokens) -> Result<Vec<Privilege>> {
    let (verb, arguments) = action(tokens)?;
    tokens.expect("ON")?;
    let kind = ["GRAPH/GRAPHS", "DATABASE/DATABASES"]
        .iter()
        .zip(["GRAPH", "DATABASE"])
        .find_map(|(words, kind)| (tokens.at(words) || tokens.at(&format!("HOME/DEFAULT {kind}"))).then_some(kind));
    let verb = spelled_out(&verb, kind.unwrap_or("DBMS"));
    let scopes = scopes(tokens, kind)?;
    let has_segment = matches!(&*verb, "TRAVERSE" | "READ" | "MATCH" | "CREATE" | "DELETE" | "SET PROPERTY" | "MERGE");
    let segments = if has_segment { segments(tokens)?.into_iter().map(Some).collect() } else { vec![None] };

    let for_users = verb == "IMPERSONATE" || verb.contains("TRANSACTION");
    let actions = match arguments.as_slice() {
        [] if for_users => vec![format!("{verb} (*)")],
        [] => vec![verb],
        _ => arguments.iter().map(|argument| format!("{verb} {argument}")).collect(),
    };
    let mut privileges = Vec::new();
    for action in &actions {
        for scope in &scopes {
            for segment in &segments {
                privileges.push(Privilege { action: action.clone(), scope: scope.clone(), segment: segment.clone() });
            }
        }
    }
    Ok(privileges)
}

/// The keywords before `ON`, and the properties, users, labels or globs that follow them.
fn action(tokens: &mut Tokens) -> Result<(String, Vec<String>)> {
    let mut words: Vec<String> = Vec::new();
    loop {
        let verb = words.join(" ");
        let arguments = if verb == "SHOW SETTING" || verb.ends_with("FUNCTION") || verb.ends_with("PROCEDURE") {
            if verb.contains("ADMIN") { Vec::new() } else { tokens.list(glob)? }
        } else if verb == "SET LABEL" || verb == "REMOVE LABEL" {
            names(tokens)?
        } else if tokens.at("{/(") {
            let (open, names, close) = (tokens.take()?.source, names(tokens)?, tokens.take()?.source);
            names.iter().map(|name| format!("{open}{name}{close}")).collect()
        } else if tokens.at("ON") {
            Vec::new()
        } else {
            words.push(singular(&tokens.take()?.source.to_uppercase()).to_owned());
            continue;
        };
        return Ok((verb, arguments));
    }
}

fn singular(word: &str) -> &str {
    match word {
        "INDEXES" => "INDEX",
        "ACCESS" | "ALIAS" | "STATUS" | "SECRETS" | "CREDENTIALS" => word,
        _ => word.strip_suffix('S').unwrap_or(word),
    }
}

/// The one spelling of a verb that has several. `kind` is GRAPH, DATABASE or DBMS.
fn spelled_out(verb: &str, kind: &str) -> String {
    match verb {
        _ if verb.split(' ').next() == Some("ALL") => format!("ALL {kind} PRIVILEGES"),
        "INDEX" | "CONSTRAINT" | "NAME" | "TRANSACTION" => format!("{verb} MANAGEMENT"),
        "CREATE NEW LABEL" => "CREATE NEW NODE LABEL".to_owned(),
        "CREATE NEW TYPE" => "CREATE NEW RELATIONSHIP TYPE".to_owned(),
        "CREATE NEW NAME" => "CREATE NEW PROPERTY NAME".to_owned(),
        "SHOW SERVER" => "SHOW SERVERS".to_owned(),
        "EXECUTE ADMIN PROCEDURE" | "EXECUTE ADMINISTRATOR PROCEDURE" => "EXECUTE ADMIN PROCEDURES".to_owned(),
        _ => verb.replace("USER DEFINED FUNCTION", "FUNCTION").replace("USER FUNCTION", "FUNCTION"),
    }
}

fn names(tokens: &mut Tokens) -> Result<Vec<String>> {
    if tokens.eat("*") {
        return Ok(vec!["*".to_owned()]);
    }
    tokens.list(|tokens| Ok(plain_or_backticked(&tokens.name()?)))
}

fn glob(tokens: &mut Tokens) -> Result<String> {
    let mut glob = String::new();
    while !tokens.at(",") && !tokens.at("ON DBMS") {
        let token = tokens.take()?;
        match &token.kind {
            Kind::Quoted(part) => glob.push_str(part),
            _ => glob.push_str(&token.source),
        }
    }
    Ok(printed_glob(&glob))
}

fn scopes(tokens: &mut Tokens, kind: Option<&'static str>) -> Result<Vec<Scope>> {
    let first = tokens.take()?;
    let scope = match kind {
        Some(kind) if first.is("HOME/DEFAULT") => tokens.take().map(|_| format!("HOME {kind}"))?,
        Some(kind) if tokens.eat("*") => format!("{kind} *"),
        Some(kind) => return tokens.list(|tokens| Ok(Scope::Named(kind, tokens.database()?))),
        None if first.is("CIDR/URL") => format!("{} \"{}\"", first.source.to_uppercase(), tokens.string()?),
        None if tokens.eat("DATA") => "ALL DATA".to_owned(),
        None => "DBMS".to_owned(),
    };
    Ok(vec![Scope::Other(scope)])
}

fn segments(tokens: &mut Tokens) -> Result<Vec<Segment>> {
    if tokens.eat("FOR") {
        return Ok(vec![Segment::Rule(Rule::parse(tokens)?)]);
    }
    let (kinds, names): (&[&str], _) = if tokens.eat("NODE/NODES") {
        (&["NODE"], names(tokens)?)
    } else if tokens.eat("RELATIONSHIP/RELATIONSHIPS") {
        (&["RELATIONSHIP"], names(tokens)?)
    } else if tokens.eat("ELEMENT/ELEMENTS") {
        (&["NODE", "RELATIONSHIP"], names(tokens)?)
    } else {
        (&["NODE", "RELATIONSHIP"], vec!["*".to_owned()])
    };
    tokens.eat("( * )");
    Ok(kinds
        .iter()
        .flat_map(|kind| names.iter().map(move |name| Segment::Elements(format!("{kind} {name}"))))
        .collect())
}
