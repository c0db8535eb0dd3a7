//! The expressions that people write after WHERE and RETURN, with Cypher's treatment of null.

use std::cmp::Ordering;

use regex::Regex;
use serde_json::Value;

use super::tokens::{Kind, Tokens};
use crate::standin::failure::{Failure, Result};

/// Binary operators, from the loosest binding to the tightest.
const LEVELS: [&[&str]; 3] =
    [&["OR"], &["AND"], &["=", "<>", "!=", "<", "<=", ">", ">=", "=~", "IN", "STARTS WITH", "ENDS WITH", "CONTAINS"]];

pub enum Expression {
    Constant(Value),
    Column(String),
    List(Vec<Expression>),
    /// A function or a unary operator, by its name in lower case.
    Call(String, Box<Expression>),
    Binary(&'static str, Box<Expression>, Box<Expression>),
}

impl Expression {
    pub fn parse(tokens: &mut Tokens) -> Result<Self> {
        binary(tokens, 0)
    }

    pub fn is_aggregate(&self) -> bool {
        matches!(self, Self::Call(name, _) if name == "count" || name == "collect")
    }

    /// The value for a group of rows. Only an aggregate looks beyond the first.
    pub fn evaluate(&self, columns: &[String], rows: &[Vec<Value>]) -> Result<Value> {
        Ok(match self {
            Self::Constant(value) => value.clone(),
            Self::Column(name) => {
                let index = columns.iter().position(|column| column == name);
                let index = index.ok_or_else(|| Failure::not_modelled(format!("the column `{name}` here")))?;
                rows.first().map_or(Value::Null, |row| row[index].clone())
            }
            Self::List(items) => items.iter().map(|item| item.evaluate(columns, rows)).collect::<Result<_>>()?,
            Self::Call(name, argument) if self.is_aggregate() => {
                let values = rows.chunks(1).map(|row| argument.evaluate(columns, row));
                let present = values.filter(|value| !matches!(value, Ok(Value::Null))).collect::<Result<Vec<_>>>()?;
                if name == "count" { present.len().into() } else { present.into() }
            }
            Self::Call(name, argument) => call(name, argument.evaluate(columns, rows)?)?,
            Self::Binary(operator, left, right) => {
                combine(operator, &left.evaluate(columns, rows)?, &right.evaluate(columns, rows)?)?
            }
        })
    }
}

fn binary(tokens: &mut Tokens, level: usize) -> Result<Expression> {
    let Some(operators) = LEVELS.get(level) else { return postfix(tokens) };
    if level == LEVELS.len() - 1 && tokens.eat("NOT") {
        return Ok(Expression::Call("not".to_owned(), binary(tokens, level)?.into()));
    }
    let mut left = binary(tokens, level + 1)?;
    while let Some(operator) = operators.iter().find(|operator| tokens.eat(operator)) {
        left = Expression::Binary(operator, left.into(), binary(tokens, level + 1)?.into());
    }
    Ok(left)
}

fn postfix(tokens: &mut Tokens) -> Result<Expression> {
    let mut value = atom(tokens)?;
    loop {
        value = if tokens.eat(".") {
            Expression::Binary("[", value.into(), Expression::Constant(tokens.name()?.into()).into())
        } else if tokens.eat("[") {
            Expression::Binary("[", value.into(), enclosed(tokens, "]")?.into())
        } else if let Some(test) = ["is null", "is not null"].iter().find(|test| tokens.eat(test)) {
            Expression::Call((*test).to_owned(), value.into())
        } else {
            return Ok(value);
        };
    }
}

fn enclosed(tokens: &mut Tokens, close: &str) -> Result<Expression> {
    let inner = Expression::parse(tokens)?;
    tokens.expect(close)?;
    Ok(inner)
}

fn atom(tokens: &mut Tokens) -> Result<Expression> {
    let unexpected = tokens.unexpected();
    let token = tokens.take()?;
    Ok(match token.kind {
        Kind::Literal(value) | Kind::Parameter(value) => Expression::Constant(value),
        Kind::Quoted(name) => Expression::Column(name),
        _ if token.is("TRUE/FALSE") => Expression::Constant(token.is("TRUE").into()),
        _ if token.is("NULL") => Expression::Constant(Value::Null),
        // The star of `count(*)`: something that no row lacks.
        _ if token.is("*") => Expression::Constant(true.into()),
        _ if token.is("(") => enclosed(tokens, ")")?,
        _ if token.is("[") => {
            let items = if tokens.at("]") { Vec::new() } else { tokens.list(Expression::parse)? };
            tokens.expect("]")?;
            Expression::List(items)
        }
        Kind::Word if tokens.eat("(") => Expression::Call(token.source.to_lowercase(), enclosed(tokens, ")")?.into()),
        Kind::Word => Expression::Column(token.source),
        Kind::Symbol => return Err(unexpected),
    })
}

fn call(name: &str, argument: Value) -> Result<Value> {
    Ok(match (name, argument) {
        ("is null", value) => value.is_null().into(),
        ("is not null", value) => (!value.is_null()).into(),
        ("not" | "size" | "tolower" | "toupper", Value::Null) => Value::Null,
        ("not", Value::Bool(value)) => (!value).into(),
        ("size", Value::Array(items)) => items.len().into(),
        ("size", Value::String(text)) => text.chars().count().into(),
        ("tolower", Value::String(text)) => text.to_lowercase().into(),
        ("toupper", Value::String(text)) => text.to_uppercase().into(),
        _ => return Err(Failure::not_modelled(format!("this use of `{name}`"))),
    })
}

fn combine(operator: &str, left: &Value, right: &Value) -> Result<Value> {
    use Value::{Array, Bool, Null, Number, Object, String as Text};
    Ok(match (operator, left, right) {
        ("OR", Bool(true), _) | ("OR", _, Bool(true)) => true.into(),
        ("AND", Bool(false), _) | ("AND", _, Bool(false)) => false.into(),
        (_, Null, _) | (_, _, Null) => Null,
        ("OR" | "AND", both, _) => both.clone(),
        ("=", ..) => (left == right).into(),
        ("<>" | "!=", ..) => (left != right).into(),
        ("<", ..) => compare(left, right).is_lt().into(),
        ("<=", ..) => compare(left, right).is_le().into(),
        (">", ..) => compare(left, right).is_gt().into(),
        (">=", ..) => compare(left, right).is_ge().into(),
        ("IN", _, Array(items)) => items.contains(left).into(),
        ("STARTS WITH", Text(text), Text(part)) => text.starts_with(part).into(),
        ("ENDS WITH", Text(text), Text(part)) => text.ends_with(part).into(),
        ("CONTAINS", Text(text), Text(part)) => text.contains(part).into(),
        ("=~", Text(text), Text(pattern)) => {
            let whole = Regex::new(&format!("^(?:{pattern})$"));
            whole.map_err(|error| Failure::syntax(format!("Invalid Regex: {error}")))?.is_match(text).into()
        }
        ("[", Object(_), Text(key)) => left[key].clone(),
        ("[", Array(_), Number(index)) => index.as_u64().map_or(Null, |index| left[index as usize].clone()),
        _ => return Err(Failure::client("Statement.TypeError", format!("`{operator}` cannot take these types."))),
    })
}

/// The order of ORDER BY, with null last.
pub fn compare(left: &Value, right: &Value) -> Ordering {
    match (left, right) {
        (Value::String(left), Value::String(right)) => left.cmp(right),
        (Value::Number(_), Value::Number(_)) => left.as_f64().partial_cmp(&right.as_f64()).unwrap_or(Ordering::Equal),
        _ => (left.is_null(), left.to_string()).cmp(&(right.is_null(), right.to_string())),
    }
}
