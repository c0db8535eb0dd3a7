//! The part after `FOR` in a property rule, such as `(n:Email) WHERE n.domain = 'example.com'`.

use super::{parser::Parser, token::Kind};

/// Neo4j calls a function in a rule when the admin grants it, so only these constructors of values are allowed.
const CONSTRUCTORS: [&str; 7] = ["date", "datetime", "duration", "localdatetime", "localtime", "point", "time"];

/// A list of points, each made of a map, is as deep as a real value goes.
const MAX_DEPTH: usize = 8;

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
        if variable.is_none() || self.peek().and_then(|token| token.name()).as_deref() != variable {
            return self.expect("the variable that the pattern names");
        }
        self.name()?;
        self.symbol(".")?;
        self.name()?;
        match self.keyword("=|<>|>|>=|<|<=|IS|IN")? {
            "IS" => self.form("[NOT] NULL"),
            "IN" => self.list(0),
            _ => self.value(0),
        }
    }

    fn value(&mut self, depth: usize) -> Option<()> {
        let description = "a value: a string, a number, true, false, a list, or a call such as date('2030-01-31')";
        let token = self.peek().filter(|_| depth < MAX_DEPTH).or_else(|| self.expect(description))?;
        if let Some(constructor) = CONSTRUCTORS.iter().find(|name| token.is(name)) {
            self.take(constructor);
            return self.arguments(depth + 1);
        }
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
            self.separated(|parser| parser.value(depth))?;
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
