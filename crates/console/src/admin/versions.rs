//! The versions that were applied, their files, and going back to one.

use wardkey_broker::{Error, Published};
use wardkey_policy::Source;

use super::change::LARGEST_SHOWN;
use super::difference;
use crate::page::Page;
use crate::parts::{Cell, Form, PAGE, Table, Text, Tone, cut};
use crate::visit::Visit;
use crate::{Reply, Shown, words};

const PATH: &str = "/admin/versions";
const FILES_NAMED: usize = 4;

pub(super) async fn show(visit: Visit) -> Shown {
    let current = visit.broker().version().await?;
    if let Some(number) = visit.optional("version")? {
        return one(&visit, number, current).await;
    }
    let before: u64 = visit.optional("before")?.unwrap_or(u64::MAX);
    let all = visit.broker().versions(visit.caller()).await?.into_iter().rev();
    let mut versions: Vec<Published> =
        all.filter(|published| published.version < before).take(PAGE + 1).collect();
    let next = cut(&mut versions, |published| published.version);
    let row = |Published { version, applied, changed, same_as, .. }: &Published| {
        let more =
            (changed.len() > FILES_NAMED).then(|| format!("{} more", changed.len() - FILES_NAMED));
        let same =
            same_as.map(|first| format!("The same files as version {first}")).unwrap_or_default();
        [
            Cell::short(format!("Version {version}")).to(format!("{PATH}?version={version}")),
            Cell::short(words::time(*applied, visit.zone())),
            Cell::text(words::list(changed.iter().take(FILES_NAMED).cloned().chain(more)))
                .detail(same),
            if *version == current { Cell::badge(Tone::Good, "In force") } else { Cell::default() },
        ]
    };
    let table = Table::new(
        "Versions",
        ["Version", "Applied", "Changed", "State"],
        versions.iter().map(row),
    );
    let mut page = Page::new(
        "Versions",
        "Each time that the site's files are applied, they become a version.",
    );
    page.card("").put(
        table
            .or_say("No policy has been applied yet, so everything is denied.")
            .paged(&visit, "before", next),
    );
    Ok(page)
}

pub(super) async fn restore(visit: Visit) -> Reply {
    let number: u64 = visit.parsed("version")?;
    if visit.broker().version().await? != visit.parsed::<u64>("over")? {
        return Err(Error::Conflict(
            "another version has been applied since you looked; look again".to_owned(),
        )
        .into());
    }
    let applied = visit.broker().restore(visit.caller(), number).await?;
    Ok(visit.done(
        PATH,
        format!("The files of version {number} are in force, as version {}.", applied.version),
    ))
}

async fn one(visit: &Visit, number: u64, current: u64) -> Shown {
    let files = visit.broker().version_files(visit.caller(), number).await?;
    let mut page = Page::new(
        format!("Version {number}"),
        if number == current { "It is in force." } else { "" },
    );
    if let Some(file) = files.iter().find(|file| file.name() == visit.field("file")) {
        let text = file.text();
        let card = page
            .card(file.name())
            .put(Text::code(&text[..text.floor_char_boundary(LARGEST_SHOWN)]));
        if text.len() > LARGEST_SHOWN {
            card.put(Text::hint(format!(
                "That is the first {} of it.",
                words::size(LARGEST_SHOWN as u64)
            )));
        }
    } else if number != current {
        let card = page.card("What going back to it would do");
        match difference::show(visit, card, files.clone()).await {
            Ok(()) => {
                card.put(Text::hint(
                    "After this, the folder's edits wait until someone runs “wardkey apply”.",
                ));
                card.put(
                    Form::post(visit, PATH)
                        .hidden("version", number)
                        .hidden("over", current)
                        .button("danger", "Put this version back in force"),
                )
            }
            Err(failure) => {
                card.put(Text::warning("It would be refused.")).put(Text::code(failure.message()))
            }
        };
    }
    let mut listed: Vec<&Source> =
        files.iter().filter(|file| file.name() > visit.field("after")).take(PAGE + 1).collect();
    let next = cut(&mut listed, |file| file.name().to_owned());
    let row = |file: &Source| {
        [
            Cell::text(file.name()).to(visit.here_with("file", file.name())),
            Cell::short(words::size(file.text().len() as u64)),
        ]
    };
    page.card("Its files").put(
        Table::new("Files", ["File", "Size"], listed.into_iter().map(row))
            .paged(visit, "after", next),
    );
    Ok(page)
}
