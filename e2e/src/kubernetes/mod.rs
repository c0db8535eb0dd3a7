//! A real etcd, kube-apiserver and kube-controller-manager, and what tests do with them.

pub(crate) mod audit;
pub(crate) mod cluster;
pub(crate) mod control_plane;
mod controller_manager;
mod freeze;
pub(crate) mod namespace;
pub(crate) mod objects;
pub(crate) mod outcomes;
mod tenant;
