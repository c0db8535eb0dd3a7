//! The review as one table, for a spreadsheet.

use k8s_openapi::jiff::Timestamp;

use super::escape::cell;
use super::report::Report;
use crate::model::review::{AccountReview, Question, ServerReview};
use crate::model::text::list;

const COLUMNS: [&str; 12] = [
    "target",
    "address",
    "account",
    "owner",
    "state",
    "roles",
    "temporaryRoles",
    "password",
    "providers",
    "homeDatabase",
    "passwordSince",
    "expiresAt",
];

pub fn render(report: &Report, question: Question<'_>) -> anyhow::Result<String> {
    let mut header = COLUMNS.to_vec();
    if question.privileged {
        header.push("privilegedThrough");
    }
    if question.database.is_some() {
        header.extend(["read", "write", "through"]);
    }
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(header)?;
    for server in &report.servers {
        for account in &server.accounts {
            writer.write_record(record(server, account))?;
        }
    }
    Ok(String::from_utf8(writer.into_inner()?)?)
}

fn record(server: &ServerReview, account: &AccountReview) -> Vec<String> {
    let time = |time: Option<Timestamp>| time.map(|time| time.to_string()).unwrap_or_default();
    let password = match &account.password {
        Some(password) if password.change_required => "change required",
        Some(_) => "yes",
        None => "no",
    };
    let mut record = vec![
        cell(&list(server.targets.first())),
        cell(&server.address),
        cell(&account.name),
        cell(&account.owner.to_string()),
        account.state.name().to_owned(),
        cell(&list(&account.roles)),
        cell(&list(account.temporary_roles.iter().map(|(role, end)| format!("{role} until {end}")))),
        password.to_owned(),
        cell(&list(account.providers.iter().map(|(provider, id)| format!("{provider}: {id}")))),
        cell(account.home_database.as_deref().unwrap_or_default()),
        time(account.password.as_ref().and_then(|password| password.since)),
        time(account.expires_at),
    ];
    record.extend(account.privileged_through.iter().map(|roles| cell(&list(roles))));
    if let Some(rights) = &account.database {
        record.extend([rights.read.name().to_owned(), rights.write.name().to_owned(), cell(&list(&rights.through))]);
    }
    record
}
