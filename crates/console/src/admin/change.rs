//! What a change would do: the folder's edits that are not in force, or one that is typed here.

use wardkey_broker::{Error, Files, Site};
use wardkey_policy::Source;
use wardkey_web::failure::Failure;

use super::difference;
use crate::page::{Card, Page};
use crate::parts::{Cell, Form, Table, Text};
use crate::visit::{Visit, link};
use crate::{Shown, words};

const PATH: &str = "/admin/change";
/// In bytes. Sent as a form, it may take three times as many.
pub(super) const LARGEST_SHOWN: usize = 256 << 10;

pub(super) async fn show(visit: Visit) -> Shown {
    let files = in_force(&visit).await?;
    if visit.has("file") {
        let mut page = titled(&visit);
        editor(&visit, &mut page, &files)?;
        return Ok(page);
    }
    let mut page =
        Page::new("Changes", "See who would gain and lose what, before a change is in force.");
    if let Some(folder) = &visit.console.options.folder {
        let card = page.card("Pending in the site's folder");
        if let Err(failure) = pending(&visit, card, folder).await {
            card.say(
                "The folder's files cannot be applied, so the last good version stays in force.",
            )
            .put(Text::code(failure.message()));
        }
    }
    let row = |file: &Source| {
        [
            Cell::text(file.name()).to(link(PATH, [("file", file.name())])),
            Cell::short(words::size(file.text().len() as u64)),
        ]
    };
    let table = Table::new(
        "Policy files",
        ["File", "Size"],
        files.iter().filter(|file| is_editable(file)).map(row),
    );
    page.card("Try an edit").put(table.or_say("No policy has been applied yet."));
    Ok(page)
}

pub(super) async fn preview(visit: Visit) -> Shown {
    let (files, name, mut page) = (in_force(&visit).await?, visit.field("file"), titled(&visit));
    let others = files.iter().filter(|file| file.name() != name).cloned();
    let edited = Files::new(others.chain([Source::new(name, visit.field("text"))]))?;
    let card = page.card("What it would do");
    if let Err(failure) = difference::show(&visit, card, edited).await {
        card.put(Text::warning("It would be refused.")).put(Text::code(failure.message()));
    }
    editor(&visit, &mut page, &files)?;
    Ok(page)
}

fn titled(visit: &Visit) -> Page {
    Page::new(
        visit.field("file"),
        "Nothing is saved here. To put an edit in force, save it in the site's folder.",
    )
}

fn editor(visit: &Visit, page: &mut Page, files: &Files) -> Result<(), Failure> {
    let file = files.iter().find(|file| file.name() == visit.field("file") && is_editable(file));
    let file = file.ok_or_else(|| {
        Error::NotFound("the version in force has no such policy file".to_owned())
    })?;
    let form = Form::post(visit, PATH).hidden("file", file.name()).input(
        "source",
        "text",
        "The file's text",
        file.text(),
    );
    page.card("").put(
        form.with("rows", 22)
            .with("spellcheck", "false")
            .button("main", "Show what it would do")
            .or_cancel(PATH),
    );
    Ok(())
}

async fn pending(visit: &Visit, card: &mut Card, folder: &Site) -> Result<(), Failure> {
    if visit.broker().is_applied(folder).await? {
        card.say("Nothing is pending: the folder's files are the version in force.");
        return Ok(());
    }
    let folder = folder.clone();
    let files = tokio::task::spawn_blocking(move || folder.files())
        .await
        .map_err(|error| Error::Unavailable(error.to_string()))??;
    difference::show(visit, card, files).await?;
    card.put(Text::hint("“wardkey apply” puts the folder's files in force."));
    Ok(())
}

async fn in_force(visit: &Visit) -> Result<Files, Failure> {
    Ok(match visit.broker().version().await? {
        0 => Files::new([])?,
        number => visit.broker().version_files(visit.caller(), number).await?,
    })
}

fn is_editable(file: &Source) -> bool {
    file.name().starts_with("policy/") && file.text().len() <= LARGEST_SHOWN
}
