//! Listening, and stopping.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, watch};
use wardkey_broker::Broker;

use crate::routes::{Origin, router};
use crate::{Tls, connection};

const MOST_CONNECTIONS: u32 = 10_000;
const TIME_TO_FINISH: Duration = Duration::from_secs(5);

/// Where and how to listen.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The address. The default is `127.0.0.1:8640`.
    pub listen: SocketAddr,
    /// The certificate, if connections are to be encrypted.
    pub tls: Option<Tls>,
    /// Whether to listen beyond loopback without TLS, as behind a proxy that has it.
    pub allow_plaintext: bool,
    /// The URL that callers use, if it is not the one that their requests name.
    pub public_url: Option<String>,
}

impl Default for Options {
    fn default() -> Self {
        let listen = (Ipv4Addr::LOCALHOST, 8640).into();
        Self { listen, tls: None, allow_plaintext: false, public_url: None }
    }
}

/// Why a server cannot start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Tokens would cross a network unencrypted.
    #[error(
        "{0} is not a loopback address, so tokens would cross the network unencrypted; \
         set [server.tls] in wardkey.toml, or pass --allow-plaintext"
    )]
    Plaintext(SocketAddr),
    /// The address is taken, or is not this machine's.
    #[error("cannot listen on {0}: {1}")]
    Bind(SocketAddr, io::Error),
    /// The certificate or its key cannot be used.
    #[error("{}: {}", .0.display(), .1)]
    Tls(PathBuf, String),
}

/// A server that is listening, but not yet answering.
pub struct Server {
    listener: TcpListener,
    router: Router,
    tls: Option<Tls>,
    url: String,
}

impl Server {
    /// Starts to listen.
    pub async fn bind(broker: Broker, options: Options) -> Result<Self, Error> {
        let Options { listen, tls, allow_plaintext, public_url } = options;
        if tls.is_none() && !allow_plaintext && !listen.ip().to_canonical().is_loopback() {
            return Err(Error::Plaintext(listen));
        }
        let listener = TcpListener::bind(listen).await.map_err(|e| Error::Bind(listen, e))?;
        let address = listener.local_addr().map_err(|e| Error::Bind(listen, e))?;
        let scheme = if tls.is_some() { "https" } else { "http" };
        let router = router(broker, Origin { scheme, address, public_url });
        Ok(Self { listener, router, tls, url: format!("{scheme}://{address}") })
    }

    /// Where it listens, with the port that it was given if it asked for port 0.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Answers until `stop` completes, then gives the requests in hand a few seconds to finish.
    pub async fn run(self, stop: impl Future<Output = ()>) {
        let room = Arc::new(Semaphore::new(MOST_CONNECTIONS as usize));
        let (stopping, stopped) = watch::channel(());
        let accept = async {
            while let Ok(place) = room.clone().acquire_owned().await {
                match self.listener.accept().await {
                    Ok((stream, peer)) => {
                        let (router, tls, stopped) =
                            (self.router.clone(), self.tls.clone(), stopped.clone());
                        tokio::spawn(async move {
                            connection::serve(stream, peer.ip(), tls, router, stopped).await;
                            drop(place);
                        });
                    }
                    Err(error) => {
                        tracing::warn!("cannot accept a connection: {error}");
                        tokio::time::sleep(Duration::from_millis(100)).await;
                    }
                }
            }
        };
        tokio::select! { () = accept => {}, () = stop => {} }
        drop((self.listener, stopping));
        _ = tokio::time::timeout(TIME_TO_FINISH, room.acquire_many(MOST_CONNECTIONS)).await;
    }
}
