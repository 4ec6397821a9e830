//! Reading, writing and listing the objects of one pool.

use super::deadlines::Deadlines;
use super::{Rados, c_string, check};
use crate::ceph::buffer::Buffer;
use ceph::rados::*;
use nix::errno::Errno;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::{null, null_mut};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

const FADVISE_DONTNEED: c_int = 0x20;
const BALANCE_READS: c_int = 1;
const LOCALIZE_READS: c_int = 2;
/// The attribute that holds a length, in decimal digits. This is a stored format.
const LENGTH_ATTRIBUTE: &CStr = c"sprout.length";

/// The namespace that lists every namespace.
pub const ALL_NAMESPACES: &str = "\u{1}";

/// Where an object is in a pool. An empty `key` places it by its name.
#[derive(Clone, Copy, Default)]
pub struct Address<'a> {
    pub namespace: &'a str,
    pub key: &'a str,
    pub name: &'a str,
}

#[derive(Clone, Copy, PartialEq)]
pub enum ReadHint {
    None,
    /// The OSD should not keep the data.
    Uncached,
    /// Any replica may answer.
    Balanced,
    /// The replica that is nearest to the connection's `crush_location` answers.
    Nearest,
}

pub enum Operation {
    /// Reads up to the buffer's length.
    ReadAt {
        into: Buffer,
        offset: u64,
        hint: ReadHint,
    },
    /// Reads, and fetches the length that `WriteWithLength` recorded.
    ReadWithLength {
        into: Buffer,
        offset: u64,
    },
    /// Replaces the object.
    Write(Arc<Buffer>),
    /// Replaces the object, and records a length beside it in one step.
    WriteWithLength {
        bytes: Arc<Buffer>,
        length: u64,
    },
    WriteAt {
        bytes: Buffer,
        offset: u64,
    },
    Remove,
    /// Asks for the object's own length.
    Stat,
    /// Asks whether the object is there, which reads none of its data.
    Touch,
}

pub struct Completion {
    /// For a read, the bytes that it got.
    pub result: Result<usize, Errno>,
    /// The length that the operation asked for, if the object has it.
    pub length: Option<u64>,
    pub at: Instant,
    pub operation: Operation,
}

impl Completion {
    fn failed(errno: Errno, operation: Operation) -> Self {
        Self {
            result: Err(errno),
            length: None,
            at: Instant::now(),
            operation,
        }
    }
}

/// What an operation owns until librados calls back, however long its caller stays interested.
struct Pending<F> {
    operation: Operation,
    /// librados leaves what the operation asked for in these three.
    bytes_read: usize,
    object_bytes: u64,
    attributes: rados_xattrs_iter_t,
    done: F,
    in_flight: Arc<AtomicUsize>,
    deadlines: Option<Arc<Deadlines>>,
}

/// Frees the attributes. Only a read that has succeeded leaves them fit to be looked at.
///
/// # Safety
///
/// They must be null, or those of a read that has ended with this code, and are not used again.
unsafe fn take_recorded_length(attributes: rados_xattrs_iter_t, code: c_int) -> Option<u64> {
    if attributes.is_null() {
        return None;
    }
    let (mut name, mut value, mut bytes) = (null(), null(), 0);
    let mut length = None;
    // SAFETY: a name that is not null is a C string, and its value has so many bytes, until the
    // next call.
    unsafe {
        while code >= 0
            && rados_getxattrs_next(attributes, &mut name, &mut value, &mut bytes) == 0
            && !name.is_null()
        {
            if CStr::from_ptr(name) == LENGTH_ATTRIBUTE && bytes > 0 {
                let digits = std::slice::from_raw_parts(value.cast::<u8>(), bytes);
                length = str::from_utf8(digits)
                    .ok()
                    .and_then(|digits| digits.parse().ok());
            }
        }
        rados_getxattrs_end(attributes);
    }
    length
}

/// librados runs callbacks one at a time, so this takes the time and hands off.
extern "C" fn complete<F: FnOnce(Completion)>(
    completion: rados_completion_t,
    pending: *mut c_void,
) {
    let at = Instant::now();
    // SAFETY: `pending` is the box that `submit` gave up for this one call, and the completion and
    // the attributes are ours to release.
    let (pending, code, recorded_length) = unsafe {
        let pending = Box::from_raw(pending.cast::<Pending<F>>());
        let code = rados_aio_get_return_value(completion);
        if let Some(deadlines) = &pending.deadlines {
            deadlines.forget(completion);
        }
        rados_aio_release(completion);
        let recorded_length = take_recorded_length(pending.attributes, code);
        (pending, code, recorded_length)
    };
    // Nothing but a deadline cancels an operation.
    let result = check(code).map_err(|errno| {
        if errno == Errno::ECANCELED {
            Errno::ETIMEDOUT
        } else {
            errno
        }
    });
    pending.in_flight.fetch_sub(1, Ordering::Release);
    (pending.done)(Completion {
        result: result.map(|length| length.max(pending.bytes_read)),
        length: match pending.operation {
            Operation::Stat => Some(pending.object_bytes),
            _ => recorded_length,
        },
        at,
        operation: pending.operation,
    });
}

