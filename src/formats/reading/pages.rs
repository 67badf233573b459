//! A cache of a file's pages, for trajectories that are interleaved.
//!
//! Where the trajectory axis runs faster than time, one trajectory is a few bytes from each of many
//! pages, and the next is the bytes beside them. Without this cache each would be a call to the system.

use std::cell::RefCell;
use std::io;

use super::Bytes;

const PAGE: usize = 2048;

/// Page k of array a can only be in one slot, so that finding it costs next to nothing.
pub(super) struct Pages(RefCell<Vec<Slot>>);

#[derive(Clone, Default)]
struct Slot {
    holds: Option<(usize, u64)>,
    bytes: Vec<u8>,
}

impl Pages {
    pub fn new(bytes: usize) -> Self {
        Self(RefCell::new(vec![Slot::default(); (bytes / PAGE) | 1]))
    }
}

/// The bytes behind the array of some number, seen through the cache.
pub(super) struct Paged<'a> {
    pub pages: &'a Pages,
    pub array: usize,
    pub source: &'a dyn Bytes,
}

impl Bytes for Paged<'_> {
    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let (page, within) = (offset / PAGE as u64, offset as usize % PAGE);
        if buffer.len() <= PAGE / 4 && within + buffer.len() <= PAGE {
            let mut slots = self.pages.0.borrow_mut();
            let index = page as usize % slots.len();
            let slot = &mut slots[index];
            if slot.holds != Some((self.array, page)) {
                slot.bytes.resize(PAGE, 0);
                // The last page of a file is short, and is read without the cache.
                slot.holds =
                    self.source.fill(page * PAGE as u64, &mut slot.bytes).ok().map(|()| (self.array, page));
            }
            if slot.holds.is_some() {
                buffer.copy_from_slice(&slot.bytes[within..within + buffer.len()]);
                return Ok(());
            }
        }
        self.source.fill(offset, buffer)
    }
}
