//! Locks a mutex whether or not a thread has panicked with it.
//! What these mutexes guard stays usable, and the rest of a build should go on.

use std::sync::{Mutex, MutexGuard, PoisonError};

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
