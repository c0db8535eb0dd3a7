//! Splits Cypher into tokens, and walks over them.

use std::sync::LazyLock;

use regex::{Captures, Regex};
use serde_json::{Map, Value};

use crate::standin::failure::{Failure, Result};

fn pattern(source: &str) -> Regex {
    Regex::new(source).expect("the pattern is a valid constant")
}

static UNICODE_ESCAPES: LazyLock<Regex> = LazyLock::new(|| pattern(r"\\\\|(?:\\u[[:xdigit:]]{4})+"));
static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    pattern(
        r#"(?xs) (?<blank> \s+ | //[^\r\n]* | /\*.*?\*/ )
        | (?<text> '(?:[^'\\]|\\.)*' | "(?:[^"\\]|\\.)*" )
        | (?<quoted> (?:`[^`]*`)+ )
        | \$ (?<parameter> \w+ | `[^`]*` )
        | (?<number> [0-9]+ (?:\.[0-9]+)? (?:[eE][+-]?[0-9]+)? \b )
        | (?<word> \w+ )
        | <> | != | <= | >= | =~ | . "#,
    )
});

#[derive(Clone, Debug)]
pub enum Kind {
    /// A keyword, or a name without backticks.
    Word,
    /// A name in backticks, without them.
    Quoted(String),
    /// A string or a number.
    Literal(Value),
    /// A parameter's value.
    Parameter(Value),
    Symbol,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    pub source: String,
    /// Whether white space or a comment precedes it.
    pub spaced: bool,
}

impl Token {
    /// Whether this is one of the keywords or symbols in `choices`, which `/` separates.
    pub fn is(&self, choices: &str) -> bool {
        matches!(self.kind, Kind::Word | Kind::Symbol)
            && choices.split('/').any(|choice| choice.eq_ignore_ascii_case(&self.source))
    }
}

pub struct Tokens {
    pub all: Vec<Token>,
    pub position: usize,
}

impl Tokens {
    pub fn new(text: &str, parameters: &Map<String, Value>) -> Result<Self> {
        let (mut all, mut spaced) = (Vec::new(), false);
        for found in TOKEN.captures_iter(&decode_unicode_escapes(text)) {
            let has = |group| found.name(group).is_some();
            let source = &found[0];
            let kind = if has("blank") {
                spaced = true;
                continue;
            } else if has("text") {
                Kind::Literal(unescape(&source[1..source.len() - 1]).into())
            } else if has("quoted") {
                Kind::Quoted(source[1..source.len() - 1].replace("``", "`"))
            } else if has("parameter") {
                let name = found["parameter"].trim_matches('`');
                let missing =
                    || Failure::client("Statement.ParameterMissing", format!("Expected parameter(s): {name}"));
                Kind::Parameter(parameters.get(name).ok_or_else(missing)?.clone())
            } else if has("number") {
                source.parse().map_or(Kind::Word, Kind::Literal)
            } else if has("word") {
                Kind::Word
            } else {
                Kind::Symbol
            };
            all.push(Token { kind, source: source.to_owned(), spaced: std::mem::take(&mut spaced) });
        }
        all.pop_if(|last| last.is(";"));
        Ok(Self { all, position: 0 })
    }

    pub fn peek(&self) -> Option<&Token> {
        self.all.get(self.position)
    }

    pub fn take(&mut self) -> Result<Token> {
        let token = self.peek().cloned().ok_or_else(|| self.unexpected())?;
        self.position += 1;
        Ok(token)
    }

    /// Whether `phrase` comes next, as in `SHOW ROLE/ROLES WITH`.
    pub fn at(&self, phrase: &str) -> bool {
        let mut rest = self.all[self.position..].iter();
        phrase.split(' ').all(|choices| rest.next().is_some_and(|token| token.is(choices)))
    }

    /// Skips `phrase`, if it comes next.
    pub fn eat(&mut self, phrase: &str) -> bool {
        let found = self.at(phrase);
        if found {
            self.position += phrase.split(' ').count();
        }
        found
    }

    pub fn expect(&mut self, phrase: &str) -> Result<()> {
        if self.eat(phrase) { Ok(()) } else { Err(self.unexpected()) }
    }

    /// Real Neo4j has accepted the statement, so what we cannot parse is a gap in the model.
    pub fn unexpected(&self) -> Failure {
        match self.peek() {
            Some(Token { kind: Kind::Literal(_), .. }) | None => Failure::not_modelled("this statement"),
            Some(token) => Failure::not_modelled(format!("this statement from `{}` on", token.source)),
        }
    }

