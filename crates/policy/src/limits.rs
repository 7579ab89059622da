//! Bounds on input, which keep every recursion in this crate shallow.

use std::thread;

use crate::Problem;

/// How deep a policy's expression may be. Each `&&` or `||` in a chain counts as a level.
pub(crate) const EXPRESSION_DEPTH: usize = 200;

/// How deep sets and records may nest, in JSON values and in a schema's types.
pub(crate) const VALUE_DEPTH: usize = 32;

/// How many types a schema may hold once its common types are written out.
pub(crate) const SCHEMA_TYPES: usize = 100_000;

/// Runs Cedar's recursive parsers and validator on a stack that holds the deepest input allowed,
/// even unoptimised, whichever thread the caller is on.
pub(crate) fn on_large_stack<T: Send>(
    work: impl FnOnce() -> Result<T, Problem> + Send,
) -> Result<T, Problem> {
    thread::scope(|scope| {
        thread::Builder::new()
            .stack_size(128 << 20)
            .spawn_scoped(scope, work)
            .map_err(|error| Problem::new(format!("cannot start the compiler: {error}")))?
            .join()
            .unwrap_or_else(|_| Err(Problem::new("the compiler failed on this input")))
    })
}
