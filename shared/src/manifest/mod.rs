//! Reading manifests as kubectl would, for `check` and `plan`: [`source`] finds and decodes files, [`yaml`] parses them.

pub mod source;
pub mod yaml;