    /// A name: bare, in backticks, or a parameter.
    pub fn name(&mut self) -> Result<String> {
        let name = match self.peek() {
            Some(Token { kind: Kind::Word, source, .. }) => source.clone(),
            Some(Token { kind: Kind::Quoted(name), .. }) => name.clone(),
            _ => return self.string(),
        };
        self.position += 1;
        Ok(name)
    }

    /// A database's name, which may have dots and is not case-sensitive.
    pub fn database(&mut self) -> Result<String> {
        Ok(self.separated(".", Self::name)?.join(".").to_lowercase())
    }

    /// A string: a literal or a parameter.
    pub fn string(&mut self) -> Result<String> {
        match self.peek().map(|token| token.kind.clone()) {
            Some(Kind::Literal(value) | Kind::Parameter(value)) => {
                self.position += 1;
                into_string(value)
            }
            _ => Err(self.unexpected()),
        }
    }

    /// A string or a list of them, written out or as a parameter.
    pub fn strings(&mut self) -> Result<Vec<String>> {
        if let Some(Kind::Parameter(Value::Array(items))) = self.peek().map(|token| token.kind.clone()) {
            self.position += 1;
            return items.into_iter().map(into_string).collect();
        }
        let bracketed = self.eat("[");
        let items = if self.at("]") { Vec::new() } else { self.list(Self::string)? };
        if bracketed {
            self.expect("]")?;
        }
        Ok(items)
    }

    pub fn list<T>(&mut self, item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.separated(",", item)
    }

    pub fn separated<T>(&mut self, separator: &str, item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// The text from token `start` up to here.
    pub fn source_since(&self, start: usize) -> String {
        let pieces = self.all[start..self.position].iter();
        let text: String = pieces.flat_map(|token| [if token.spaced { " " } else { "" }, &token.source]).collect();
        text.trim_start().to_owned()
    }
}

fn into_string(value: Value) -> Result<String> {
    match value {
        Value::String(text) => Ok(text),
        _ => Err(Failure::client("Statement.TypeError", "Expected a value of type String.")),
    }
}

/// Neo4j decodes `\uXXXX` before it tokenizes, so an escape can close a string or spell a keyword.
fn decode_unicode_escapes(text: &str) -> String {
    let decode = |found: &Captures| {
        let units: Vec<_> = found[0].split("\\u").filter_map(|hex| u16::from_str_radix(hex, 16).ok()).collect();
        if units.is_empty() { found[0].to_owned() } else { String::from_utf16_lossy(&units) }
    };
    UNICODE_ESCAPES.replace_all(text, decode).into_owned()
}

fn unescape(text: &str) -> String {
    let (mut out, mut characters) = (String::new(), text.chars());
    while let Some(character) = characters.next() {
        if character != '\\' {
            out.push(character);
            continue;
        }
        match characters.next() {
            Some('t') => out.push('\t'),
            Some('n') => out.push('\n'),
            Some('r') => out.push('\r'),
            Some('b') => out.push('\u{8}'),
            Some('f') => out.push('\u{c}'),
            Some(same @ ('\\' | '\'' | '"')) => out.push(same),
            other => out.extend(['\\'].into_iter().chain(other)),
        }
    }
    out
}

pub fn backticked(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// A name as Neo4j prints it: in backticks only where it needs them.
pub fn plain_or_backticked(name: &str) -> String {
    static PLAIN: LazyLock<Regex> = LazyLock::new(|| pattern(r"^[\p{L}_][\p{L}0-9_]*$"));
    if PLAIN.is_match(name) { name.to_owned() } else { backticked(name) }
}

/// A glob with one odd part is put in backticks as a whole.
pub fn printed_glob(glob: &str) -> String {
    let as_name = glob.replace(['*', '?'], "_").replace('.', "0");
    if plain_or_backticked(&as_name) == as_name { glob.to_owned() } else { backticked(glob) }
}

/// A value as a Cypher literal.
pub fn literal(value: &Value) -> String {
    match value {
        Value::String(text) => format!("'{}'", text.replace('\\', "\\\\").replace('\'', "\\'")),
        Value::Array(items) => format!("[{}]", items.iter().map(literal).collect::<Vec<_>>().join(", ")),
        other => other.to_string(),
    }
}
