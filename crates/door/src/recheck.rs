//! When work that takes long asks again whether it may go on.

use std::pin::pin;
use std::time::{Duration, Instant};

/// With the lease of a snapshot, this leaves most of a second for the check itself.
const INTERVAL: Duration = Duration::from_millis(250);

/// While nothing is being released, work gets this many times as long as its last check took.
const WORK_PER_CHECK: u32 = 4;

/// Times the checks of one piece of work. They go by the clock and not by the site's revision, since
/// tokens and glass expire, and rows change, without a new one.
#[derive(Clone, Copy, Debug)]
pub struct Recheck {
    /// When the last check ended.
    confirmed: Instant,
    /// How long it took.
    cost: Duration,
}

impl Recheck {
    /// For work that has just been permitted.
    pub fn start() -> Self {
        Self { confirmed: Instant::now(), cost: Duration::ZERO }
    }

    /// Whether nothing more may be released without a check.
    pub fn is_due(&self) -> bool {
        self.confirmed.elapsed() >= INTERVAL
    }

    /// Makes a check, whether or not one is due.
    pub async fn now<E>(&mut self, check: impl Future<Output = Result<(), E>>) -> Result<(), E> {
        let started = Instant::now();
        check.await?;
        *self = Self { confirmed: Instant::now(), cost: started.elapsed() };
        Ok(())
    }

    /// Makes a check if one is due.
    pub async fn if_due<E, Check>(&mut self, check: impl FnOnce() -> Check) -> Result<(), E>
    where
        Check: Future<Output = Result<(), E>>,
    {
        if self.is_due() { self.now(Box::pin(check())).await } else { Ok(()) }
    }

    /// Does the work, and drops it as soon as a check fails. No check is due when its result is given.
    pub async fn during<T, E, Check>(
        &mut self,
        work: impl Future<Output = Result<T, E>>,
        check: impl Fn() -> Check,
    ) -> Result<T, E>
    where
        Check: Future<Output = Result<(), E>>,
    {
        let mut work = pin!(work);
        let result = loop {
            let next = self.confirmed + INTERVAL.max(self.cost * WORK_PER_CHECK);
            if let Ok(result) = tokio::time::timeout_at(next.into(), &mut work).await {
                break result;
            }
            // The work goes on meanwhile, since it may hold a connection that the check waits for.
            let mut checking = Box::pin(self.now(check()));
            tokio::select! {
                biased;
                checked = &mut checking => checked?,
                result = &mut work => break checking.await.and(result),
            }
        }?;
        self.if_due(check).await.map(|()| result)
    }
}
