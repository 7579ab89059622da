//! `wardkey demo`: an example hospital, a story told by calling its server, and then the server.

mod accountability;
mod cast;
mod console;
mod devices;
mod documents;
mod history;
mod patients;
mod records;
mod rows;
mod sharing;
mod story;
mod tables;
mod vital_signs;

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;

use cast::Cast;
use wardkey_broker::Site;
use wardkey_policy::Problem;
use wardkey_server::Server;

use crate::arguments::{Example, Tables};
use crate::commands::{init, serve};
use crate::failure::{Failure, unusable};
use crate::output::say;
use crate::settings;
use crate::site::OpenSite;

const SQL_PORT: u16 = 8641;
const MARK: &str = ".wardkey/demo";

pub(crate) async fn run(root: Option<&Path>, no_serve: bool) -> Result<(), Failure> {
    let (root, signal) =
        (root.unwrap_or(Path::new("wardkey-demo")), wardkey_terminal::stop_signal());
    let site = open(root).await?;
    let server = bind(&site, no_serve).await?;
    let (cast, sql) = (Cast::new(&site, server.url()).await?, server.sql_address());
    let mut result = Ok(());
    let show = async {
        let tell = async || {
            history::make_up(&site).await?;
            story::tell(&cast).await?;
            records::tell(&cast, &site).await?;
            let ward = devices::tell(&site).await?;
            documents::tell(&cast, &site).await?;
            sharing::tell(&cast, &site).await?;
            rows::tell(&cast).await?;
            let sign_ins = console::furnish(&cast, &site).await?;
            invite(root, &cast, sql, &sign_ins).map(|()| ward)
        };
        match tell().await {
            // The simulated devices run for as long as this is held.
            Ok(_ward) if !no_serve => std::future::pending().await,
            told => result = told.map(drop),
        }
    };
    let stop = async {
        tokio::select! { () = show => {}, () = signal => {} }
    };
    serve::serve(&site, server, stop).await;
    result
}

/// The demo makes tokens and breaks the glass, so it keeps out of any site that it did not make.
async fn open(root: &Path) -> Result<OpenSite, Failure> {
    let mark = root.join(MARK);
    if !root.join(settings::FILE).exists() {
        init::create(root, Some(Example::Hospital))?;
        Site::open(root)?;
        std::fs::write(&mark, "").map_err(|error| unusable(&mark, &error))?;
    }
    if !mark.exists() {
        return Err(Problem::new(format!("{} is a site, but not the demo's", root.display()))
            .with_help("give the demo a folder of its own with --site DIR")
            .into());
    }
    let site = OpenSite::open(root, &Tables::default()).await?;
    site.broker.apply_edits(&site.folder).await?;
    if site.broker.is_strange_to(&site.folder) {
        return Err(Problem::new("the store is not the demo's").into());
    }
    Ok(site)
}

/// On loopback: at the site's ports if those are free, and else at any.
async fn bind(site: &OpenSite, no_serve: bool) -> Result<Server, Failure> {
    let mut options = serve::parts(site);
    let (http, sql) = (options.listen, site.settings.sql_listen);
    let at = |port: u16| SocketAddr::from((Ipv4Addr::LOCALHOST, port));
    (options.listen, options.sql_listen) =
        (at(http.port()), Some(at(sql.map_or(SQL_PORT, |sql| sql.port()))));
    if !no_serve && let Ok(server) = Server::bind(site.broker.clone(), options.clone()).await {
        return Ok(server);
    }
    (options.listen, options.sql_listen) = (at(0), (!no_serve).then(|| at(0)));
    Ok(Server::bind(site.broker.clone(), options).await?)
}

/// SQL has an address only if the demo is to go on serving.
fn invite(
    root: &Path,
    cast: &Cast,
    sql: Option<SocketAddr>,
    sign_ins: &str,
) -> Result<(), Failure> {
    let root = root.display();
    let Some(sql) = sql else {
        return say(format_args!(
            "\nThe site is in {root}. Serve it with: wardkey serve --site {root}\n\
             Its console has these sign-ins:\n\n{sign_ins}"
        ));
    };
    say(format_args!("\nServing {root} on {}, with tokens that work for a day:\n", cast.url))?;
    for (entity, role, token) in &cast.tokens {
        say(format_args!("  {role:<9}{:<24}{}", entity.to_string(), token.expose()))?;
    }
    say(format_args!(
        "\nAsk as Nurse Ana:\n\n\
         curl {}/access/v1/evaluation -H 'Authorization: Bearer {}' \
         -H 'Content-Type: application/json' -d '{}'\n\n\
         PGPASSWORD={} psql -h {} -p {} -U ana wardkey -c 'SELECT * FROM readings'\n\n\
         Open the console at {} and sign in:\n\n{sign_ins}\n\
         Edit {root}/policy/*.cedar, and the answers follow. Ctrl-C stops.",
        cast.url,
        cast.token("ana"),
        story::question("ana", "read", "Record:chloe-notes"),
        cast.token("ana"),
        sql.ip(),
        sql.port(),
        cast.url,
    ))
}
