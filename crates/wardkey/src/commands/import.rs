//! `wardkey records import`.

use std::fs::File;
use std::path::Path;

use indicatif::{ProgressBar, ProgressBarIter};
use wardkey_door::rows;
use wardkey_policy::Problem;
use wardkey_records::{Existing, Import, Key, Kind};
use wardkey_tabular::{Column, Options, Table};

use super::import_notes;
use crate::arguments::ImportFile;
use crate::failure::{Failure, unusable};
use crate::output::{remark, say};
use crate::progress::progress;
use crate::site::OpenSite;

pub(super) async fn run(site: &OpenSite, arguments: ImportFile) -> Result<(), Failure> {
    let view = site.broker.door().fresh_view(&site.operator).await?;
    let old = view.table(&arguments.table).map(|table| &**table);
    let existing = existing(&arguments);
    let kept = old.filter(|_| existing != Existing::Redefine);
    let entity_type = arguments.entity.as_ref().or(old.map(|table| &table.entity_type));
    let entity_type = entity_type.ok_or_else(|| {
        Problem::new(format!("there is no table {} yet, so it needs --entity", arguments.table))
    })?;

    let mut options = arguments.tables.options(&site.settings.tables);
    options.null.extend(kept.into_iter().flat_map(|table| table.null_markers.clone()));
    options.null.sort_unstable();
    options.null.dedup();
    let open = || open(&arguments.file, options.clone());
    let (file, bar) = open()?;
    let found = file.columns().to_vec();
    let mut import = Import::new(&arguments.table, entity_type);
    import.existing = existing;
    import.key = arguments
        .key
        .map_or(if arguments.no_key { Key::Numbered } else { Key::Usual }, Key::Column);
    (import.parents, import.searches) = (arguments.parent, arguments.search);
    for (name, kind) in arguments.kinds {
        let kind = kind.unwrap_or_else(|| decimal(&name, &found, kept));
        import.kinds.push((name, kind));
    }
    let references = view.references_of(entity_type);
    let mut notes = Vec::from_iter(file.left_out());

    let rows = site.records.import(&site.operator, import.clone(), file).await;
    bar.finish_and_clear();
    let rows = match rows {
        // No one said that `id` is a key. Its rows are then in the entity that it names, so that a
        // glass and a rule about that entity still reach them.
        Err(no_key)
            if import.key == Key::Usual
                && !arguments.append
                && kept.is_none()
                && no_key.code().starts_with("235") =>
        {
            remark(format_args!(
                "note: {no_key}, so `id` is no key: the rows are numbered, and each is in the {} that its `id` names",
                import.entity_type
            ));
            remark(format_args!(
                "warning: so the rows say nothing of the {0}s themselves, and a rule on their cells or parents does not \
                 reach a {0}'s documents, devices or other rows; if it should, make each `id` unique",
                import.entity_type
            ));
            import.key = Key::Numbered;
            import.parents.insert(0, ("id".to_owned(), import.entity_type.clone()));
            let (file, _bar) = open()?;
            site.records.import(&site.operator, import.clone(), file).await?
        }
        other => other?,
    };
    site.broker.settle().await;

    if let Some(table) = site.broker.door().fresh_view(&site.operator).await?.table(&import.table) {
        notes.extend(import_notes::of_columns(table, &import, &found, &references));
        notes.extend(old.into_iter().flat_map(|old| import_notes::of_losses(old, table)));
        notes.iter().for_each(|note| remark(format_args!("note: {note}")));
        let columns: Vec<String> =
            table.columns.iter().map(|column| format!("{} {}", column.name, column.kind)).collect();
        remark(format_args!("columns: {}", columns.join(", ")));
        let key = table.key.map_or("none; the rows are numbered", |key| &table.columns[key].name);
        remark(format_args!("key: {key}"));
    }
    say(format_args!("imported {rows} rows into {}", import.table))
}

fn existing(arguments: &ImportFile) -> Existing {
    match arguments {
        ImportFile { append: true, .. } => Existing::Append,
        ImportFile { redefine: true, .. } => Existing::Redefine,
        ImportFile { replace: true, .. } => Existing::Replace,
        _ => Existing::Refuse,
    }
}

/// What `--type NAME=decimal` means: as many places as the file has, or as the table keeps.
fn decimal(name: &str, found: &[Column], kept: Option<&rows::Table>) -> Kind {
    let in_file = found.iter().find(|column| column.name() == name).map_or(0, Column::places);
    let in_file = in_file.min(38) as u8;
    match kept.and_then(|table| Some(table.columns[table.column(name)?].kind)) {
        Some(Kind::Decimal(places)) => Kind::Decimal(places.max(in_file)),
        _ => Kind::Decimal(in_file),
    }
}

/// Reads a file through once. The bar goes on to show its second reading.
pub(crate) fn open(
    path: &Path,
    options: Options,
) -> Result<(Table<ProgressBarIter<File>>, ProgressBar), Problem> {
    let file = File::open(path).map_err(|error| unusable(path, &error))?;
    let metadata = file.metadata().map_err(|error| unusable(path, &error))?;
    if !metadata.is_file() {
        return Err(Problem::new(format!(
            "{} is not a plain file, which is read twice",
            path.display()
        )));
    }
    let bar = progress("checking", metadata.len());
    let table = Table::open(&path.display().to_string(), bar.wrap_read(file), options)
        .map_err(Problem::new)?;
    bar.set_message("encrypting");
    Ok((table, bar))
}
