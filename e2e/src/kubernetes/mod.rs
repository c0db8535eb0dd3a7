//! A real etcd and kube-apiserver, and what tests do with them.

pub(crate) mod audit;
pub(crate) mod cluster;
pub(crate) mod control_plane;
pub(crate) mod namespace;
pub(crate) mod objects;
pub(crate) mod outcomes;
