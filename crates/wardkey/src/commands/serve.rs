//! `wardkey serve`.

use futures::FutureExt;
use futures::future::{LocalBoxFuture, select_all};
use wardkey_broker::Error;
use wardkey_server::{Options, Server, Tls};
use wardkey_terminal::stop_signal;

use super::apply::summary;
use crate::arguments::Serve;
use crate::failure::{Failure, show};
use crate::output::remark;
use crate::site::{OpenSite, serving_mark};

pub(super) async fn run(site: &OpenSite, arguments: Serve) -> Result<(), Failure> {
    let stop = stop_signal();
    // A folder that is read-only has no key to rotate.
    let _mark = serving_mark(site.folder.root()).inspect(|mark| _ = mark.lock_shared());
    let mut options = options(site)?;
    options.metrics_listen = arguments.metrics_listen.or(site.settings.metrics_listen);
    options.listen = arguments.listen.unwrap_or(options.listen);
    let sql_listen = arguments.sql_listen.or(site.settings.sql_listen);
    if sql_listen.is_some() {
        crate::parts::SQL.require("an address for SQL is set")?;
    }
    #[cfg(feature = "sql")]
    {
        options.sql_listen = sql_listen;
    }
    options.allow_plaintext = arguments.allow_plaintext;
    let server = Server::bind(site.broker.clone(), options).await?;
    apply_at_start(site).await?;
    if let Err(error) = site.broker.keys().count_stale(&site.operator).await {
        tracing::error!("{error}");
    }
    let version = site.broker.version().await?;
    #[cfg(feature = "sql")]
    server.sql_address().inspect(|address| remark(format_args!("answering SQL at {address}")));
    crate::parts::lacking()
        .inspect(|names| remark(format_args!("this build lacks the parts {names}")));
    server.metrics_address().inspect(|address| remark(format_args!("giving metrics at {address}")));
    remark(format_args!("serving version {version} on {}", server.url()));
    serve(site, server, stop).await;
    remark("stopped");
    Ok(())
}

/// With every part of the site.
pub(crate) fn parts(site: &OpenSite) -> Options {
    let mut options = Options::default();
    options.listen = site.settings.listen.unwrap_or(options.listen);
    #[cfg(feature = "sql")]
    {
        options.records = Some(site.records.clone());
    }
    #[cfg(feature = "devices")]
    {
        options.devices = Some(site.devices.clone());
    }
    #[cfg(feature = "documents")]
    {
        options.documents = Some(site.documents.clone());
    }
    #[cfg(feature = "sharing")]
    {
        options.sharing = Some(site.sharing.clone());
    }
    #[cfg(feature = "console")]
    {
        options.console = site.settings.console.clone();
        options.console.folder = Some(site.folder.clone());
    }
    options
}

pub(super) fn options(site: &OpenSite) -> Result<Options, Failure> {
    let (settings, root, mut options) = (&site.settings, site.folder.root(), parts(site));
    options.public_url.clone_from(&settings.public_url);
    if let Some(files) = &settings.tls {
        options.tls = Some(Tls::load(&root.join(&files.certificate), &root.join(&files.key))?);
    }
    Ok(options)
}

/// Answers, follows the site's files, delivers notices, keeps watch, revokes, relabels, takes
/// checkpoints and follows the ledger, until `stop`.
pub(crate) async fn serve(site: &OpenSite, server: Server, stop: impl Future<Output = ()>) {
    let chores: Vec<LocalBoxFuture<'_, ()>> = vec![
        site.broker.follow(&site.folder).boxed_local(),
        site.broker.deliver_notices().boxed_local(),
        site.broker.keep_watch().boxed_local(),
        #[cfg(feature = "devices")]
        site.devices.follow().boxed_local(),
        #[cfg(feature = "documents")]
        site.documents.follow().boxed_local(),
        #[cfg(feature = "sharing")]
        site.sharing.follow().boxed_local(),
        #[cfg(feature = "sql")]
        keep_labels(site.records.clone()).boxed_local(),
    ];
    tokio::select! {
        () = server.run(stop) => {}
        _ = select_all(chores) => {}
    }
    site.close().await;
}

/// Relabels on the threads of SQL, for as long as it is awaited.
#[cfg(feature = "sql")]
async fn keep_labels(records: wardkey_records::Records) {
    let (work, until_dropped) = async move { records.keep_labels().await }.remote_handle();
    wardkey_records::spawn(work);
    until_dropped.await;
}

/// A bad edit must not keep a hospital's server down, so it starts on the last good version. With
/// none, there is nothing to serve.
async fn apply_at_start(site: &OpenSite) -> Result<(), Failure> {
    match site.broker.apply_edits(&site.folder).await {
        Ok(Some(applied)) => {
            remark(summary(&applied));
            return Ok(());
        }
        Ok(None) => {}
        Err(error @ (Error::Invalid(_) | Error::Conflict(_)))
            if site.broker.version().await? > 0 =>
        {
            show("not applied", &wardkey_policy::Problem::new(error));
        }
        Err(error) => return Err(error.into()),
    }
    site.broker.administration().misfit_setting().await?.inspect(|misfit| show("warning", misfit));
    Ok(())
}
