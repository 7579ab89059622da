//! Listening, and stopping.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use futures::FutureExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use wardkey_broker::Broker;
#[cfg(feature = "devices")]
use wardkey_devices::Devices;
#[cfg(feature = "documents")]
use wardkey_documents::Documents;
#[cfg(feature = "sql")]
use wardkey_records::Records;
#[cfg(feature = "sharing")]
use wardkey_sharing::Sharing;
use wardkey_web::Origin;

#[cfg(feature = "console")]
use crate::ConsoleOptions;
#[cfg(feature = "sql")]
use crate::postgresql;
use crate::routes::{Stopping, router};
use crate::{Tls, connection, metrics};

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
    /// The encrypted records, if SQL is to be served.
    #[cfg(feature = "sql")]
    pub records: Option<Records>,
    /// The address for PostgreSQL's protocol, which needs `records`. By default there is none.
    #[cfg(feature = "sql")]
    pub sql_listen: Option<SocketAddr>,
    /// The devices, if people and nodes are to be answered.
    #[cfg(feature = "devices")]
    pub devices: Option<Devices>,
    /// The documents, if they are to be served by HTTP and WebDAV.
    #[cfg(feature = "documents")]
    pub documents: Option<Documents>,
    /// The consents, if owners and consumers are to be answered.
    #[cfg(feature = "sharing")]
    pub sharing: Option<Sharing>,
    /// The address for `/metrics`, which takes no token and has no TLS. By default there is none.
    pub metrics_listen: Option<SocketAddr>,
    /// The console.
    #[cfg(feature = "console")]
    pub console: ConsoleOptions,
}

impl Default for Options {
    fn default() -> Self {
        let listen = (Ipv4Addr::LOCALHOST, 8640).into();
        Self {
            listen,
            tls: None,
            allow_plaintext: false,
            public_url: None,
            #[cfg(feature = "sql")]
            records: None,
            #[cfg(feature = "sql")]
            sql_listen: None,
            #[cfg(feature = "devices")]
            devices: None,
            #[cfg(feature = "documents")]
            documents: None,
            #[cfg(feature = "sharing")]
            sharing: None,
            metrics_listen: None,
            #[cfg(feature = "console")]
            console: ConsoleOptions::default(),
        }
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
    router: (Router, Broker),
    tls: Option<Tls>,
    url: String,
    #[cfg(feature = "sql")]
    sql: Option<(TcpListener, Arc<postgresql::Front>)>,
    metrics: Option<TcpListener>,
    /// Dropped to stop.
    stopping: watch::Sender<()>,
}

impl Server {
    /// Starts to listen.
    pub async fn bind(broker: Broker, options: Options) -> Result<Self, Error> {
        let Options { listen, tls, allow_plaintext, public_url, .. } = options.clone();
        let bind = async |address: SocketAddr| {
            if tls.is_none() && !allow_plaintext && !address.ip().to_canonical().is_loopback() {
                return Err(Error::Plaintext(address));
            }
            TcpListener::bind(address).await.map_err(|e| Error::Bind(address, e))
        };
        let listener = bind(listen).await?;
        #[cfg(feature = "sql")]
        let sql = match options.sql_listen.zip(options.records.clone()) {
            Some((address, records)) => {
                Some((bind(address).await?, Arc::new(postgresql::Front::new(records, tls.clone()))))
            }
            None => None,
        };
        let metrics = match options.metrics_listen {
            Some(address) => {
                Some(TcpListener::bind(address).await.map_err(|e| Error::Bind(address, e))?)
            }
            None => None,
        };
        let address = listener.local_addr().map_err(|e| Error::Bind(listen, e))?;
        let scheme = if tls.is_some() { "https" } else { "http" };
        let (stopping, stopped) = watch::channel(());
        let origin = Origin { scheme, address, public_url };
        let router = router(broker.clone(), &options, Stopping(stopped), origin);
        Ok(Self {
            listener,
            router: (router, broker),
            tls,
            url: format!("{scheme}://{address}"),
            #[cfg(feature = "sql")]
            sql,
            metrics,
            stopping,
        })
    }

    /// Where it listens, with the port that it was given if it asked for port 0.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Where it listens for PostgreSQL's protocol, if it does.
    #[cfg(feature = "sql")]
    pub fn sql_address(&self) -> Option<SocketAddr> {
        self.sql.as_ref()?.0.local_addr().ok()
    }

    /// Where it gives its metrics, if it does.
    pub fn metrics_address(&self) -> Option<SocketAddr> {
        self.metrics.as_ref()?.local_addr().ok()
    }

    /// Answers until `stop` completes, then gives the requests in hand a few seconds to finish.
    pub async fn run(self, stop: impl Future<Output = ()>) {
        let rooms = [(); 3].map(|()| Arc::new(Semaphore::new(MOST_CONNECTIONS as usize)));
        let stopped = self.stopping.subscribe();
        let http = accept(&self.listener, &rooms[0], |stream, peer, place| {
            let serve = connection::serve(
                stream,
                peer,
                self.tls.clone(),
                self.router.clone(),
                stopped.clone(),
            );
            tokio::spawn(serve.map(|()| drop(place)));
        });
        #[cfg(feature = "sql")]
        let sql = async {
            let Some((listener, front)) = &self.sql else { return std::future::pending().await };
            accept(listener, &rooms[1], |stream, peer, place| {
                // The connection moves to the threads of SQL, so that no statement has to.
                if let Ok(stream) = stream.into_std() {
                    wardkey_records::spawn(
                        front.clone().serve(stream, peer, stopped.clone()).map(|()| drop(place)),
                    );
                }
            })
            .await;
        };
        #[cfg(not(feature = "sql"))]
        let sql = std::future::pending::<()>();
        let metrics = async {
            let Some(listener) = &self.metrics else { return std::future::pending().await };
            let router = (metrics::router(self.router.1.clone()), self.router.1.clone());
            accept(listener, &rooms[2], |stream, peer, place| {
                tokio::spawn(
                    connection::serve(stream, peer, None, router.clone(), stopped.clone())
                        .map(|()| drop(place)),
                );
            })
            .await;
        };
        tokio::select! { () = http => {}, () = sql => {}, () = metrics => {}, () = stop => {} }
        drop(self);
        let emptied =
            futures::future::join_all(rooms.iter().map(|room| room.acquire_many(MOST_CONNECTIONS)));
        _ = tokio::time::timeout(TIME_TO_FINISH, emptied).await;
    }
}

async fn accept(
    listener: &TcpListener,
    room: &Arc<Semaphore>,
    serve: impl Fn(TcpStream, IpAddr, OwnedSemaphorePermit),
) {
    while let Ok(place) = room.clone().acquire_owned().await {
        match listener.accept().await {
            Ok((stream, peer)) => serve(stream, peer.ip(), place),
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
}
