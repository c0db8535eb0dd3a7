//! The review as a table for each server, for a terminal.

use std::collections::BTreeSet;

use anstyle::{AnsiColor, Style};
use k8s_openapi::jiff::Timestamp;

use super::escape::visible;
use super::report::Report;
use crate::model::review::{AccountReview, Question, ServerReview, State};
use crate::model::text::{count, list};

/// So that one long name does not push every line apart. It is still shown whole.
const WIDEST_COLUMN: usize = 48;
const TARGETS_IN_A_HEADING: usize = 3;

const BOLD: Style = Style::new().bold();
const NOTE: Style = Style::new().dimmed();
const ALARM: Style = AnsiColor::Red.on_default();

pub fn render(report: &Report, question: Question<'_>, now: Timestamp) -> String {
    let mut lines = Vec::new();
    for server in &report.servers {
        lines.push((BOLD, heading(server)));
        lines.extend(table(&server.accounts, question, now));
        lines.extend(server.notes.iter().map(|note| (NOTE, format!("note: {note}"))));
        lines.push((Style::new(), String::new()));
    }
    lines.extend(report.notes.iter().map(|note| (NOTE, format!("note: {note}"))));
    lines.extend(report.errors.iter().map(|error| (ALARM, format!("error: {error}"))));
    lines.push((BOLD, summary(report)));
    lines.iter().map(|(style, line)| format!("{style}{}{style:#}\n", visible(line))).collect()
}

fn heading(server: &ServerReview) -> String {
    let mut targets = list(server.targets.iter().take(TARGETS_IN_A_HEADING));
    if server.targets.len() > TARGETS_IN_A_HEADING {
        targets += &format!(" and {} more", server.targets.len() - TARGETS_IN_A_HEADING);
    }
    format!("{targets}: Neo4j {} {} at {}", server.version, server.edition, server.address)
}

fn summary(report: &Report) -> String {
    let accounts = report.servers.iter().flat_map(|server| &server.accounts);
    let mut summary = format!("{} on {}", count(report.accounts(), "account"), count(report.servers.len(), "server"));
    let unmanaged = accounts.clone().filter(|account| account.owner.is_unmanaged()).count();
    if unmanaged > 0 {
        summary += &format!(", {unmanaged} unmanaged");
    }
    let overdue = accounts.filter(|account| account.state == State::Overdue).count();
    if overdue > 0 {
        summary += &format!(", {overdue} overdue (still open, and should be shut out)");
    }
    summary + if report.errors.is_empty() { "." } else { ". Do not rely on this until the errors above are mended." }
}

fn table(accounts: &[AccountReview], question: Question<'_>, now: Timestamp) -> Vec<(Style, String)> {
    if accounts.is_empty() {
        return vec![(Style::new(), "No account fits.".to_owned())];
    }
    let mut header = vec!["ACCOUNT", "OWNER", "STATE", "ROLES", "LOGINS", "PASSWORD AGE", "EXPIRES"];
    if question.privileged {
        header.push("PRIVILEGED THROUGH");
    }
    if question.database.is_some() {
        header.extend(["READ", "WRITE", "THROUGH"]);
    }
    let mut rows = vec![(Style::new(), header.iter().map(|&title| title.to_owned()).collect::<Vec<_>>())];
    for account in accounts {
        let shown = |cell: &String| if cell.is_empty() { "-".to_owned() } else { visible(cell) };
        let style = if account.state == State::Overdue { ALARM } else { Style::new() };
        rows.push((style, cells(account, now).iter().map(shown).collect()));
    }
    let width = |column: usize| {
        rows.iter().map(|(_, cells)| cells[column].chars().count()).filter(|width| *width <= WIDEST_COLUMN).max()
    };
    let widths: Vec<_> = (0..header.len()).map(|column| width(column).unwrap_or(0)).collect();
    let aligned = |cells: &[String]| {
        let padded: String = cells.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}   ")).collect();
        padded.trim_end().to_owned()
    };
    rows.iter().map(|(style, cells)| (*style, aligned(cells))).collect()
}

fn cells(account: &AccountReview, now: Timestamp) -> Vec<String> {
    let role = |role: &String| match account.temporary_roles.get(role) {
        Some(end) => format!("{role} (until {end})"),
        None => role.clone(),
    };
    let password = account.password.as_ref();
    let native = password.map(|it| if it.change_required { "password (must change)" } else { "password" }.to_owned());
    let external = account.providers.iter().map(|(provider, id)| format!("{provider} ({id})"));
    let in_use = password.filter(|_| matches!(account.state, State::Active | State::Overdue));
    let password_age = in_use.map(|it| it.since.map_or("unknown".to_owned(), |since| age(since, now)));
    let mut cells = vec![
        account.name.clone(),
        account.owner.to_string(),
        account.state.name().to_owned(),
        list(account.roles.iter().map(role)),
        list(native.into_iter().chain(external)),
        password_age.unwrap_or_default(),
        account.expires_at.map(|time| time.to_string()).unwrap_or_default(),
    ];
    // Only on Community does an account have a right through no role.
    let through = |roles: &BTreeSet<String>| if roles.is_empty() { "(Community)".to_owned() } else { list(roles) };
    cells.extend(account.privileged_through.iter().map(through));
    if let Some(rights) = &account.database {
        cells.extend([rights.read.name().to_owned(), rights.write.name().to_owned(), through(&rights.through)]);
    }
    cells
}

/// In its largest unit, as kubectl shows an age.
fn age(since: Timestamp, now: Timestamp) -> String {
    match (now.as_second() - since.as_second()).max(0) {
        seconds @ ..120 => format!("{seconds}s"),
        seconds @ ..7200 => format!("{}m", seconds / 60),
        seconds @ ..172_800 => format!("{}h", seconds / 3600),
        seconds => format!("{}d", seconds / 86_400),
    }
}
