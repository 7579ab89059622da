//! `wardkey serve`.

use wardkey_agent::cli::stop_signal;
use wardkey_broker::Error;
use wardkey_server::{Options, Server, Tls};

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
    options.sql_listen = arguments.sql_listen.or(site.settings.sql_listen);
    options.allow_plaintext = arguments.allow_plaintext;
    let server = Server::bind(site.broker.clone(), options).await?;
    apply_at_start(site).await?;
    if let Err(error) = site.broker.stale_keys(&site.operator).await {
        tracing::error!("{error}");
    }
    let version = site.broker.version().await?;
    server.sql_address().inspect(|address| remark(format_args!("answering SQL at {address}")));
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
    options.records = Some(site.records.clone());
    options.devices = Some(site.devices.clone());
    options.documents = Some(site.documents.clone());
    options.sharing = Some(site.sharing.clone());
    options.console = site.settings.console.clone();
    options.console.folder = Some(site.folder.clone());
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
    let records = site.records.clone();
    let mut labels = wardkey_records::spawn(async move { records.keep_labels().await });
    tokio::select! {
        () = server.run(stop) => {}
        () = site.broker.follow(&site.folder) => {}
        () = site.broker.deliver_notices() => {}
        () = site.broker.keep_watch() => {}
        () = site.devices.follow() => {}
        () = site.documents.follow() => {}
        () = site.sharing.follow() => {}
        _ = &mut labels => {}
    }
    labels.abort();
    site.documents.close().await;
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
    site.broker.misfit_setting().await?.inspect(|misfit| show("warning", misfit));
    Ok(())
}
