//! The faults that a test has asked for. Each strikes once, unless it says otherwise.

use std::sync::Arc;

use super::{
    catalog::Catalog,
    failure::{Failure, Result},
};

#[derive(Default)]
pub struct Faults {
    errors: Vec<(String, Failure)>,
    lags: Vec<String>,
    /// Every statement that contains one of these succeeds and does nothing.
    pub ignored: Vec<String>,
    /// What the lagging read will see, and the revision that it misses.
    stale: Option<(Arc<Catalog>, u64)>,
}

impl Faults {
    pub fn fail_once(&mut self, text: &str, code: &str, message: &str) {
        let failure = Failure { code: code.to_owned(), message: message.to_owned() };
        self.errors.push((text.to_owned(), failure));
    }

    pub fn lag_after(&mut self, text: &str) {
        self.lags.push(text.to_owned());
    }

    pub fn pending(&self) -> usize {
        self.errors.len() + self.lags.len() + usize::from(self.stale.is_some())
    }

    pub fn before_statement(&mut self, statement: &str) -> Result<()> {
        match self.errors.iter().position(|(text, _)| statement.contains(text)) {
            Some(index) => Err(self.errors.remove(index).1),
            None => Ok(()),
        }
    }

    pub fn after_commit(&mut self, statement: &str, before: &Arc<Catalog>, revision: u64) {
        if let Some(index) = self.lags.iter().position(|text| statement.contains(text)) {
            self.lags.remove(index);
            self.stale = Some((before.clone(), revision));
        }
    }

    /// An outdated catalog for this read, unless its bookmark demands the newer one.
    pub fn stale_read(&mut self, bookmark: u64) -> Option<Arc<Catalog>> {
        self.stale.take().filter(|(_, missed)| bookmark < *missed).map(|(catalog, _)| catalog)
    }
}
