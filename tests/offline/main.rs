//! The commands that need no Ceph.

mod browser;
mod campaigns;
mod cosbench;
mod formats;
mod layers;
mod planning;
mod reports;
#[path = "../support/mod.rs"]
mod support;
mod traces;
