//! Keeping this process's memory off the disk.

use crate::Error;

/// Turns core dumps off, and makes sure that nothing is swapped out.
pub(crate) fn keep_off_disk(allows_swap: bool) -> Result<(), Error> {
    if forbid_dumps().is_err() {
        return Err(Error::Invalid("core dumps cannot be turned off".to_owned()));
    }
    if allows_swap || has_no_swap() || lock().is_some() {
        return Ok(());
    }
    Err(Error::Invalid(
        "the data could be swapped to disk; turn swap off, set `ulimit -l unlimited`, \
         or pass --allow-swap if it is encrypted"
            .to_owned(),
    ))
}

fn forbid_dumps() -> std::io::Result<()> {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, setrlimit};
        setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) })?;
    }
    // A dump that is piped to a program ignores the limit.
    #[cfg(target_os = "linux")]
    rustix::process::set_dumpable_behavior(rustix::process::DumpableBehavior::NotDumpable)?;
    Ok(())
}

fn has_no_swap() -> bool {
    std::fs::read_to_string("/proc/swaps").is_ok_and(|table| table.lines().count() <= 1)
}

/// Under a finite limit, locking would make some later allocation fail.
#[cfg(target_os = "linux")]
fn lock() -> Option<()> {
    use rustix::mm::{MlockAllFlags as Flags, mlockall};
    use rustix::process::{Resource, Rlimit, setrlimit};
    setrlimit(Resource::Memlock, Rlimit { current: None, maximum: None }).ok()?;
    mlockall(Flags::CURRENT | Flags::FUTURE | Flags::ONFAULT).ok()
}

#[cfg(not(target_os = "linux"))]
fn lock() -> Option<()> {
    None
}
