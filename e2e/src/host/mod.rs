//! What the sandbox needs from the machine: tools, ports, folders, and processes that never outlive their owner.

pub(crate) mod cache;
pub(crate) mod cargo;
pub(crate) mod command;
pub(crate) mod debian;
pub(crate) mod keeper;
pub(crate) mod port;
pub(crate) mod process;
pub(crate) mod tools;
