//! A PostgreSQL server, and how the connection to it is protected.

use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode, TargetSessionAttrs};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::{Error, Sql};

const NETWORK_TIMEOUT: Duration = Duration::from_secs(10);

/// What it takes to connect.
#[derive(Clone)]
pub struct Remote {
    /// Its `ssl_mode` is never the one that falls back to plaintext, and of its hosts it takes only
    /// one that accepts writes.
    pub config: Config,
    /// It verifies the certificate and the name.
    pub tls: MakeRustlsConnect,
}

impl Remote {
    /// How long a connection is used before its server is asked again whether it is the primary.
    pub const PRIMARY_LEASE: Duration = Duration::from_millis(100);

    /// Gives one Boolean: whether the server is the primary, and has not been fenced.
    pub const IS_PRIMARY: Sql = Sql::named(include_str!("postgresql.sql"), "is-primary");

    /// Why a connection is given up if it is not.
    pub const NOT_PRIMARY: &str = "the PostgreSQL server is no longer the primary";

    /// TLS is verified or off, and never merely tried. Unless `sslmode` says, it is off only on this machine.
    pub(crate) fn parse(url: &str, base: &Path) -> Result<Self, Error> {
        let (place, query) = url.split_once('?').unwrap_or((url, ""));
        let is_tls = |pair: &&str| pair.starts_with("sslmode=") || pair.starts_with("sslrootcert=");
        let (own, others): (Vec<&str>, Vec<&str>) = query.split('&').partition(is_tls);
        let own = own.join("&");
        let setting = |name: &str| {
            form_urlencoded::parse(own.as_bytes())
                .find(|(key, _)| key == name)
                .map(|(_, value)| value.into_owned())
        };
        if others.iter().any(|pair| pair.starts_with("sslcert=") || pair.starts_with("sslkey=")) {
            return Err(Error::Tls("client certificates are not supported".to_owned()));
        }
        let mut config: Config =
            format!("{place}?{}", others.join("&")).parse().map_err(|_| Error::BadUrl)?;
        let roots = setting("sslrootcert");
        let is_on = match setting("sslmode").as_deref() {
            None => roots.is_some() || !is_local(&config),
            Some("disable") => false,
            Some("require" | "verify-ca" | "verify-full") => true,
            Some(_) => {
                return Err(Error::Tls("`sslmode` must be `verify-full` or `disable`".to_owned()));
            }
        };
        config.ssl_mode(if is_on { SslMode::Require } else { SslMode::Disable });
        // A standby may be behind, and would honour a token that has been revoked.
        config.target_session_attrs(TargetSessionAttrs::ReadWrite);
        config
            .connect_timeout(NETWORK_TIMEOUT)
            .tcp_user_timeout(NETWORK_TIMEOUT)
            .keepalives_idle(NETWORK_TIMEOUT);
        let trusted = match roots.filter(|name| name != "system") {
            _ if !is_on => Vec::new(),
            Some(name) => read_roots(&base.join(name))?,
            None => rustls_native_certs::load_native_certs().certs,
        };
        Ok(Self { config, tls: connector(trusted)? })
    }
}

fn is_local(config: &Config) -> bool {
    let is_here = |host: &Host| match host {
        Host::Tcp(name) => {
            name == "localhost" || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
        }
        #[cfg(unix)]
        Host::Unix(_) => true,
    };
    config.get_hosts().iter().all(is_here) && config.get_hostaddrs().iter().all(IpAddr::is_loopback)
}

fn read_roots(path: &Path) -> Result<Vec<CertificateDer<'static>>, Error> {
    let unreadable = |why: &dyn std::fmt::Display| Error::Tls(format!("{}: {why}", path.display()));
    let mut text = std::fs::read(path).map_err(|error| unreadable(&error))?;
    // PEM is ASCII, so this undoes a byte-order mark and UTF-16.
    text.retain(|byte| (1..0x80).contains(byte));
    let roots: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&text).collect();
    match roots.map_err(|error| unreadable(&error))? {
        none if none.is_empty() => {
            Err(Error::Tls(format!("{} has no certificate in PEM", path.display())))
        }
        roots => Ok(roots),
    }
}

fn connector(trusted: Vec<CertificateDer<'static>>) -> Result<MakeRustlsConnect, Error> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(trusted);
    let builder = ClientConfig::builder_with_provider(Arc::new(
        rustls::crypto::aws_lc_rs::default_provider(),
    ));
    let builder = builder
        .with_safe_default_protocol_versions()
        .map_err(|error| Error::Tls(error.to_string()))?;
    Ok(MakeRustlsConnect::new(builder.with_root_certificates(roots).with_no_client_auth()))
}
