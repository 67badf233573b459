//! A cache of a file's pages, for trajectories that are interleaved.
//!
//! Where the trajectory axis runs faster than time, one trajectory is a few bytes from each of many
//! pages, and the next is the bytes beside them. Without this cache each would be a call to the system.

use std::cell::RefCell;
use std::io;

use super::Bytes;

const PAGE: usize = 2048;

/// Each page can be in one slot only, so that finding it costs next to nothing.
pub(super) struct Pages(RefCell<Vec<Slot>>);

#[derive(Clone, Default)]
struct Slot {
    /// The numbers of the array and of its page.
    holds: Option<(usize, u64)>,
    bytes: Vec<u8>,
}

impl Pages {
    pub fn new(bytes: usize) -> Self {
        // With an odd number of slots, pages a power of two apart do not collide.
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
        let page = offset / PAGE as u64;
        let within = offset as usize % PAGE;
        if buffer.len() > PAGE / 4 || within + buffer.len() > PAGE {
            return self.source.fill(offset, buffer);
        }

        let mut slots = self.pages.0.borrow_mut();
        let index = page as usize % slots.len();
        let slot = &mut slots[index];
        if slot.holds != Some((self.array, page)) {
            slot.holds = None;
            slot.bytes.resize(PAGE, 0);
            if self.source.fill(page * PAGE as u64, &mut slot.bytes).is_err() {
                // The last page of a file is short, and is read without the cache.
                return self.source.fill(offset, buffer);
            }
            slot.holds = Some((self.array, page));
        }
        buffer.copy_from_slice(&slot.bytes[within..within + buffer.len()]);
        Ok(())
    }
}
