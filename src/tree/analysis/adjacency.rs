//! A list of numbers for each number, such as the jobs that wait for each job.
//! All the lists lie in one block of memory, since there may be millions.

pub struct AdjacencyLists {
    /// Where each key's list starts in `items`, and after those where the last ends.
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl AdjacencyLists {
    /// Each pair is a key below `count`, and an item of its list.
    pub fn new(count: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        // Counted one place late, so that filling each list moves its start to the right place.
        let mut starts = vec![0; count + 2];
        for (key, _) in pairs.clone() {
            starts[key as usize + 2] += 1;
        }
        for at in 1..starts.len() {
            starts[at] += starts[at - 1];
        }
        let mut items = vec![0; starts[count + 1] as usize];
        for (key, item) in pairs {
            let next = &mut starts[key as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        }
        Self { starts, items }
    }

    pub fn of(&self, key: u32) -> &[u32] {
        &self.items[self.starts[key as usize] as usize..self.starts[key as usize + 1] as usize]
    }

    pub fn all_items(&self) -> &[u32] {
        &self.items
    }
}
