//! Property rules, which Neo4j stores as labels, a property, an operator and a value, and prints anew from those.

use k8s_openapi::jiff::Timestamp;
use serde_json::Value as Json;

use super::tokens::{Kind, Tokens, literal, plain_or_backticked};
use crate::standin::failure::{Failure, Result};

/// Each comparison, its negation, and what it is with its sides swapped.
const COMPARISONS: [[&str; 3]; 6] =
    [["=", "<>", "="], ["<>", "=", "<>"], ["<", ">=", ">"], ["<=", ">", ">="], [">", "<=", "<"], [">=", "<", "<="]];

/// How each constructor shows the time of the grant, when it has no argument.
const CLOCKS: [(&str, &str); 5] =
    [("date", "%F"), ("datetime", "%FT%T%.fZ"), ("localdatetime", "%FT%T%.f"), ("time", "%TZ"), ("localtime", "%T")];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rule {
    is_relationship: bool,
    labels: Vec<String>,
    property: String,
    test: Test,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Test {
    Compare(&'static str, Value),
    /// The flag of each of these is set by `NOT`.
    Null(bool),
    In(bool, Value),
    /// The property is a list that holds the value.
    Holds(bool, Value),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Value {
    Text(String),
    Integer(i64),
    /// A float, a boolean or a point, as it is printed.
    Printed(String),
    /// A constructor with its argument, which is kept as it was written.
    Temporal(String, String),
    List(Vec<Value>),
}

impl Rule {
    /// Reads what follows `FOR`.
    pub(super) fn parse(tokens: &mut Tokens) -> Result<Self> {
        let is_relationship = tokens.eat("( ) - [") || tokens.eat("( ) < - [");
        if !is_relationship {
            tokens.expect("(")?;
        }
        let variable = if tokens.at(":/{") { String::new() } else { tokens.name()? };
        let mut labels = if tokens.eat(":") { tokens.separated("|", Tokens::name)? } else { Vec::new() };
        labels.sort_by_key(|label| label.encode_utf16().collect::<Vec<_>>());
        labels.dedup();
        let mut found = None;
        if tokens.eat("{") {
            let (property, (), value) = (tokens.name()?, tokens.expect(":")?, Value::parse(tokens)?);
            found = Some((property, Test::Compare("=", value)));
            tokens.expect("}")?;
        } else if tokens.eat("WHERE") {
            found = Some(condition(tokens, &variable)?);
        }
        if is_relationship && !tokens.eat("] - (") {
            tokens.expect("] - > (")?;
        }
        tokens.expect(")")?;
        let (property, test) = match found {
            Some(found) => found,
            None => tokens.expect("WHERE").and_then(|()| condition(tokens, &variable))?,
        };
        Ok(Self { is_relationship, labels, property, test })
    }

    /// Whether its pattern matches such an element, whatever the condition says.
    pub fn is_for(&self, is_relationship: bool, label: &str) -> bool {
        self.is_relationship == is_relationship && (self.labels.is_empty() || self.labels.iter().any(|it| it == label))
    }

    /// Unless it `escapes`, this is what Neo4j's own printer gives.
    pub fn printed(&self, escapes: bool) -> String {
        let labels: Vec<_> = self.labels.iter().map(|label| plain_or_backticked(label)).collect();
        let labels = if labels.is_empty() { String::new() } else { format!(":{}", labels.join("|")) };
        let (pattern, variable) =
            if self.is_relationship { (format!("()-[r{labels}]-()"), "r") } else { (format!("(n{labels})"), "n") };
        let property = format!("{variable}.{}", plain_or_backticked(&self.property));
        let not = |negated: &bool| if *negated { "NOT " } else { "" };
        let condition = match &self.test {
            Test::Compare(operator, value) => format!("{property} {operator} {}", value.printed(escapes)),
            Test::Null(negated) => format!("{property} IS {}NULL", not(negated)),
            Test::In(negated, value) => format!("{}{property} IN {}", not(negated), value.printed(escapes)),
            Test::Holds(negated, value) => format!("{}{} IN {property}", not(negated), value.printed(escapes)),
        };
        format!("FOR {pattern} WHERE {condition}")
    }
}

fn condition(tokens: &mut Tokens, variable: &str) -> Result<(String, Test)> {
    if tokens.eat("NOT") {
        return condition(tokens, variable).map(|(property, test)| (property, test.negated()));
    }
    if tokens.eat("(") {
        let inner = condition(tokens, variable)?;
        return tokens.expect(")").map(|()| inner);
    }
    let start = tokens.position;
    if !(tokens.name().is_ok_and(|name| name == variable) && tokens.eat(".")) {
        tokens.position = start;
        let value = Value::parse(tokens)?;
        let test =
            if tokens.eat("IN") { Test::Holds(false, value) } else { Test::Compare(comparison(tokens)?[2], value) };
        tokens.name().and_then(|_| tokens.expect("."))?;
        return Ok((tokens.name()?, test));
    }
    let property = tokens.name()?;
    let test = if tokens.eat("IS") {
        let negated = tokens.eat("NOT");
        tokens.expect("NULL").map(|()| Test::Null(negated))?
    } else if tokens.eat("IN") {
        Test::In(false, Value::parse(tokens)?)
    } else {
        Test::Compare(comparison(tokens)?[0], Value::parse(tokens)?)
    };
    Ok((property, test))
}

fn comparison(tokens: &mut Tokens) -> Result<[&'static str; 3]> {
    COMPARISONS.into_iter().find(|forms| tokens.eat(forms[0])).ok_or_else(|| tokens.unexpected())
}

impl Test {
    fn negated(self) -> Self {
        match self {
            Self::Compare(operator, value) => {
                let forms = COMPARISONS.iter().find(|forms| forms[0] == operator);
                Self::Compare(forms.map_or(operator, |forms| forms[1]), value)
            }
            Self::Null(negated) => Self::Null(!negated),
            Self::In(negated, value) => Self::In(!negated, value),
            Self::Holds(negated, value) => Self::Holds(!negated, value),
        }
    }
}

impl Value {
    fn parse(tokens: &mut Tokens) -> Result<Self> {
        if tokens.eat("[") {
            let items = if tokens.at("]") { Vec::new() } else { tokens.list(Self::parse)? };
            return tokens.expect("]").map(|()| Self::List(items));
        }
        if tokens.eat("point ( {") {
            return point(tokens);
        }
        let (sign, unexpected) = (if tokens.eat("-") { -1 } else { 1 }, tokens.unexpected());
        let token = tokens.take()?;
        let name = token.source.to_lowercase();
        match &token.kind {
            Kind::Literal(value) | Kind::Parameter(value) => Self::of(value, sign),
            _ if token.is("TRUE/FALSE") => Ok(Self::Printed(name)),
            Kind::Word if tokens.eat("( )") => {
                let (_, format) = CLOCKS.iter().find(|(clock, _)| *clock == name).ok_or(unexpected)?;
                Ok(Self::Temporal(name, Timestamp::now().strftime(format).to_string()))
            }
            Kind::Word if tokens.eat("(") => {
                let argument = tokens.string()?;
                tokens.expect(")").map(|()| Self::Temporal(name, argument))
            }
            _ => Err(unexpected),
        }
    }

    fn of(value: &Json, sign: i32) -> Result<Self> {
        Ok(match value {
            Json::String(text) => Self::Text(text.clone()),
            Json::Bool(flag) => Self::Printed(flag.to_string()),
            Json::Number(number) => match number.as_i64() {
                Some(integer) => Self::Integer(integer * i64::from(sign)),
                None => Self::Printed(java_double(number.as_f64().unwrap_or(f64::NAN) * f64::from(sign))),
            },
            Json::Array(items) => Self::List(items.iter().map(|item| Self::of(item, 1)).collect::<Result<_>>()?),
            Json::Null | Json::Object(_) => return Err(Failure::not_modelled("this value in a rule")),
        })
    }

    fn printed(&self, escapes: bool) -> String {
        match self {
            Self::Text(text) if escapes => literal(&text.as_str().into()),
            Self::Text(text) => format!("'{text}'"),
            Self::Integer(integer) => integer.to_string(),
            Self::Printed(text) => text.clone(),
            Self::Temporal(constructor, argument) => format!("{constructor}('{argument}')"),
            Self::List(items) => {
                let item = |item: &Self| match item {
                    Self::Temporal(_, argument) if !escapes => argument.clone(),
                    other => other.printed(escapes),
                };
                format!("[{}]", items.iter().map(item).collect::<Vec<_>>().join(", "))
            }
        }
    }
}

/// Only a cartesian point in the plane.
fn point(tokens: &mut Tokens) -> Result<Value> {
    let entries =
        tokens.list(|tokens| Ok((tokens.name()?, tokens.expect(":").and_then(|()| Value::parse(tokens))?)))?;
    tokens.expect("} )")?;
    let coordinate = |axis: &str| match entries.iter().find(|(name, _)| name == axis) {
        Some((_, Value::Integer(integer))) => Ok(java_double(*integer as f64)),
        Some((_, Value::Printed(float))) => Ok(float.clone()),
        _ => Err(Failure::not_modelled("a point without x and y")),
    };
    Ok(Value::Printed(format!("point({{x: {}, y: {}, crs: 'cartesian'}})", coordinate("x")?, coordinate("y")?)))
}

/// A float as Java prints it.
fn java_double(number: f64) -> String {
    if number == 0.0 || (1e-3..1e7).contains(&number.abs()) {
        return format!("{number:?}");
    }
    let scientific = format!("{number:E}");
    if scientific.contains('.') { scientific } else { scientific.replace('E', ".0E") }
}
