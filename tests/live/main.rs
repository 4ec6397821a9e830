//! Tests on real Ceph daemons. They take turns on one sandbox, and check it with Ceph's own tools.

mod cosbench;
mod faults;
mod gateway;
mod lab;
mod playbooks;
mod pools;
mod refusals;
mod safety;
mod sandbox;
#[path = "../support/mod.rs"]
mod support;
