//! `wardkey devices`.

use serde_json::Value as Json;
use wardkey_devices::Import;

use crate::arguments::{DevicesCommand, ImportDevices, ListFormat};
use crate::failure::Failure;
use crate::input::read_bytes;
use crate::output::{list, printable, remark, say};
use crate::site::OpenSite;

pub(super) async fn run(site: &OpenSite, command: DevicesCommand) -> Result<(), Failure> {
    let OpenSite { devices, operator, .. } = site;
    match command {
        DevicesCommand::Import(arguments) => import(site, arguments).await?,
        DevicesCommand::List(listing) => {
            let mut items = devices.list(operator).await?;
            if let ListFormat::Table = listing.format {
                let names = |functions: &Json| {
                    functions
                        .as_array()
                        .into_iter()
                        .flatten()
                        .map(|function| function["name"].clone())
                        .collect()
                };
                items.iter_mut().for_each(|item| item["functions"] = names(&item["functions"]));
            }
            return list(
                listing.format,
                &["/id", "/name", "/role", "/state", "/in", "/via", "/functions"],
                &items,
            );
        }
        DevicesCommand::Invite { entity, expires_in } => {
            return say(devices.invite(operator, entity, expires_in).await?.expose());
        }
        DevicesCommand::Move { id, places } => {
            for place in &places {
                site.note_if_unknown(place).await;
            }
            devices.relocate(operator, &id, places).await?;
            remark(format_args!("moved {id:?}"));
        }
        DevicesCommand::Remove { id } => {
            devices.remove(operator, &id).await.map(|()| remark(format_args!("removed {id:?}")))?
        }
        DevicesCommand::Certificates(listing) => {
            return list(
                listing.format,
                &["/number", "/entity", "/issued", "/revoked"],
                &devices.certificates(operator).await?,
            );
        }
        DevicesCommand::Tickets(listing) => {
            return list(
                listing.format,
                &["/number", "/holder", "/expires", "/state", "/functions", "/policies"],
                &devices.tickets(operator).await?,
            );
        }
        DevicesCommand::Revoke { ticket, certificate } => {
            match (ticket, certificate) {
                (Some(number), _) => devices.revoke_ticket(operator, number).await?,
                (_, number) => devices.revoke_certificate(operator, number.unwrap_or(0)).await?,
            }
            remark("revoked; the devices concerned refuse it once they have their new lists");
        }
        DevicesCommand::Rotate { at_once } => {
            remark(format_args!("signing with key {}", devices.rotate(operator, at_once).await?))
        }
    }
    site.broker.settle().await;
    Ok(())
}

async fn import(
    site: &OpenSite,
    ImportDevices { file, places, leaders, tables }: ImportDevices,
) -> Result<(), Failure> {
    let bytes = read_bytes(&file)?;
    for place in &places {
        site.note_if_unknown(place).await;
    }
    let mut import = Import::new(&file.display().to_string(), bytes);
    (import.places, import.leaders, import.tables) =
        (places, leaders, tables.options(&site.settings.tables));
    let imported = site.devices.import(&site.operator, import).await?;
    imported.notes.iter().for_each(|note| remark(format_args!("note: {}", printable(note))));
    say(format_args!("imported {} devices, of which {} are new", imported.devices, imported.new))
}
