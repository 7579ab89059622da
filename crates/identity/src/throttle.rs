//! Limits failed sign-ins by address.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use jiff::Timestamp;
use wardkey_door::Error;

const FAILURES_ALLOWED: u32 = 10;
const WINDOW_SECONDS: i64 = 60;

/// While this many addresses are failing, any other that fails is throttled at once.
const ADDRESSES_KEPT: usize = 1000;

#[derive(Default)]
pub(crate) struct Throttle(Mutex<Window>);

#[derive(Default)]
struct Window {
    start: i64,
    failures: HashMap<IpAddr, u32>,
}

impl Throttle {
    /// Counts a failure. Past the limit it is an error of its own.
    pub(crate) fn count(&self, address: IpAddr, now: Timestamp) -> Result<(), Error> {
        let mut window = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if !(0..WINDOW_SECONDS).contains(&(now.as_second() - window.start)) {
            *window = Window { start: now.as_second(), failures: HashMap::new() };
        }
        let left = window.start + WINDOW_SECONDS - now.as_second();
        let (network, is_full) = (network(address), window.failures.len() >= ADDRESSES_KEPT);
        match window.failures.get(&network) {
            Some(&FAILURES_ALLOWED) => {}
            None if is_full => {}
            _ => {
                *window.failures.entry(network).or_default() += 1;
                return Ok(());
            }
        }
        Err(Error::Throttled { retry_after: Duration::from_secs(left.unsigned_abs()) })
    }
}

/// One IPv6 host has a whole /64 to itself.
pub(crate) fn network(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        v4 => v4,
    }
}
