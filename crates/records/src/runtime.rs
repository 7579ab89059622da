//! The threads that SQL runs on.

use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinHandle;

/// Plans are walked by recursion. Only the pages that are touched take memory.
const STACK: usize = 64 << 20;

static RUNTIME: LazyLock<Option<Runtime>> = LazyLock::new(|| {
    let mut builder = Builder::new_multi_thread();
    builder.enable_all().thread_name("sql").thread_stack_size(STACK).build().ok()
});

/// Runs work with [`SqlSession`](crate::SqlSession)s on threads of its own, which have the stack for the
/// deepest statement that is accepted. A heavy query then holds up no decision and no emergency.
pub fn spawn<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> JoinHandle<T> {
    match &*RUNTIME {
        Some(runtime) => runtime.spawn(work),
        None => tokio::spawn(work),
    }
}
