//! The server's side of devices: enrolment, profiles, tickets, and revocation that follows the policy.
//!
//! An admin imports devices and invites people and nodes. All else answers messages that those have
//! signed, which a front passes on as they are.
//!
//! ```
//! use wardkey_broker::{Broker, Config};
//! use wardkey_devices::{Devices, Import, Options};
//! use wardkey_store::{Location, Store};
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = std::env::temp_dir().join(format!("wardkey-devices-{}", std::process::id()));
//! # std::fs::create_dir_all(&folder)?;
//! let store = Store::open(Location::parse("sqlite:store.db", &folder)?).await?;
//! let broker = Broker::open(store, Config::default()).await?;
//! let (devices, operator) = (Devices::new(&broker, Options::default()), broker.operator());
//!
//! let file = "id,kind,place,functions\ndoor-1,door,Room:217,unlock\n";
//! devices.import(&operator, Import::new("doors.csv", file.into())).await?;
//! assert_eq!(devices.list(&operator).await?[0]["functions"][0]["name"], "unlock");
//! # std::fs::remove_dir_all(&folder)?;
//! # Ok(()) }
//! ```

mod admin;
mod certificates;
mod devices;
mod enrollee;
mod failures;
mod forward;
mod grant;
mod import;
mod issue;
mod keys;
mod losses;
mod operate;
mod panel;
mod reach;
mod records;
mod registry;
mod rights;
mod settle;
mod signer;
mod sync;
mod values;

pub use devices::{Devices, Options};
pub use import::{Import, Imported};
#[doc(hidden)]
pub use {
    operate::{Aim, Answer, Order},
    panel::{Control, Panel},
};
