//! Wardkey's fronts: HTTP, with OpenID AuthZEN, the glass and administration; PostgreSQL's protocol,
//! for the encrypted records; WebDAV, for the documents; and the console, for people.
//!
//! It holds no rules. Each route turns a request into calls on the broker or on a part behind it.
//! The features `sql`, `documents`, `devices`, `sharing` and `console` are on by default.
//!
//! ```no_run
//! # async fn example(broker: wardkey_broker::Broker) -> Result<(), wardkey_server::Error> {
//! use wardkey_server::{Options, Server};
//!
//! let server = Server::bind(broker, Options::default()).await?;
//! println!("listening on {}", server.url());
//! server.run(std::future::pending()).await;
//! # Ok(()) }
//! ```

#![cfg_attr(
    not(all(
        feature = "console",
        feature = "documents",
        feature = "devices",
        feature = "sharing"
    )),
    allow(unused, reason = "only a part that is left out uses it")
)]

mod connection;
mod metrics;
#[cfg(feature = "sql")]
mod postgresql;
mod routes;
mod server;
mod tls;
#[cfg(feature = "documents")]
mod webdav;

pub use server::{Error, Options, Server};
pub use tls::Tls;
#[cfg(feature = "console")]
pub use wardkey_console::ConsoleOptions;
