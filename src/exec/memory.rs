//! How much memory the jobs of a build have between them.
//! A container's limit counts as well as the machine's.

use std::fs::read_to_string;
use std::path::Path;

/// In KiB.
pub fn available() -> Option<u64> {
    let info = read_to_string("/proc/meminfo").ok()?;
    let line = info.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    let machine: u64 = line.split_whitespace().next()?.parse().ok()?;

    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = groups.lines().filter_map(|line| {
        let (_, rest) = line.split_once(':')?;
        let (top, file, own) = match rest.split_once(':')? {
            ("", own) => ("/sys/fs/cgroup", "memory.max", own),
            ("memory", own) => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", own),
            _ => return None,
        };
        let limit = |group: &Path| read_to_string(format!("{top}{}/{file}", group.display())).ok();
        Path::new(own)
            .ancestors()
            .filter_map(|group| limit(group)?.trim().parse::<u64>().ok())
            .min()
    });
    limits.map(|bytes| bytes >> 10).chain([machine]).min()
}

/// Hands the memory that this process has freed back to the system. The allocator would keep it
/// for the threads that had it, which after planning have no more use for it.
pub fn release() {
    // SAFETY: it takes no pointer, and may be called from any thread at any time.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::malloc_trim(0)
    };
}
