//! How much memory the jobs of a build have between them.
//! That is the least that the machine, or any control group that holds this process, has free.

use std::fs::read_to_string;
use std::path::{Component, Path, PathBuf};

/// What one version of control groups calls things.
struct CgroupVersion {
    file_system: &'static str,
    usual_mount: &'static str,
    limit_files: &'static [&'static str],
    usage_file: &'static str,
    /// The entries of `memory.stat` that the kernel frees before it holds a group to its limit.
    reclaimable: &'static [&'static str],
}

const CGROUP_V1: CgroupVersion = CgroupVersion {
    file_system: "cgroup",
    usual_mount: "/sys/fs/cgroup/memory",
    limit_files: &["memory.limit_in_bytes"],
    usage_file: "memory.usage_in_bytes",
    reclaimable: &["total_active_file", "total_inactive_file"],
};

const CGROUP_V2: CgroupVersion = CgroupVersion {
    file_system: "cgroup2",
    usual_mount: "/sys/fs/cgroup",
    // Above `memory.high` nothing is killed, but everything crawls.
    limit_files: &["memory.max", "memory.high"],
    usage_file: "memory.current",
    reclaimable: &["active_file", "inactive_file", "slab_reclaimable"],
};

/// The memory that is free for jobs, in KiB, if the system says.
pub fn available() -> Option<u64> {
    available_under(Path::new("/"))
}

/// `top` stands for the top of the file system.
fn available_under(top: &Path) -> Option<u64> {
    let read = |name| read_to_string(top.join(name)).unwrap_or_default();
    let mut free_kib = Vec::from_iter(labelled_number(&read("proc/meminfo"), "MemAvailable:"));
    let mounts = read("proc/self/mountinfo");
    for (version, own_group) in read("proc/self/cgroup").lines().filter_map(memory_group) {
        for folder in version.folders_holding(own_group, &mounts) {
            let folder = top.join(folder.strip_prefix("/").unwrap_or(&folder));
            free_kib.extend(version.free_bytes(&folder).map(|bytes| bytes >> 10));
        }
    }
    free_kib.into_iter().min()
}

/// Reads a line of `/proc/self/cgroup`, if it bears on memory.
fn memory_group(line: &str) -> Option<(&'static CgroupVersion, &Path)> {
    let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
    match controllers {
        "" => Some((&CGROUP_V2, Path::new(group))),
        _ if lists_memory(controllers) => Some((&CGROUP_V1, Path::new(group))),
        _ => None,
    }
}

fn lists_memory(list: &str) -> bool {
    list.split(',').any(|name| name == "memory")
}

/// The number after `label`, in a file that has one label to a line.
fn labelled_number(text: &str, label: &str) -> Option<u64> {
    let line = text.lines().find(|line| line.split_whitespace().next() == Some(label))?;
    line.split_whitespace().nth(1)?.parse().ok()
}

impl CgroupVersion {
    /// The folders of a group and of those above it, as far as they can be seen from here.
    fn folders_holding(&self, group: &Path, mountinfo: &str) -> Vec<PathBuf> {
        let mut mounts: Vec<_> = mountinfo.lines().filter_map(|line| self.mount(line)).collect();
        if !mounts.iter().any(|(_, mount_point)| mount_point == Path::new(self.usual_mount)) {
            mounts.push(("/".into(), self.usual_mount.into()));
        }
        let mut folders = Vec::new();
        for (mounted_group, mount_point) in mounts {
            // A container's mount starts at its own group. In a namespace, `..` leads out of view.
            let goes_up = |path: &Path| path.components().any(|part| part == Component::ParentDir);
            match group.strip_prefix(&mounted_group) {
                Ok(below) if !goes_up(below) => {
                    folders.extend(below.ancestors().map(|ancestor| mount_point.join(ancestor)));
                }
                Err(_) if goes_up(&mounted_group) => folders.push(mount_point),
                _ => {}
            }
        }
        folders
    }

    /// Reads a line of `/proc/self/mountinfo`: which group is mounted, and where.
    fn mount(&self, line: &str) -> Option<(PathBuf, PathBuf)> {
        let (mount, source) = line.split_once(" - ")?;
        let [file_system, _, options] = source.split(' ').collect::<Vec<_>>()[..] else {
            return None;
        };
        if file_system != self.file_system || (file_system == "cgroup" && !lists_memory(options)) {
            return None;
        }
        let unescape = |path: &str| path.replace("\\040", " ").replace("\\134", "\\").into();
        let mut paths = mount.split(' ').skip(3).map(unescape);
        paths.next().zip(paths.next())
    }

