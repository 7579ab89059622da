//! `wardkey doctor`.

use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use jiff::SignedDuration;

use super::serve;
use crate::arguments::Tables;
use crate::failure::{DENIED, Failure};
use crate::output::{printable, say};
use crate::settings::KeySource;
use crate::site::OpenSite;

const PATIENCE: Duration = Duration::from_secs(60);
const SKEW: SignedDuration = SignedDuration::from_mins(1);

enum Finding {
    Fine(String),
    Doubtful(String),
    Wrong(String),
}

type Found = Result<Finding, Failure>;

/// Every check is made, whatever the others find.
pub(super) async fn run(root: &Path) -> Result<ExitCode, Failure> {
    let site = match OpenSite::open(root, &Tables::default()).await {
        Ok(site) => site,
        Err(failure) => return report("site", async { Err(failure) }).await.map(|_| DENIED.into()),
    };
    let results = [
        report("store", store(&site)).await?,
        report("policy", policy(&site)).await?,
        report("settings", settings(&site)).await?,
        report("master key", master_key(&site)).await?,
        report("clock", clock(&site)).await?,
        report("log", log(&site)).await?,
        #[cfg(feature = "sql")]
        report("records", records(&site)).await?,
        #[cfg(feature = "documents")]
        report("documents", documents(&site)).await?,
        #[cfg(feature = "devices")]
        report("devices", devices(&site)).await?,
        #[cfg(feature = "sharing")]
        report("ledger", ledger(&site)).await?,
        report("oversight", oversight(&site)).await?,
        report("server", async { server(&site) }).await?,
    ];
    if let Some(names) = crate::parts::lacking() {
        let text = format!("it lacks the parts {names}, so their stores are not checked");
        report("build", async { Ok(Finding::Doubtful(text)) }).await?;
    }
    site.close().await;
    Ok(if results.contains(&false) { DENIED.into() } else { ExitCode::SUCCESS })
}

/// Says whether nothing is wrong.
async fn report(name: &str, check: impl Future<Output = Found>) -> Result<bool, Failure> {
    let (mark, text) = match tokio::time::timeout(PATIENCE, check).await {
        Ok(Ok(Finding::Fine(text))) => ("ok", text),
        Ok(Ok(Finding::Doubtful(text))) => ("warn", text),
        Ok(Ok(Finding::Wrong(text))) => ("FAIL", text),
        Ok(Err(failure)) => ("FAIL", failure.to_string()),
        Err(_) => ("FAIL", "there was no answer within a minute".to_owned()),
    };
    say(format_args!("{mark:<6}{name:<12}{}", printable(&text))).map(|()| mark != "FAIL")
}

async fn store(site: &OpenSite) -> Found {
    let (location, entries) =
        (&site.settings.store, site.broker.oversight().vitals(&site.operator).await?.entries);
    Ok(match site.broker.is_strange_to(&site.folder) {
        true => Finding::Doubtful(format!(
            "this folder last published to another store than {location:?}"
        )),
        false => Finding::Fine(format!("{location:?}, with {entries} entries in its log")),
    })
}

async fn policy(site: &OpenSite) -> Found {
    let version = site.broker.version().await?;
    let draft =
        async { Ok::<_, Failure>(site.broker.draft(&site.operator, site.folder.files()?).await?) };
    Ok(match draft.await {
        Err(failure) => Finding::Doubtful(format!(
            "version {version} stays in force, since the folder's files would be refused: {failure}"
        )),
        Ok(_) if version == 0 => Finding::Doubtful(
            "none has been applied, so all is denied; run `wardkey apply`".to_owned(),
        ),
        Ok(_) if site.broker.is_applied(&site.folder).await? => {
            Finding::Fine(format!("the folder's files are version {version}"))
        }
        Ok(_) => {
            Finding::Doubtful(match site.broker.administration().lost_files(&site.folder).await? {
                Some(lost) => format!("version {version} stays in force, since {lost}"),
                None => format!(
                    "the folder's files are not version {version}, which is in force; see `wardkey diff`"
                ),
            })
        }
    })
}

async fn settings(site: &OpenSite) -> Found {
    Ok(match site.broker.administration().misfit_setting().await? {
        Some(misfit) => Finding::Doubtful(misfit.in_full()),
        None => Finding::Fine(format!("patients are of the type {}", site.broker.patient_type())),
    })
}