/// Hands the operation to librados, and returns its code.
///
/// # Safety
///
/// The handles and the name must be live, and `pending` must stay so until the completion's
/// callback.
unsafe fn send<F>(
    pending: *mut Pending<F>,
    io: rados_ioctx_t,
    name: *const c_char,
    completion: rados_completion_t,
) -> c_int {
    // SAFETY: librados copies what is written, and writes only into the buffers and fields of
    // `pending`.
    unsafe {
        let bytes_read = &raw mut (*pending).bytes_read;
        let read_into = |into: &mut Buffer, offset: u64| {
            let read = rados_create_read_op();
            rados_read_op_read(
                read,
                offset,
                into.len(),
                into.as_mut_ptr().cast(),
                bytes_read,
                null_mut(),
            );
            read
        };
        let send_read = |read: rados_read_op_t, flags: c_int| {
            let code = rados_aio_read_op_operate(read, io, completion, name, flags);
            rados_release_read_op(read);
            code
        };
        match &mut (*pending).operation {
            Operation::ReadAt {
                into,
                offset,
                hint: ReadHint::None,
            } => rados_aio_read(
                io,
                name,
                completion,
                into.as_mut_ptr().cast(),
                into.len(),
                *offset,
            ),
            Operation::ReadAt {
                into,
                offset,
                hint: ReadHint::Balanced,
            } => send_read(read_into(into, *offset), BALANCE_READS),
            Operation::ReadAt {
                into,
                offset,
                hint: ReadHint::Nearest,
            } => send_read(read_into(into, *offset), LOCALIZE_READS),
            Operation::ReadAt {
                into,
                offset,
                hint: ReadHint::Uncached,
            } => {
                let read = read_into(into, *offset);
                rados_read_op_set_flags(read, FADVISE_DONTNEED);
                send_read(read, 0)
            }
            Operation::ReadWithLength { into, offset } => {
                let read = read_into(into, *offset);
                rados_read_op_getxattrs(read, &raw mut (*pending).attributes, null_mut());
                send_read(read, 0)
            }
            Operation::Touch => {
                let read = rados_create_read_op();
                rados_read_op_assert_exists(read);
                send_read(read, 0)
            }
            Operation::Stat => rados_aio_stat(
                io,
                name,
                completion,
                &raw mut (*pending).object_bytes,
                null_mut(),
            ),
            Operation::Write(bytes) => {
                rados_aio_write_full(io, name, completion, bytes.as_ptr().cast(), bytes.len())
            }
            Operation::WriteAt { bytes, offset } => rados_aio_write(
                io,
                name,
                completion,
                bytes.as_ptr().cast(),
                bytes.len(),
                *offset,
            ),
            Operation::WriteWithLength { bytes, length } => {
                let digits = length.to_string();
                let write = rados_create_write_op();
                rados_write_op_write_full(write, bytes.as_ptr().cast(), bytes.len());
                rados_write_op_setxattr(
                    write,
                    LENGTH_ATTRIBUTE.as_ptr(),
                    digits.as_ptr().cast(),
                    digits.len(),
                );
                let code = rados_aio_write_op_operate(write, io, completion, name, null_mut(), 0);
                rados_release_write_op(write);
                code
            }
            Operation::Remove => rados_aio_remove(io, name, completion),
        }
    }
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
        check(unsafe { rados_ioctx_create(rados.handle, name.as_ptr(), &mut handle) })?;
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
                return done(Completion::failed(errno, operation));
            }
        };
        let deadlines = self.rados.deadlines.get();
        self.in_flight.fetch_add(1, Ordering::Relaxed);
        let pending = Box::into_raw(Box::new(Pending {
            operation,
            bytes_read: 0,
            object_bytes: 0,
            attributes: null_mut(),
            done,
            in_flight: self.in_flight.clone(),
            deadlines: deadlines.cloned(),
        }));
        let io = context.handle;
        let name = name.as_ptr();
        let mut completion = null_mut();
        // SAFETY: the buffers are on the heap and belong to `pending`, which lives until `complete`
        // frees it. If the submission fails there is no callback, so `pending` is taken back here
        // instead. Either way the deadline is forgotten first, and the context outlasts what is in
        // flight.
        unsafe {
            rados_aio_create_completion(pending.cast(), Some(complete::<F>), None, &mut completion);
            if let Some(deadlines) = deadlines {
                deadlines.watch(io, completion);
            }
            let code = send(pending, io, name, completion);
            if code < 0 {
                if let Some(deadlines) = deadlines {
                    deadlines.forget(completion);
                }
                rados_aio_release(completion);
                self.in_flight.fetch_sub(1, Ordering::Relaxed);
                let Pending {
                    operation,
                    done,
                    attributes,
                    ..
                } = *Box::from_raw(pending);
                take_recorded_length(attributes, code);
                done(Completion::failed(Errno::from_raw(-code), operation));
            }
        }
    }

    /// Submits the operation and returns a future. Dropping that does not cancel the operation.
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
            receiver
                .await
                .unwrap_or(Completion::failed(Errno::ECANCELED, Operation::Remove))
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
            let code = unsafe { rados_nobjects_list_next(listing, name, key, namespace) };
            if let Err(errno) = check(code) {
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
