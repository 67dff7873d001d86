//! Seeded random jobs that make, list, rename and remove folders, and append to shared files.
//! Each step is one that succeeds in serial order, or one whose failure goes into the job's output.

use std::collections::BTreeSet;

use fastrand::Rng;

const FOLDERS: [&str; 4] = ["a", "b", "c", "d"];
const FILES: [&str; 3] = ["x", "y", "log"];

/// What a serial build has in the shared folder so far.
#[derive(Default)]
pub struct SharedFolder {
    /// Each with a `/` at its end.
    folders: BTreeSet<String>,
    files: BTreeSet<String>,
    /// The folders that the job in hand has made. To remove one again is to use it as a lock, and a
    /// lock orders nothing.
    own_folders: BTreeSet<String>,
}

impl SharedFolder {
    /// The shell commands of the next job in serial order. They start in the shared folder, and
    /// print what they see.
    pub fn next_job(&mut self, rng: &mut Rng, job: usize) -> Vec<String> {
        self.own_folders.clear();
        (0..rng.usize(..4)).map(|_| self.next_step(rng, job)).collect()
    }

    fn next_step(&mut self, rng: &mut Rng, job: usize) -> String {
        let existing = rng.choice(&self.folders).cloned();
        let parent = existing.clone().filter(|_| rng.usize(..3) > 0).unwrap_or_default();
        let folder = format!("{parent}{}/", rng.choice(FOLDERS).unwrap());
        let file = format!("{parent}{}", rng.choice(FILES).unwrap());
        let is_free = !self.folders.contains(&folder);
        match (rng.usize(..14), existing) {
            (0, _) if is_free => self.make("mkdir", folder),
            (0..=2, _) => self.make("mkdir -p", folder),
            (3, _) => self.write(format!("echo {job} > {file}"), file),
            (4 | 5, _) => self.write(format!("echo {job} >> {file}"), file),
            (6, _) if self.files.contains(&file) => {
                format!("sed s/^/{job}-/ {file} > {file}.{job} && mv {file}.{job} {file}")
            }
            (6 | 7, _) if self.files.contains(&file) => format!("cat {file}"),
            (6 | 7, _) => format!("cat {file} 2>/dev/null || echo no file"),
            (8, Some(folder)) => format!("find {folder} | sort"),
            (8 | 9, _) => format!("ls {parent}. || echo no folder"),
            (10, _) => format!("ls {folder} 2>/dev/null || echo no folder"),
            (11, Some(old)) if is_free && !folder.starts_with(&old) => {
                self.rename(&old, Some(&folder));
                format!("mv -T {old} {}", folder.trim_end_matches('/'))
            }
            (12, Some(folder)) if !self.own_folders.contains(&folder) => {
                self.rename(&folder, None);
                format!("rm -r {folder}")
            }
            _ => {
                self.files.remove(&file);
                format!("rm -f {file}")
            }
        }
    }

    fn make(&mut self, command: &str, folder: String) -> String {
        let step = format!("{command} {folder}");
        self.own_folders.insert(folder.clone());
        self.folders.insert(folder);
        step
    }

    fn write(&mut self, step: String, file: String) -> String {
        self.files.insert(file);
        step
    }

    fn rename(&mut self, old: &str, new: Option<&str>) {
        for names in [&mut self.folders, &mut self.files] {
            let moved = |name: String| match name.strip_prefix(old) {
                Some(rest) => Some(format!("{}{rest}", new?)),
                None => Some(name),
            };
            *names = std::mem::take(names).into_iter().filter_map(moved).collect();
        }
    }
}
