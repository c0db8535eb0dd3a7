//! The part after `FOR` in a property rule, such as `(n:Email) WHERE n.domain = 'example.com'`.

use super::{
    Language,
    parser::Parser,
    token::{Kind, Token},
};

/// Neo4j calls a function in a rule when the admin grants it, so only these constructors of values are allowed.
const CONSTRUCTORS: [&str; 7] = ["date", "datetime", "duration", "localdatetime", "localtime", "point", "time"];

/// A list of points, each made of a map, is as deep as a real value goes.
const MAX_DEPTH: usize = 8;

const UNESCAPED: &str = "Neo4j prints an apostrophe, a backslash or a control character in a rule unescaped, and so as \
                         another value; compare with a value that has none";
const UNTYPED: &str = "Neo4j prints the dates, times and durations in a list without their type; compare with one value \
                       in each entry";

impl Parser<'_> {
    pub(super) fn pattern(&mut self) -> Option<()> {
        self.symbol("(")?;
        let is_relationship = self.symbol(")").is_some();
        if is_relationship {
            self.attached("<");
            self.attached("-")?;
            self.symbol("[")?;
        }
        let variable = self.name();
        if self.symbol(":").is_some() {
            self.name()?;
            while self.symbol("|").is_some() {
                self.name()?;
            }
        }
        let has_condition = if self.symbol("{").is_some() {
            self.entry(0)?;
            self.symbol("}")?;
            true
        } else if self.keyword("WHERE").is_some() {
            self.condition(variable.as_deref(), 0)?;
            true
        } else {
            false
        };
        if is_relationship {
            self.symbol("]")?;
            self.attached("-")?;
            self.attached(">");
            self.attached("(")?;
        }
        self.symbol(")")?;
        if !has_condition {
            self.keyword("WHERE")?;
            self.condition(variable.as_deref(), 0)?;
        }
        Some(())
    }

    fn condition(&mut self, variable: Option<&str>, depth: usize) -> Option<()> {
        self.keyword("NOT");
        if depth < MAX_DEPTH && self.symbol("(").is_some() {
            self.condition(variable, depth + 1)?;
            return self.symbol(")");
        }
        if !self.is_at(variable) && self.peek().is_some_and(|token| starts_value(&token)) {
            self.language = Some(Language::Cypher25);
            self.value(0)?;
            self.keyword("=|<>|>|>=|<|<=|IN")?;
            return self.property(variable);
        }
        self.property(variable)?;
        match self.keyword("=|<>|>|>=|<|<=|IS|IN")? {
            "IS" => self.form("[NOT] NULL"),
            "IN" => self.list(0),
            _ => self.value(0),
        }
    }

    fn is_at(&self, variable: Option<&str>) -> bool {
        variable.is_some() && self.peek().and_then(|token| token.name()).as_deref() == variable
    }

    fn property(&mut self, variable: Option<&str>) -> Option<()> {
        if !self.is_at(variable) {
            return self.expect("the variable that the pattern names");
        }
        self.name()?;
        self.symbol(".")?;
        self.name().map(drop)
    }

    fn value(&mut self, depth: usize) -> Option<()> {
        let description = "a value: a string, a number, true, false, a list, or a call such as date('2030-01-31')";
        let token = self.peek().filter(|_| depth < MAX_DEPTH).or_else(|| self.expect(description))?;
        if let Some(constructor) = CONSTRUCTORS.iter().find(|name| token.is(name)) {
            self.take(constructor);
            return self.arguments(depth + 1);
        }
        self.note_misprint(is_unescaped, UNESCAPED);
        match token.kind {
            Kind::String | Kind::Number => self.literal(token.kind, description),
            _ if token.is("-") => self.symbol("-").and_then(|()| self.literal(Kind::Number, "a number")),
            _ if token.is("[") => self.list(depth + 1),
            _ if token.is("true") || token.is("false") || token.is("null") => self.form("true|false|null"),
            _ => self.expect(description),
        }
    }

    fn list(&mut self, depth: usize) -> Option<()> {
        self.symbol("[")?;
        self.symbol("]").or_else(|| {
            self.separated(|parser| {
                parser.note_misprint(|token| is_constructor(token) && !token.is("point"), UNTYPED);
                parser.value(depth)
            })?;
            self.symbol("]")
        })
    }

    fn arguments(&mut self, depth: usize) -> Option<()> {
        self.attached("(")?;
        if self.symbol("{").is_some() {
            self.separated(|parser| parser.entry(depth))?;
            self.symbol("}")?;
        } else if !self.peek().is_some_and(|token| token.is(")")) {
            self.value(depth)?;
        }
        self.symbol(")")
    }

    fn entry(&mut self, depth: usize) -> Option<()> {
        self.name()?;
        self.symbol(":")?;
        self.value(depth)
    }
}

fn is_constructor(token: &Token<'_>) -> bool {
    CONSTRUCTORS.iter().any(|name| token.is(name))
}

fn starts_value(token: &Token<'_>) -> bool {
    matches!(token.kind, Kind::String | Kind::Number)
        || is_constructor(token)
        || ["-", "[", "true", "false"].iter().any(|start| token.is(start))
}

/// Every escape counts, even that of a double quote: in a printed row, a backslash is no escape.
fn is_unescaped(token: &Token<'_>) -> bool {
    token.is_string_with(&['\'', '\\'])
}
