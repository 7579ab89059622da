//! The bound on the work of one evaluation.

use crate::status::Status;

/// A step is about one value, or eight bytes of text, handled once.
const STEPS: usize = 10_000_000;

/// The steps that have been taken.
#[derive(Default)]
pub(crate) struct Budget {
    spent: usize,
}

impl Budget {
    /// Pays for work before it is done. After one failure, every call fails.
    pub(crate) fn spend(&mut self, steps: usize) -> Result<(), Status> {
        self.spent = self.spent.saturating_add(steps);
        if self.is_spent() {
            return Err(Status::processing("the evaluation needs more work than the limit allows"));
        }
        Ok(())
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.spent > STEPS
    }
}
