//! Room for the long arrays of a mesh, and for the files that hold them.
//!
//! Each page of new memory costs a fault when it is first written, which takes longer than filling it. Linux has pages
//! of 2 MiB, but often gives them only on request.

const HUGE_PAGE: usize = 2 << 20;

/// An empty vector for so many items, which the caller expects to fill.
pub(crate) fn room_for<T>(items: usize) -> Vec<T> {
    let mut room: Vec<T> = Vec::with_capacity(items);
    let bytes = room.capacity() * size_of::<T>();
    if bytes >= 4 * HUGE_PAGE {
        ask_for_huge_pages(room.as_mut_ptr().cast(), bytes);
    }
    room
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn ask_for_huge_pages(start: *mut u8, bytes: usize) {
    // SAFETY: `sysconf` takes an integer. The advice changes no contents, and a refusal of it is harmless.
    unsafe {
        // Advice on only a part of a mapping would split it, and it could then grow only by being copied.
        let lead = start.addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
        libc::madvise(start.wrapping_sub(lead).cast(), lead + bytes, libc::MADV_HUGEPAGE);
    }
}

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages(_start: *mut u8, _bytes: usize) {}
