//! Wardkey's fronts: HTTP, with OpenID AuthZEN, the glass and administration; PostgreSQL's protocol,
//! for the encrypted records; WebDAV, for the documents; and the console, for people.
//!
//! It holds no rules. Each route turns a request into calls on the broker or on a part behind it.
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

mod connection;
mod console;
mod extract;
mod failure;
mod metrics;
mod postgresql;
mod routes;
mod server;
mod tls;
mod transfer;
mod webdav;

pub use console::ConsoleOptions;
pub use server::{Error, Options, Server};
pub use tls::Tls;
