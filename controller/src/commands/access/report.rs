//! The whole answer. Nothing in it comes from a Secret, but for the name of each admin account.

use std::process::ExitCode;

use serde::Serialize;

use crate::model::review::{Question, ServerReview};

#[derive(Serialize)]
pub struct Report {
    pub servers: Vec<ServerReview>,
    /// What the caller's rights in the cluster hide.
    pub notes: Vec<String>,
    /// Why the answer is incomplete.
    pub errors: Vec<String>,
}

impl Report {
    pub fn new(servers: Vec<ServerReview>, notes: Vec<String>, mut errors: Vec<String>) -> Self {
        // A misspelt name must not read as "nobody has that access".
        if let Some(lacking) = servers.first().and_then(|server| server.lacks.as_ref())
            && servers.iter().all(|server| server.lacks.is_some())
        {
            errors.push(format!("no server that was read has the {lacking}"));
        }
        for server in &servers {
            let unknown =
                |row| format!("{}: this version cannot tell what this privilege allows: {row}", server.address);
            errors.extend(server.unread.iter().map(unknown));
        }
        Self { servers, notes, errors }
    }

    pub fn accounts(&self) -> usize {
        self.servers.iter().map(|server| server.accounts.len()).sum()
    }

    pub fn exit_code(&self, question: Question<'_>) -> ExitCode {
        ExitCode::from(if self.errors.is_empty() { u8::from(question.unmanaged && self.accounts() > 0) } else { 2 })
    }

    /// Every note and error, for a format that has no place for them.
    pub fn remarks(&self) -> Vec<String> {
        let mut remarks = Vec::new();
        for server in &self.servers {
            remarks.extend(server.notes.iter().map(|note| format!("note: {}: {note}", server.address)));
        }
        remarks.extend(self.notes.iter().map(|note| format!("note: {note}")));
        remarks.extend(self.errors.iter().map(|error| format!("error: {error}")));
        remarks
    }
}
