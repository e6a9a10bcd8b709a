//! Counts what each thread holds of the heap, so that tests can run side by side.
#![allow(unsafe_code, reason = "an allocator cannot be written without it")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

#[derive(Clone, Copy, Debug)]
pub struct Usage {
    pub blocks: isize,
    pub bytes: isize,
    pub peak_bytes: isize,
}

thread_local! {
    static USAGE: Cell<Usage> = const { Cell::new(Usage { blocks: 0, bytes: 0, peak_bytes: 0 }) };
}

/// What `work` left allocated on this thread, and the most that it added at any moment.
pub fn measure(work: impl FnOnce()) -> Usage {
    let before = USAGE.get();
    USAGE.set(Usage { peak_bytes: before.bytes, ..before });
    work();
    let after = USAGE.get();
    Usage {
        blocks: after.blocks - before.blocks,
        bytes: after.bytes - before.bytes,
        peak_bytes: after.peak_bytes - before.bytes,
    }
}

fn count(blocks: isize, bytes: isize) {
    let usage = USAGE.get();
    let (blocks, bytes) = (usage.blocks + blocks, usage.bytes + bytes);
    USAGE.set(Usage { blocks, bytes, peak_bytes: usage.peak_bytes.max(bytes) });
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every call goes to `System` with its arguments unchanged, and counting does not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(1, layout.size() as isize);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-1, -(layout.size() as isize));
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(0, size as isize - layout.size() as isize);
        unsafe { System.realloc(block, layout, size) }
    }
}
