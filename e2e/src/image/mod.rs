//! Container images, made without an engine.

mod archive;
mod tar;

pub use archive::{architecture, archive};
pub use tar::Tar;
