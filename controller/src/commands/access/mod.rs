//! `access`: say who can get in to each server.
//!
//! `inputs` finds the targets and reads their servers, and `decide::access` makes the review of them. The `report`
//! is printed as `text`, as `csv` or as JSON, with each name made harmless by `escape`.

mod csv;
mod escape;
mod inputs;
mod report;
mod text;

use std::process::ExitCode;

use k8s_openapi::jiff::Timestamp;

use self::report::Report;
use super::cli::{AccessArgs, AccessFormat};
use super::terminal::{self, Progress};
use crate::decide::access::review;
use crate::model::review::Question;

pub async fn access(args: AccessArgs) -> anyhow::Result<ExitCode> {
    let question = Question {
        role: args.role.as_deref(),
        privileged: args.privileged,
        database: args.database.as_deref(),
        unmanaged: args.unmanaged,
    };
    let progress = Progress::new();
    let inputs = inputs::gather(&args, question, &progress).await?;
    let now = Timestamp::now();
    let servers = review(&inputs.store, &inputs.reached, &inputs.left_behind, question, now);
    let report = Report::new(servers, inputs.notes, inputs.errors);
    drop(progress);

    match args.format {
        AccessFormat::Text => terminal::print(&text::render(&report, question, now))?,
        AccessFormat::Json => terminal::print(&(escape::json(&serde_json::to_string_pretty(&report)?) + "\n"))?,
        AccessFormat::Csv => {
            terminal::print(&csv::render(&report, question)?)?;
            report.remarks().iter().for_each(|remark| eprintln!("{}", escape::visible(remark)));
        }
    }
    Ok(report.exit_code(question))
}
