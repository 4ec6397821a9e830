//! Ending the process while librados's threads still run.
//!
//! A handle stays open where closing it could hang: in a call that was given up on, or with
//! operations on a dead OSD. C's `exit` destroys librados's static objects, such as its table of
//! options, and a thread of such a handle that then uses one crashes the process.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicUsize, Ordering};

static OPEN_HANDLES: AtomicUsize = AtomicUsize::new(0);

unsafe extern "C" {
    /// glibc's `atexit` that passes the exit code on.
    fn on_exit(handler: extern "C" fn(c_int, *mut c_void), argument: *mut c_void) -> c_int;
}

pub(super) fn count_opened() {
    OPEN_HANDLES.fetch_add(1, Ordering::SeqCst);
}

pub(super) fn count_closed() {
    OPEN_HANDLES.fetch_sub(1, Ordering::SeqCst);
}

/// Call it last: exit handlers run newest first, and librados adds its own as it goes.
pub fn skip_destructors_if_still_open() {
    if OPEN_HANDLES.load(Ordering::SeqCst) > 0 {
        // SAFETY: the handler lasts as long as the process, and ignores its argument.
        unsafe { on_exit(end_at_once, null_mut()) };
    }
}

extern "C" fn end_at_once(code: c_int, _: *mut c_void) {
    signal_hook::low_level::exit(code);
}
