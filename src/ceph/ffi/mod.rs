//! Every call into librados, behind owned handles.
//!
//! This stands on the `ceph` crate's raw bindings. Its safe layer blocks, cannot set options before
//! connecting, and reads freed memory in monitor commands.

#![allow(unsafe_code)]

mod deadlines;
mod exit;
mod pool;

pub use exit::skip_destructors_if_still_open;
pub use pool::{ALL_NAMESPACES, Address, Completion, Operation, Pool, ReadHint};

use ceph::rados::*;
use deadlines::Deadlines;
use nix::errno::Errno;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{null, null_mut};
use std::sync::atomic::AtomicPtr;
use std::sync::{Arc, OnceLock, mpsc};
use std::time::Duration;

/// Closing a handle waits for its threads, which a daemon that is stopped can hold up.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(2);

#[link(name = "rados")]
unsafe extern "C" {
    fn rados_mgr_command(
        cluster: rados_t,
        cmd: *mut *const c_char,
        cmdlen: usize,
        inbuf: *const c_char,
        inbuflen: usize,
        outbuf: *mut *mut c_char,
        outbuflen: *mut usize,
        outs: *mut *mut c_char,
        outslen: *mut usize,
    ) -> c_int;
}

fn check(code: c_int) -> Result<usize, Errno> {
    usize::try_from(code).map_err(|_| Errno::from_raw(-code))
}

fn c_string(text: &str) -> Result<CString, Errno> {
    CString::new(text).map_err(|_| Errno::EINVAL)
}

/// The release that the loaded librados belongs to. Its own `rados_version` has been 3.0.0 for
/// years.
pub fn ceph_version() -> Option<String> {
    // SAFETY: the name is a C string. It is C++'s for `const char *ceph_version_to_str()` of
    // libceph-common, which returns a static C string.
    unsafe {
        let symbol = nix::libc::dlsym(
            nix::libc::RTLD_DEFAULT,
            c"_Z19ceph_version_to_strv".as_ptr(),
        );
        let function =
            std::mem::transmute::<*mut c_void, Option<extern "C" fn() -> *const c_char>>(symbol)?;
        Some(CStr::from_ptr(function()).to_string_lossy().into_owned())
    }
}

/// A cluster handle.
pub struct Rados {
    handle: rados_t,
    /// This is set if the timeouts of reads and writes are kept here, and not by librados.
    deadlines: OnceLock<Arc<Deadlines>>,
}

// SAFETY: librados locks its cluster handle internally.
unsafe impl Send for Rados {}
// SAFETY: as for Send.
unsafe impl Sync for Rados {}

#[derive(Debug)]
pub enum Daemon {
    AnyMonitor,
    Monitor(String),
    Manager,
    Osd(u32),
}

pub struct Reply {
    pub status: Result<usize, Errno>,
    pub output: Vec<u8>,
    pub message: String,
}

impl Rados {
    pub fn new(cluster: &str, user: &str) -> Result<Self, Errno> {
        let cluster = c_string(cluster)?;
        let user = c_string(user)?;
        let mut handle = null_mut();
        // SAFETY: the strings outlive the call, which stores a handle on success.
        check(unsafe { rados_create2(&mut handle, cluster.as_ptr(), user.as_ptr(), 0) })?;
        exit::count_opened();
        Ok(Self {
            handle,
            deadlines: OnceLock::new(),
        })
    }

    /// With no path, looks where Ceph's own tools do.
    pub fn read_conf(&self, path: Option<&str>) -> Result<(), Errno> {
        let path = path.map(c_string).transpose()?;
        // SAFETY: the handle is live, and the path is null or outlives the call.
        check(unsafe {
            rados_conf_read_file(
                self.handle,
                path.as_ref().map_or(null(), |path| path.as_ptr()),
            )
        })
        .map(drop)
    }

    pub fn read_ceph_args(&self) -> Result<(), Errno> {
        // SAFETY: the handle is live, and null means CEPH_ARGS.
        check(unsafe { rados_conf_parse_env(self.handle, null()) }).map(drop)
    }

