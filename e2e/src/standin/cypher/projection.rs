//! YIELD, WHERE and RETURN.

use std::{cmp::Ordering, slice};

use serde_json::Value;

use super::{
    expression::{Expression, compare},
    tokens::Tokens,
};
use crate::standin::{
    failure::{Failure, Result},
    table::Table,
};

pub struct Projection {
    yielded: Option<Selection>,
    filter: Option<Expression>,
    returned: Option<Selection>,
}

/// The body of a YIELD or a RETURN.
struct Selection {
    distinct: bool,
    /// Each column's expression and name. None stands for `*`.
    items: Option<Vec<(Expression, String)>>,
    /// Each sort key, and whether it descends.
    order: Vec<(Expression, bool)>,
    skip: usize,
    limit: usize,
}

impl Projection {
    pub(super) fn parse(tokens: &mut Tokens) -> Result<Self> {
        Ok(Self {
            yielded: tokens.eat("YIELD").then(|| Selection::parse(tokens)).transpose()?,
            filter: tokens.eat("WHERE").then(|| Expression::parse(tokens)).transpose()?,
            returned: tokens.eat("RETURN").then(|| Selection::parse(tokens)).transpose()?,
        })
    }

    pub fn apply(&self, table: Table) -> Result<Table> {
        let mut table = match &self.yielded {
            Some(selection) => selection.apply(table)?,
            None => table.without_hidden_columns(),
        };
        if let Some(filter) = &self.filter {
            for row in std::mem::take(&mut table.rows) {
                if filter.evaluate(&table.columns, slice::from_ref(&row))? == true {
                    table.rows.push(row);
                }
            }
        }
        self.returned.iter().try_fold(table, |table, selection| selection.apply(table))
    }
}

impl Selection {
    fn parse(tokens: &mut Tokens) -> Result<Self> {
        let item = |tokens: &mut Tokens| {
            let start = tokens.position;
            let expression = Expression::parse(tokens)?;
            let name = if tokens.eat("AS") { tokens.name()? } else { tokens.source_since(start) };
            Ok((expression, name))
        };
        let sort_key = |tokens: &mut Tokens| {
            let key = Expression::parse(tokens)?;
            tokens.eat("ASC/ASCENDING");
            Ok((key, tokens.eat("DESC/DESCENDING")))
        };
        Ok(Self {
            distinct: tokens.eat("DISTINCT"),
            items: if tokens.eat("*") { None } else { Some(tokens.list(item)?) },
            order: if tokens.eat("ORDER BY") { tokens.list(sort_key)? } else { Vec::new() },
            skip: if tokens.eat("SKIP/OFFSET") { count(tokens)? } else { 0 },
            limit: if tokens.eat("LIMIT") { count(tokens)? } else { usize::MAX },
        })
    }

    fn apply(&self, table: Table) -> Result<Table> {
        let Table { columns: inputs, rows, .. } = table;
        let columns = self
            .items
            .as_ref()
            .map_or_else(|| inputs.clone(), |items| items.iter().map(|(_, name)| name.clone()).collect::<Vec<_>>());
        // ORDER BY sees the new columns first, and then the old ones.
        let visible = [columns.clone(), inputs.clone()].concat();
        let mut sorted = Vec::new();
        for group in self.groups(&inputs, rows)? {
            let input = group.first().cloned().unwrap_or_else(|| vec![Value::Null; inputs.len()]);
            let row = match &self.items {
                Some(items) => items.iter().map(|(item, _)| item.evaluate(&inputs, &group)).collect::<Result<_>>()?,
                None => input.clone(),
            };
            let both = [[row.clone(), input].concat()];
            let keys = self.order.iter().map(|(key, _)| key.evaluate(&visible, &both)).collect::<Result<Vec<_>>>()?;
            if !self.distinct || sorted.iter().all(|(_, seen)| *seen != row) {
                sorted.push((keys, row));
            }
        }
        sorted.sort_by(|(left, _), (right, _)| self.compare(left, right));
        let rows = sorted.into_iter().map(|(_, row)| row).skip(self.skip).take(self.limit).collect();
        Ok(Table { columns, rows, hidden: 0 })
    }

    /// The rows behind each row of the result: one each, unless an item aggregates.
    fn groups(&self, columns: &[String], rows: Vec<Vec<Value>>) -> Result<Vec<Vec<Vec<Value>>>> {
        let (aggregates, keys): (Vec<_>, Vec<_>) = self.items.iter().flatten().partition(|item| item.0.is_aggregate());
        if aggregates.is_empty() {
            return Ok(rows.into_iter().map(|row| vec![row]).collect());
        }
        if keys.is_empty() {
            return Ok(vec![rows]);
        }
        let mut groups: Vec<(Vec<Value>, Vec<_>)> = Vec::new();
        for row in rows {
            let key = keys.iter().map(|item| item.0.evaluate(columns, slice::from_ref(&row))).collect::<Result<_>>()?;
            match groups.iter_mut().find(|(known, _)| *known == key) {
                Some((_, group)) => group.push(row),
                None => groups.push((key, vec![row])),
            }
        }
        Ok(groups.into_iter().map(|(_, group)| group).collect())
    }

    fn compare(&self, left: &[Value], right: &[Value]) -> Ordering {
        let by_key = left.iter().zip(right).zip(&self.order).map(|((left, right), (_, descending))| {
            if *descending { compare(right, left) } else { compare(left, right) }
        });
        by_key.fold(Ordering::Equal, Ordering::then)
    }
}

fn count(tokens: &mut Tokens) -> Result<usize> {
    let count = Expression::parse(tokens)?.evaluate(&[], &[])?.as_u64().and_then(|count| count.try_into().ok());
    count.ok_or_else(|| Failure::argument("SKIP and LIMIT take a non-negative integer."))
}
