//! Reading manifests as kubectl would, for `check` and `plan`.
//!
//! [`source`] finds and decodes files, and [`yaml`] parses them. A [`Reader`] picks out the objects that concern us,
//! within limits that hold for the whole run, and [`rewritten`] knows the text that a later tool replaces. [`load`]
//! does all of that for a caller that only wants the objects.

mod documents;
mod kind;
mod load;
mod problem;
mod reader;
pub mod rewritten;
pub mod source;
mod text;
pub mod yaml;

pub use documents::Scan;
pub use kind::{Class, KINDS};
pub use load::{Loaded, Manifest, load};
pub use problem::Problem;
pub use reader::Reader;
pub use text::{Lines, Position};
