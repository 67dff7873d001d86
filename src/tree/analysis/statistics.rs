//! The statistics that predictions and comparisons share.
//! They use the median, since a few jobs in any build take far longer than the rest.

/// Reorders `values`. The median of none is 0.
pub fn median(values: &mut [f64]) -> f64 {
    match values.len() {
        0 => 0.0,
        count => *values.select_nth_unstable_by((count - 1) / 2, f64::total_cmp).1,
    }
}
