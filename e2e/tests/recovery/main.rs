//! The controller when things go wrong around it: crashes, lost connections, bad credentials, a lost Lease.

mod at_rest;
mod connections;
mod faults;
mod fixtures;
mod replicas;
mod sandbox;
mod servers;
mod start_up;
