//! The manual: its reference pages say what the product does. Only `metrics` needs a sandbox.

mod page;

mod fields;
mod flags;
mod metrics;
mod values;