    pub fn set(&self, option: &str, value: &str) -> Result<(), Errno> {
        let option = c_string(option)?;
        let value = c_string(value)?;
        // SAFETY: the handle is live and the strings outlive the call.
        check(unsafe { rados_conf_set(self.handle, option.as_ptr(), value.as_ptr()) }).map(drop)
    }

    pub fn get(&self, option: &str) -> Result<String, Errno> {
        let option = c_string(option)?;
        let mut value = vec![0u8; 1 << 16];
        // SAFETY: librados writes at most the stated length.
        check(unsafe {
            rados_conf_get(
                self.handle,
                option.as_ptr(),
                value.as_mut_ptr().cast(),
                value.len(),
            )
        })?;
        Ok(CStr::from_bytes_until_nul(&value)
            .map_err(|_| Errno::EINVAL)?
            .to_string_lossy()
            .into_owned())
    }

    pub fn connect(&self) -> Result<(), Errno> {
        // SAFETY: the handle is live.
        check(unsafe { rados_connect(self.handle) }).map(drop)
    }

    /// Times out reads and writes on a handle where librados does not. It does not cover listing.
    pub fn keep_deadlines(&self, timeout: Duration) {
        self.deadlines.get_or_init(|| Deadlines::start(timeout));
    }

    pub fn wait_for_latest_map(&self) -> Result<(), Errno> {
        // SAFETY: the handle is live.
        check(unsafe { rados_wait_for_latest_osdmap(self.handle) }).map(drop)
    }

    pub fn command(&self, daemon: Daemon, json: &str, input: &[u8]) -> Result<Reply, Errno> {
        let json = c_string(json)?;
        let name = c_string(if let Daemon::Monitor(name) = &daemon {
            name
        } else {
            ""
        })?;
        let mut commands = [json.as_ptr()];
        let inbuf = input.as_ptr().cast();
        let length = input.len();
        let mut output = (null_mut(), 0);
        let mut message = (null_mut(), 0);
        let cmd = commands.as_mut_ptr();
        let out = &mut output;
        let outs = &mut message;
        // SAFETY: all inputs outlive the call, and the four outputs are valid to write.
        let code = unsafe {
            match daemon {
                Daemon::AnyMonitor => rados_mon_command(
                    self.handle,
                    cmd,
                    1,
                    inbuf,
                    length,
                    &mut out.0,
                    &mut out.1,
                    &mut outs.0,
                    &mut outs.1,
                ),
                Daemon::Manager => rados_mgr_command(
                    self.handle,
                    cmd,
                    1,
                    inbuf,
                    length,
                    &mut out.0,
                    &mut out.1,
                    &mut outs.0,
                    &mut outs.1,
                ),
                Daemon::Monitor(_) => rados_mon_command_target(
                    self.handle,
                    name.as_ptr(),
                    cmd,
                    1,
                    inbuf,
                    length,
                    &mut out.0,
                    &mut out.1,
                    &mut outs.0,
                    &mut outs.1,
                ),
                Daemon::Osd(osd) => rados_osd_command(
                    self.handle,
                    osd as c_int,
                    cmd,
                    1,
                    inbuf,
                    length,
                    &mut out.0,
                    &mut out.1,
                    &mut outs.0,
                    &mut outs.1,
                ),
            }
        };
        let take = |(pointer, length): (*mut c_char, usize)| {
            if pointer.is_null() {
                return Vec::new();
            }
            // SAFETY: librados allocated `length` unterminated bytes, which are copied and then
            // freed once.
            unsafe {
                let bytes = std::slice::from_raw_parts(pointer.cast::<u8>(), length).to_vec();
                rados_buffer_free(pointer);
                bytes
            }
        };
        Ok(Reply {
            status: check(code),
            output: take(output),
            message: String::from_utf8_lossy(&take(message)).into_owned(),
        })
    }
}

impl Drop for Rados {
    fn drop(&mut self) {
        let handle = AtomicPtr::new(self.handle);
        let (closing, closed) = mpsc::channel::<()>();
        std::thread::spawn(move || {
            // SAFETY: each Pool holds the handle until it is itself gone, so nothing uses it any
            // more.
            unsafe { rados_shutdown(handle.into_inner()) };
            exit::count_closed();
            drop(closing);
        });
        let _ = closed.recv_timeout(SHUTDOWN_TIMEOUT);
    }
}
