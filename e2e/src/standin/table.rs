//! The rows that a statement returns.

use serde_json::Value;

#[derive(Default)]
pub struct Table {
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Value>>,
    /// How many of the last columns appear only when yielded.
    pub hidden: usize,
}

impl Table {
    /// Each row is a JSON array.
    pub fn new(columns: &[&str], rows: impl IntoIterator<Item = Value>) -> Self {
        let cells = |row| match row {
            Value::Array(cells) => cells,
            cell => vec![cell],
        };
        let columns = columns.iter().map(|&column| column.to_owned()).collect();
        Self { columns, rows: rows.into_iter().map(cells).collect(), hidden: 0 }
    }

    pub fn hiding(self, hidden: usize) -> Self {
        Self { hidden, ..self }
    }

    pub fn without_hidden_columns(mut self) -> Self {
        let shown = self.columns.len() - self.hidden;
        self.columns.truncate(shown);
        self.rows.iter_mut().for_each(|row| row.truncate(shown));
        self.hiding(0)
    }
}
