//! The manual: its manifests pass `check`, its links resolve, and its reference pages say what the product does.
//!
//! `page` and `fenced` read Markdown. Only `metrics` needs a sandbox. The quick start's commands run in the suite
//! `node`, and the page of rules is tested beside the rules.

mod fenced;
mod page;

mod fields;
mod flags;
mod links;
mod manifests;
mod metrics;
mod values;
