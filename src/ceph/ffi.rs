//! Every call into librados, behind owned handles.
//!
//! This stands on the `ceph` crate's raw bindings. Its safe layer blocks, cannot set options before
//! connecting, and reads freed memory in monitor commands.
#![allow(unsafe_code)]

use super::buffer::Buffer;
use ceph::rados::*;
use nix::errno::Errno;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{null, null_mut};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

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

const FADVISE_DONTNEED: c_int = 0x20;

/// The namespace that lists every namespace.
pub const ALL_NAMESPACES: &str = "\u{1}";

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
pub struct Rados(rados_t);

// SAFETY: librados locks its cluster handle internally.
unsafe impl Send for Rados {}
// SAFETY: as for Send.
unsafe impl Sync for Rados {}

#[derive(Clone, Copy)]
pub enum Daemon<'a> {
    AnyMonitor,
    Monitor(&'a str),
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
        Ok(Self(handle))
    }

    /// With no path, looks where Ceph's own tools do.
    pub fn read_conf(&self, path: Option<&str>) -> Result<(), Errno> {
        let path = path.map(c_string).transpose()?;
        // SAFETY: the handle is live, and the path is null or outlives the call.
        check(unsafe {
            rados_conf_read_file(self.0, path.as_ref().map_or(null(), |path| path.as_ptr()))
        })
        .map(drop)
    }

    pub fn read_ceph_args(&self) -> Result<(), Errno> {
        // SAFETY: the handle is live, and null means CEPH_ARGS.
        check(unsafe { rados_conf_parse_env(self.0, null()) }).map(drop)
    }

    pub fn set(&self, option: &str, value: &str) -> Result<(), Errno> {
        let option = c_string(option)?;
        let value = c_string(value)?;
        // SAFETY: the handle is live and the strings outlive the call.
        check(unsafe { rados_conf_set(self.0, option.as_ptr(), value.as_ptr()) }).map(drop)
    }

    pub fn get(&self, option: &str) -> Result<String, Errno> {
        let option = c_string(option)?;
        let mut value = vec![0u8; 1 << 16];
        // SAFETY: librados writes at most the stated length.
        check(unsafe {
            rados_conf_get(
                self.0,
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
        check(unsafe { rados_connect(self.0) }).map(drop)
    }

    pub fn wait_for_latest_map(&self) -> Result<(), Errno> {
        // SAFETY: the handle is live.
        check(unsafe { rados_wait_for_latest_osdmap(self.0) }).map(drop)
    }

    pub fn command(&self, daemon: Daemon<'_>, json: &str, input: &[u8]) -> Result<Reply, Errno> {
        let json = c_string(json)?;
        let name = c_string(if let Daemon::Monitor(name) = daemon {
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
                    self.0,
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
                    self.0,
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
                    self.0,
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
                    self.0,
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
        // SAFETY: each Pool holds the handle until it is itself gone, so nothing uses it any more.
        unsafe { rados_shutdown(self.0) }
    }
}

/// Where an object is in a pool. An empty `key` places it by its name.
#[derive(Clone, Copy, Default)]
pub struct Address<'a> {
    pub namespace: &'a str,
    pub key: &'a str,
    pub name: &'a str,
}

pub enum Operation {
    /// Up to the buffer's length, from the start.
    Read(Buffer),
    /// The same from an offset, asking the OSD not to keep the data.
    ReadUncached {
        into: Buffer,
        offset: u64,
    },
    Write(Arc<Buffer>),
    Remove,
}

pub struct Completion {
    /// For a read, the bytes that it got.
    pub result: Result<usize, Errno>,
    pub at: Instant,
    pub operation: Operation,
}

/// What an operation owns until librados calls back, however long its caller stays interested.
struct Pending<F> {
    operation: Operation,
    done: F,
    in_flight: Arc<AtomicUsize>,
}

/// librados runs callbacks one at a time, so this takes the time and hands off.
extern "C" fn complete<F: FnOnce(Completion)>(
    completion: rados_completion_t,
    pending: *mut c_void,
) {
    let at = Instant::now();
    // SAFETY: `pending` is the box that `submit` gave up for this one call, and the completion is
    // ours to release.
    let (pending, code) = unsafe {
        let taken = (
            Box::from_raw(pending.cast::<Pending<F>>()),
            rados_aio_get_return_value(completion),
        );
        rados_aio_release(completion);
        taken
    };
    pending.in_flight.fetch_sub(1, Ordering::Release);
    (pending.done)(Completion {
        result: check(code),
        at,
        operation: pending.operation,
    });
}

/// An I/O context.
pub struct Pool {
    /// The namespace and key are state of the context, which each operation copies as it is
    /// submitted.
    context: Mutex<Context>,
    in_flight: Arc<AtomicUsize>,
    rados: Arc<Rados>,
}

struct Context {
    handle: rados_ioctx_t,
    namespace: String,
    key: String,
}

// SAFETY: an I/O context may be used from any thread, and the mutex orders changes to its state.
unsafe impl Send for Context {}

impl Context {
    fn aim(&mut self, namespace: &str, key: &str) -> Result<(), Errno> {
        if self.namespace != namespace {
            let text = c_string(namespace)?;
            // SAFETY: the context is live and copies the string.
            unsafe { rados_ioctx_set_namespace(self.handle, text.as_ptr()) };
            namespace.clone_into(&mut self.namespace);
        }
        if self.key != key {
            let text = c_string(key)?;
            // SAFETY: the context is live and copies the string.
            unsafe { rados_ioctx_locator_set_key(self.handle, text.as_ptr()) };
            key.clone_into(&mut self.key);
        }
        Ok(())
    }
}

impl Pool {
    pub fn open(rados: &Arc<Rados>, name: &str) -> Result<Self, Errno> {
        let name = c_string(name)?;
        let mut handle = null_mut();
        // SAFETY: the cluster handle is live, and the call stores a context on success.
        check(unsafe { rados_ioctx_create(rados.0, name.as_ptr(), &mut handle) })?;
        let context = Mutex::new(Context {
            handle,
            namespace: String::new(),
            key: String::new(),
        });
        Ok(Self {
            context,
            in_flight: Arc::default(),
            rados: rados.clone(),
        })
    }

    /// Starts the operation. `done` runs once, on librados's thread; it must be brief and own no
    /// `Pool`.
    pub fn submit<F: FnOnce(Completion) + Send + 'static>(
        &self,
        address: Address<'_>,
        operation: Operation,
        done: F,
    ) {
        let mut context = self.context.lock().unwrap_or_else(PoisonError::into_inner);
        let name = match context
            .aim(address.namespace, address.key)
            .and_then(|()| c_string(address.name))
        {
            Ok(name) => name,
            Err(errno) => {
                return done(Completion {
                    result: Err(errno),
                    at: Instant::now(),
                    operation,
                });
            }
        };
        self.in_flight.fetch_add(1, Ordering::Relaxed);
        let pending = Box::into_raw(Box::new(Pending {
            operation,
            done,
            in_flight: self.in_flight.clone(),
        }));
        let io = context.handle;
        let name = name.as_ptr();
        let mut completion = null_mut();
        // SAFETY: the buffers are on the heap and belong to `pending`, which lives until `complete`
        // frees it. If the submission fails there is no callback, so `pending` is taken back here
        // instead.
        unsafe {
            rados_aio_create_completion(pending.cast(), Some(complete::<F>), None, &mut completion);
            let code = match &mut (*pending).operation {
                Operation::Read(into) => rados_aio_read(
                    io,
                    name,
                    completion,
                    into.as_mut_ptr().cast(),
                    into.len(),
                    0,
                ),
                Operation::ReadUncached { into, offset } => {
                    let read = rados_create_read_op();
                    rados_read_op_read(
                        read,
                        *offset,
                        into.len(),
                        into.as_mut_ptr().cast(),
                        null_mut(),
                        null_mut(),
                    );
                    rados_read_op_set_flags(read, FADVISE_DONTNEED);
                    let code = rados_aio_read_op_operate(read, io, completion, name, 0);
                    rados_release_read_op(read);
                    code
                }
                Operation::Write(bytes) => {
                    rados_aio_write_full(io, name, completion, bytes.as_ptr().cast(), bytes.len())
                }
                Operation::Remove => rados_aio_remove(io, name, completion),
            };
            if code < 0 {
                rados_aio_release(completion);
                self.in_flight.fetch_sub(1, Ordering::Relaxed);
                let Pending {
                    operation, done, ..
                } = *Box::from_raw(pending);
                done(Completion {
                    result: check(code),
                    at: Instant::now(),
                    operation,
                });
            }
        }
    }

    /// The same as a future. Dropping it does not cancel the operation.
    pub fn run(
        &self,
        address: Address<'_>,
        operation: Operation,
    ) -> impl Future<Output = Completion> + use<> {
        let (sender, receiver) = tokio::sync::oneshot::channel();
        self.submit(address, operation, move |completion| {
            drop(sender.send(completion))
        });
        async {
            receiver.await.unwrap_or(Completion {
                result: Err(Errno::ECANCELED),
                at: Instant::now(),
                operation: Operation::Remove,
            })
        }
    }

    /// Calls `visit` with each object of the namespace until it returns false. Blocks.
    pub fn list(
        &self,
        namespace: &str,
        mut visit: impl FnMut(Address<'_>) -> bool,
    ) -> Result<(), Errno> {
        let mut listing = null_mut();
        {
            let mut context = self.context.lock().unwrap_or_else(PoisonError::into_inner);
            context.aim(namespace, "")?;
            // SAFETY: the context is live, and the listing copies its namespace.
            check(unsafe { rados_nobjects_list_open(context.handle, &mut listing) })?;
        }
        let ended = loop {
            let mut texts: [*const c_char; 3] = [null(); 3];
            let [name, key, namespace] =
                texts.each_mut().map(|text| std::ptr::from_mut(text).cast());
            // SAFETY: the listing is open. The bindings give these three outputs one indirection
            // too many.
            if let Err(errno) =
                check(unsafe { rados_nobjects_list_next(listing, name, key, namespace) })
            {
                break if errno == Errno::ENOENT {
                    Ok(())
                } else {
                    Err(errno)
                };
            }
            let [name, key, namespace] = texts.map(|text| {
                // SAFETY: one that is not null is a C string that lasts until the listing moves on.
                unsafe { CStr::from_ptr(if text.is_null() { c"".as_ptr() } else { text }) }
                    .to_string_lossy()
            });
            if !visit(Address {
                namespace: &namespace,
                key: &key,
                name: &name,
            }) {
                break Ok(());
            }
        };
        // SAFETY: the listing is open, and is not used again.
        unsafe { rados_nobjects_list_close(listing) };
        ended
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        if self.in_flight.load(Ordering::Acquire) > 0 {
            // Completions use the context, and waiting for a dead OSD's would hang: leak both
            // handles.
            return std::mem::forget(self.rados.clone());
        }
        // SAFETY: nothing is in flight, and the context is not used again.
        unsafe {
            rados_ioctx_destroy(
                self.context
                    .get_mut()
                    .unwrap_or_else(PoisonError::into_inner)
                    .handle,
            )
        }
    }
}
