//! A topological sort, for jobs and for targets alike.
//! It keeps its own stack, since a chain of dependencies can be a million long.

/// Orders nodes so that each follows those that it needs, and otherwise as `roots` has them.
/// Only what the roots reach is listed. The error is a cycle, each node needing the next.
pub fn dependencies_first<I: Iterator<Item = usize>>(
    count: usize,
    roots: impl IntoIterator<Item = usize>,
    needs: impl Fn(usize) -> I,
) -> Result<Vec<usize>, Vec<usize>> {
    #[derive(Clone, Copy, PartialEq)]
    enum Visit {
        New,
        Open,
        Listed,
    }
    let mut visits = vec![Visit::New; count];
    let mut order = Vec::new();
    let mut path: Vec<(usize, I)> = Vec::new();
    let mut roots = roots.into_iter();
    loop {
        let next = match path.last_mut() {
            Some((_, rest)) => rest.next(),
            None => roots.next(),
        };
        match next.map(|node| (node, visits[node])) {
            Some((_, Visit::Listed)) => {}
            Some((node, Visit::New)) => {
                visits[node] = Visit::Open;
                path.push((node, needs(node)));
            }
            Some((node, Visit::Open)) => {
                let open_nodes = path.iter().map(|(open, _)| *open);
                return Err(open_nodes.skip_while(|&open| open != node).collect());
            }
            None => {
                let Some((node, _)) = path.pop() else { return Ok(order) };
                visits[node] = Visit::Listed;
                order.push(node);
            }
        }
    }
}
