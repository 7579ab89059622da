//! The same facts at every enforcement point, whichever source holds them.

mod agreement;
#[path = "../../../../devices/tests/devices/site.rs"]
#[allow(dead_code, reason = "the devices' own tests use the rest")]
mod devices;
mod hospital;
mod model;
mod rows_only;
mod slips;
mod suites;