    /// None if the group has no limit.
    fn free_bytes(&self, group: &Path) -> Option<u64> {
        let number = |name: &str| read_to_string(group.join(name)).ok()?.trim().parse::<u64>().ok();
        let own_limit = self.limit_files.iter().filter_map(|name| number(name)).min()?;
        let statistics = read_to_string(group.join("memory.stat")).unwrap_or_default();
        // Version 1 also tells the limit of the groups above, which a container cannot see.
        let limit = labelled_number(&statistics, "hierarchical_memory_limit")
            .unwrap_or(u64::MAX)
            .min(own_limit);
        let mut used = number(self.usage_file).unwrap_or(0);
        for label in self.reclaimable {
            used = used.saturating_sub(labelled_number(&statistics, label).unwrap_or(0));
        }
        Some(limit.saturating_sub(used))
    }
}

/// Hands the memory that this process has freed back to the system. The allocator would keep it
/// for the threads that had it, which after planning have no more use for it.
pub fn return_freed_memory() {
    // SAFETY: it takes no pointer, and may be called from any thread at any time.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::malloc_trim(0)
    };
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::guard::Permit;

    /// The MiB that are free on a machine with 8 GiB and these files. In them, `5M` is 5 MiB.
    fn free(files: &[(&str, &str)]) -> u64 {
        let top = tempfile::tempdir().unwrap();
        let mebibytes = regex::Regex::new(r"(\d+)M").unwrap();
        for (name, text) in [("proc/meminfo", "MemAvailable: 8388608 kB")].iter().chain(files) {
            let bytes =
                |found: &regex::Captures| (found[1].parse::<u64>().unwrap() << 20).to_string();
            let text = mebibytes.replace_all(text, bytes);
            Permit::private(top.path().join(name)).write_bytes(&*text).unwrap();
        }
        available_under(top.path()).unwrap() >> 10
    }

    #[test]
    fn without_a_limit_the_machine_decides() {
        assert_eq!(
            free(&[("proc/self/cgroup", "0::/"), ("sys/fs/cgroup/memory.max", "max")]),
            8192
        );
    }

    #[test]
    fn what_is_in_use_is_not_free_unless_it_is_cache() {
        let files = [
            ("proc/self/cgroup", "0::/"),
            ("sys/fs/cgroup/memory.max", "2000M"),
            ("sys/fs/cgroup/memory.high", "1000M"),
            ("sys/fs/cgroup/memory.current", "900M"),
            (
                "sys/fs/cgroup/memory.stat",
                "file 700M\nshmem 400M\nactive_file 100M\ninactive_file 200M",
            ),
        ];
        assert_eq!(free(&files), 400);
    }

    #[test]
    fn a_group_above_may_have_less_free() {
        let files = [
            ("proc/self/cgroup", "0::/a/b"),
            ("sys/fs/cgroup/a/b/memory.max", "500M"),
            ("sys/fs/cgroup/a/memory.max", "1000M"),
            ("sys/fs/cgroup/a/memory.current", "900M"),
        ];
        assert_eq!(free(&files), 100);
    }

    #[test]
    fn version_1_is_found_where_a_container_has_mounted_its_own_group() {
        let files = [
            ("proc/self/cgroup", "4:cpu,memory:/box/job\n0::/"),
            ("proc/self/mountinfo", "36 32 0:33 /box /groups rw - cgroup cgroup rw,cpu,memory"),
            ("groups/job/memory.limit_in_bytes", "3000M"),
            ("groups/job/memory.usage_in_bytes", "500M"),
            ("groups/job/memory.stat", "hierarchical_memory_limit 1000M\ntotal_inactive_file 200M"),
        ];
        assert_eq!(free(&files), 700);
    }

    #[test]
    fn the_limit_of_a_namespace_does_not_hold_outside_it() {
        let limit = ("sys/fs/cgroup/memory.max", "100M");
        assert_eq!(free(&[("proc/self/cgroup", "0::/../other"), limit]), 8192);
    }
}
