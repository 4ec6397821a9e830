//! The programs on this machine that serve the load. Their work follows from the strategy, so it is
//! no disturbance.

use procfs::net::{TcpNetEntry, TcpState};
use procfs::process::{FDTarget, Process};
use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::sync::{Mutex, PoisonError};

/// The ports of this machine that a client has connected to.
static PORTS: Mutex<BTreeSet<u16>> = Mutex::new(BTreeSet::new());

fn is_within_machine(from: SocketAddr, to: SocketAddr) -> bool {
    to.ip().to_canonical().is_loopback() || to.ip() == from.ip()
}

/// A client has opened this connection to its server.
pub fn note_connection(from: SocketAddr, to: SocketAddr) {
    if is_within_machine(from, to) {
        let mut ports = PORTS.lock().unwrap_or_else(PoisonError::into_inner);
        ports.insert(to.port());
    }
}

/// A process, with what tells its sockets.
struct Holder {
    id: i32,
    user: u32,
    /// Only root may see another user's. Any socket of that user may then be this process's. Root's own
    /// are not guessed at, since root runs much else.
    inodes: Option<BTreeSet<u64>>,
}

impl Holder {
    fn of(process: Process) -> Option<Self> {
        let socket = |target: FDTarget| match target {
            FDTarget::Socket(inode) => Some(inode),
            _ => None,
        };
        let files = process.fd().ok().map(Iterator::flatten);
        Some(Self {
            id: process.pid,
            user: process.uid().ok()?,
            inodes: files.map(|files| files.filter_map(|file| socket(file.target)).collect()),
        })
    }

    fn holds(&self, socket: &TcpNetEntry) -> bool {
        match &self.inodes {
            Some(inodes) => inodes.contains(&socket.inode),
            None => self.user == socket.uid && self.user != 0,
        }
    }
}

/// The processes that clients have connected to, and those that these call in turn, as a proxy does.
pub fn processes() -> Vec<i32> {
    let ports = PORTS.lock().unwrap_or_else(PoisonError::into_inner).clone();
    if ports.is_empty() {
        return Vec::new();
    }
    behind(ports)
}

fn behind(mut ports: BTreeSet<u16>) -> Vec<i32> {
    let tables = [procfs::net::tcp(), procfs::net::tcp6()];
    let (listeners, mut calls): (Vec<_>, Vec<_>) = tables
        .into_iter()
        .flatten()
        .flatten()
        .partition(|socket| socket.state == TcpState::Listen);
    calls.retain(|call| is_within_machine(call.local_address, call.remote_address));
    let all = procfs::process::all_processes().into_iter().flatten();
    let mut others = Vec::from_iter(all.flatten().filter_map(Holder::of));
    let mut servers = Vec::new();
    loop {
        let is_called = |socket: &&TcpNetEntry| ports.contains(&socket.local_address.port());
        let serves = |holder: &mut Holder| {
            let mut called = listeners.iter().filter(is_called);
            called.any(|socket| holder.holds(socket))
        };
        let found = Vec::from_iter(others.extract_if(.., serves));
        if found.is_empty() {
            return servers;
        }
        for server in found {
            let own = calls.iter().filter(|call| server.holds(call));
            ports.extend(own.map(|call| call.remote_address.port()));
            servers.push(server.id);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::net::{TcpListener, TcpStream};
    use std::os::fd::OwnedFd;
    use std::process::{Command, Stdio};

    #[test]
    fn a_proxy_and_the_server_behind_it_are_found_and_no_other_listener() {
        let listeners = [(); 3].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let addresses = listeners.each_ref().map(|one| one.local_addr().unwrap());
        let call = TcpStream::connect(addresses[1]).unwrap();
        let mut call = Some(Stdio::from(OwnedFd::from(call)));
        // Each child holds a listener, and the first also a connection to the second.
        let children = listeners.map(|listener| {
            Command::new("sleep")
                .arg("60")
                .stdin(OwnedFd::from(listener))
                .stdout(call.take().unwrap_or_else(Stdio::null))
                .spawn()
                .unwrap()
        });
        let found = behind([addresses[0].port()].into());
        let are_found = children.map(|mut child| {
            child.kill().unwrap();
            child.wait().unwrap();
            found.contains(&(child.id() as i32))
        });
        assert_eq!(are_found, [true, true, false]);
    }
}
