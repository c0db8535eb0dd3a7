//! A plan, as text and as JSON. Nothing in it comes from a Secret's value.

use std::collections::BTreeSet;
use std::fmt;
use std::process::ExitCode;

use anstyle::{AnsiColor, Style};
use serde::Serialize;

use crate::model::object::Object;
use crate::model::text::{count, list, one_line};

#[derive(Serialize)]
pub struct Report {
    /// How many there are in all.
    changes: usize,
    /// How many objects would not become Ready, apart from paused ones.
    blocked: usize,
    targets: Vec<Forecast>,
    #[serde(skip)]
    prints_steps: bool,
}

#[derive(Serialize)]
pub struct Forecast {
    /// `namespace/name`
    pub target: String,
    /// Why the rest is incomplete.
    pub error: Option<String>,
    pub objects: Vec<Entry>,
    /// Accounts that no object owns, or will. No admin account is listed.
    pub unowned: BTreeSet<String>,
}

#[derive(Serialize)]
pub struct Entry {
    kind: String,
    object: String,
    /// Of the account or role.
    name: String,
    changes: Vec<Change>,
    /// Every effect, in order: also those on the object itself, and ending connections.
    pub steps: Vec<String>,
    blocked: bool,
    /// What it waits for, or what is in its way.
    pub notes: Vec<String>,
}

#[derive(Serialize)]
struct Change {
    action: &'static str,
    detail: String,
}

impl Entry {
    pub fn of(object: &Object) -> Self {
        Self {
            kind: object.kind().name().to_owned(),
            object: object.name().to_owned(),
            name: object.wanted().to_owned(),
            changes: Vec::new(),
            steps: Vec::new(),
            blocked: false,
            notes: Vec::new(),
        }
    }

    pub fn add(&mut self, action: &'static str, detail: String) {
        self.changes.push(Change { action, detail });
    }

    pub fn block(&mut self, why: String) {
        self.blocked = true;
        self.notes.push(why);
    }
}

impl Report {
    pub fn new(targets: Vec<Forecast>, prints_steps: bool) -> Self {
        let entries = || targets.iter().flat_map(|target| &target.objects);
        let changes = entries().map(|entry| entry.changes.len()).sum();
        let blocked = entries().filter(|entry| entry.blocked).count();
        Self { changes, blocked, targets, prints_steps }
    }

    /// As `diff` has it.
    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(if self.failures() > 0 { 2 } else { u8::from(self.changes > 0 || self.blocked > 0) })
    }

    fn failures(&self) -> usize {
        self.targets.iter().filter(|target| target.error.is_some()).count()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (bold, red, yellow) = (Style::new().bold(), AnsiColor::Red.on_default(), AnsiColor::Yellow.on_default());
        let mut line =
            |indent: usize, style: Style, text: &str| writeln!(out, "{:indent$}{style}{}{style:#}", "", one_line(text));
        for forecast in &self.targets {
            line(0, bold, &format!("Target {}", forecast.target))?;
            for entry in &forecast.objects {
                let steps = if self.prints_steps { &entry.steps[..] } else { &[] };
                if entry.changes.is_empty() && entry.notes.is_empty() && steps.is_empty() {
                    continue;
                }
                line(2, Style::new(), &format!("{} {} ({})", entry.kind, entry.object, entry.name))?;
                for change in &entry.changes {
                    let (sign, style) = match change.action {
                        "create" | "grant" | "generate" => ('+', AnsiColor::Green.on_default()),
                        "drop" | "delete" | "revoke" | "suspend" => ('-', red),
                        _ => ('~', yellow),
                    };
                    line(4, style, &format!("{sign} {}", change.detail))?;
                }
                for (number, step) in (1..).zip(steps) {
                    line(4, Style::new().dimmed(), &format!("{number}. {step}"))?;
                }
                entry
                    .notes
                    .iter()
                    .try_for_each(|note| line(4, AnsiColor::Magenta.on_default(), &format!("! {note}")))?;
            }
            if !forecast.unowned.is_empty() {
                line(
                    2,
                    Style::new(),
                    &format!("Accounts that no object owns, and that stay as they are: {}", list(&forecast.unowned)),
                )?;
            }
            if let Some(error) = &forecast.error {
                line(2, red, &format!("error: {error}"))?;
            }
            line(0, Style::new(), "")?;
        }
        let entries = || self.targets.iter().flat_map(|target| &target.objects);
        let mut summary = match self.changes {
            0 => format!("No changes to {}.", count(entries().count(), "object")),
            changes => {
                let changed = entries().filter(|entry| !entry.changes.is_empty()).count();
                format!("{} to {changed} of {}.", count(changes, "change"), count(entries().count(), "object"))
            }
        };
        if self.blocked > 0 {
            summary += &format!(" {} would not become Ready.", count(self.blocked, "object"));
        }
        if self.failures() > 0 {
            summary += &format!(" {} could not be planned for.", count(self.failures(), "target"));
        }
        line(0, bold, &summary)
    }
}
