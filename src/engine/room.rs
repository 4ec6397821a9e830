//! How much a cell's new objects may take before it is ended.

use crate::model::layout::Layout;
use crate::model::remark::{Mark, Remark};
use crate::model::units::Bytes;

#[derive(Clone, Copy)]
pub struct Room {
    bytes: u64,
    /// An object takes a whole number of these units.
    unit_bytes: u64,
    /// Text that says where the limit comes from, and what to do about it.
    advice: &'static str,
    used_bytes: u64,
}

impl Room {
    pub const ENDLESS: Self = Self::new(u64::MAX, "");
    /// Ceph warns at 85% full and stops writes at 95%, and CRUSH does not fill OSDs evenly.
    pub const USABLE_SHARE: f64 = 0.75;

    pub const fn new(bytes: u64, advice: &'static str) -> Self {
        Self {
            bytes,
            unit_bytes: 1,
            advice,
            used_bytes: 0,
        }
    }

    /// The room in a pool of this layout that could take so many more bytes of objects.
    pub fn in_pool(free_bytes: u64, layout: &Layout) -> Self {
        let advice = "more would fill the cluster; shorten the runtime, or add deletes to the mix";
        Self {
            unit_bytes: layout.stripe_bytes(),
            ..Self::new((free_bytes as f64 * Self::USABLE_SHARE) as u64, advice)
        }
    }

    /// Lowers the room to the campaign's own limit, if that is less.
    pub fn within(self, limit: Option<Bytes>) -> Self {
        match limit {
            Some(limit) if limit.0 <= self.bytes => Self {
                bytes: limit.0,
                advice: "limits.created_bytes allows no more; raise it, or shorten the runtime",
                ..self
            },
            _ => self,
        }
    }

    /// Counts a new object in, or a deleted one out. It returns false for one that does not fit.
    #[inline]
    pub fn take(&mut self, bytes: i64) -> bool {
        if bytes == 0 {
            return true;
        }
        let padded = bytes.unsigned_abs().next_multiple_of(self.unit_bytes);
        let fits = bytes < 0 || self.used_bytes.saturating_add(padded) <= self.bytes;
        if bytes < 0 {
            self.used_bytes = self.used_bytes.saturating_sub(padded);
        } else if fits {
            self.used_bytes += padded;
        }
        fits
    }

    pub fn mark(&self) -> Remark<Mark> {
        let used = Bytes(self.used_bytes).rounded();
        Mark::OutOfRoom.saying(format!(
            "it was stopped when its new objects took {used}, since {}",
            self.advice
        ))
    }
}