async fn master_key(site: &OpenSite) -> Found {
    let stale = site.broker.keys().count_stale(&site.operator).await?;
    #[cfg(unix)]
    if let KeySource::Own(path) | KeySource::File(path) = &site.settings.key_source
        && path
            .metadata()
            .is_ok_and(|file| std::os::unix::fs::MetadataExt::mode(&file) & 0o007 != 0)
    {
        return Ok(Finding::Wrong(format!(
            "everyone on this machine may use {}; run `chmod 600` on it",
            path.display()
        )));
    }
    Ok(match stale {
        0 => Finding::Fine(format!(
            "it opens every key in the store; its fingerprint is {}",
            site.settings.fingerprints()?.join(", and then ")
        )),
        _ => Finding::Doubtful(format!(
            "keys still under a former one: {stale}; run `wardkey keys rewrap`"
        )),
    })
}

async fn clock(site: &OpenSite) -> Found {
    let (last, now) = (
        site.broker.oversight().vitals(&site.operator).await?.last_entry,
        site.broker.door().now(),
    );
    Ok(match last.filter(|last| last.duration_since(now) > SKEW) {
        Some(last) => {
            Finding::Wrong(format!("it is {now:.0} here, and the log has an entry of {last:.0}"))
        }
        None => Finding::Fine(format!("{now:.0}, which is not behind the log")),
    })
}

async fn log(site: &OpenSite) -> Found {
    // With the wrong master key, this would put a key in the store that no other server can open.
    site.broker.keys().count_stale(&site.operator).await?;
    site.broker.checkpoint(&site.operator).await?;
    Ok(Finding::Fine(
        "it extends its last checkpoint; `wardkey audit verify` reads all of it".to_owned(),
    ))
}

#[cfg(feature = "sql")]
async fn records(site: &OpenSite) -> Found {
    let tables = site.records.tables(&site.operator).await?;
    Ok(match tables.iter().find(|table| table.rotating) {
        Some(table) => Finding::Doubtful(format!(
            "a rotation has not ended; run `wardkey records rotate {}`",
            table.name
        )),
        None if tables.is_empty() => unused(),
        None => Finding::Fine(format!(
            "{:?}; tables that open: {}",
            site.settings.records,
            tables.len()
        )),
    })
}

#[cfg(feature = "documents")]
async fn documents(site: &OpenSite) -> Found {
    Ok(match site.documents.probe(&site.operator).await?.documents {
        0 => unused(),
        count => Finding::Fine(format!(
            "the provider has the last checkpoint and one random path; documents: {count}"
        )),
    })
}

#[cfg(feature = "devices")]
async fn devices(site: &OpenSite) -> Found {
    let all = site.devices.list(&site.operator).await?;
    Ok(match all.iter().filter(|device| device["state"] != "in service").count() {
        0 if all.is_empty() => unused(),
        0 => Finding::Fine(format!("all {} are in service", all.len())),
        out => Finding::Doubtful(format!(
            "{out} of {} are not in service; see `wardkey devices list`",
            all.len()
        )),
    })
}

#[cfg(feature = "sharing")]
async fn ledger(site: &OpenSite) -> Found {
    let status = site.sharing.session(&site.operator, None)?.ledger_status().await?;
    Ok(match (status.chain, status.balance.as_deref()) {
        (Some(chain), Some("0")) => Finding::Doubtful(format!(
            "the account {} has nothing on chain {chain}",
            status.account.unwrap_or_default()
        )),
        (Some(chain), _) => Finding::Fine(format!("chain {chain} answers")),
        (None, _) => Finding::Fine(format!("embedded, at block {}", status.height.unwrap_or(0))),
    })
}

async fn oversight(site: &OpenSite) -> Found {
    let vitals = site.broker.oversight().vitals(&site.operator).await?;
    Ok(match vitals.undelivered.first() {
        Some((webhook, count)) => Finding::Doubtful(format!(
            "notices that the webhook {webhook:?} has not taken: {count}"
        )),
        None if vitals.has_overdue_review => {
            Finding::Doubtful("a review is overdue; see `wardkey review list`".to_owned())
        }
        None => Finding::Fine(format!(
            "no notice is stuck; reviews that wait: {}",
            vitals.waiting_reviews
        )),
    })
}

fn server(site: &OpenSite) -> Found {
    let options = serve::options(site)?;
    Ok(match (&options.tls, options.listen) {
        (Some(_), address) => {
            Finding::Fine(format!("{address}, with a certificate and a key that load"))
        }
        (None, address) if address.ip().is_loopback() => {
            Finding::Fine(format!("{address}, on this machine only"))
        }
        (None, address) => Finding::Doubtful(format!(
            "{address} has no TLS, so it needs a proxy and --allow-plaintext"
        )),
    })
}

fn unused() -> Finding {
    Finding::Fine("not in use".to_owned())
}
