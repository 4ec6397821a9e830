//! Several clients. The leader writes each cell to a file; Ansible carries it to the clients, runs
//! `sprout drive` there, and carries their measurements back. Nothing here opens a socket to them.

pub mod leader;
pub mod member;
mod messages;
