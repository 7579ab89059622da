//! `wardkey records import`.

use std::fs::File;
use std::path::Path;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressBarIter, ProgressFinish, ProgressStyle};
use wardkey_policy::Problem;
use wardkey_records::{Existing, Import, Key, Kind};
use wardkey_tabular::{Options, Table};

use crate::arguments::ImportFile;
use crate::failure::{Failure, unusable};
use crate::output::{remark, say};
use crate::site::OpenSite;

pub(super) async fn run(site: &OpenSite, arguments: ImportFile) -> Result<(), Failure> {
    let open = || open(&arguments.file, arguments.tables.options(&site.settings.tables));
    let (file, bar) = open()?;
    let mut import = Import::new(&arguments.table, &arguments.entity);
    import.key = arguments
        .key
        .map_or(if arguments.no_key { Key::Numbered } else { Key::Usual }, Key::Column);
    (import.parents, import.searches) = (arguments.parent, arguments.search);
    for (name, kind) in arguments.kinds {
        let places = file
            .columns()
            .iter()
            .find(|column| column.name() == name)
            .map_or(0, |column| column.places());
        import.kinds.push((name, kind.unwrap_or(Kind::Decimal(places.min(38) as u8))));
    }
    let is_given = |name: &str| arguments.append || import.kinds.iter().any(|(own, _)| own == name);
    for column in file.columns().iter().filter(|column| !is_given(column.name())) {
        if let Some(line) = column.text_from() {
            bar.suspend(|| remark(format_args!(
                "note: `{}` is text, since its cell on line {line} is not a number or a date like the others",
                column.name()
            )));
        }
    }
    import.existing = match (arguments.append, arguments.replace) {
        (true, _) => Existing::Append,
        (_, true) => Existing::Replace,
        _ => Existing::Refuse,
    };
    let rows = site.records.import(&site.operator, import.clone(), file).await;
    bar.finish_and_clear();
    let rows = match rows {
        // No one said that `id` is a key. Its rows are then in the entity that it names, so that a
        // glass and a rule about that entity still reach them.
        Err(no_key)
            if import.key == Key::Usual
                && !arguments.append
                && no_key.code().starts_with("235") =>
        {
            remark(format_args!(
                "note: {no_key}, so `id` is no key: the rows are numbered, and each is in the {} that its `id` names",
                import.entity_type
            ));
            import.key = Key::Numbered;
            import.parents.insert(0, ("id".to_owned(), import.entity_type.clone()));
            let (file, _bar) = open()?;
            site.records.import(&site.operator, import, file).await?
        }
        other => other?,
    };
    site.broker.settle().await;
    for table in site
        .records
        .tables(&site.operator)
        .await?
        .iter()
        .filter(|table| table.name == arguments.table)
    {
        let columns: Vec<String> =
            table.columns.iter().map(|column| format!("{} {}", column.name, column.kind)).collect();
        remark(format_args!("columns: {}", columns.join(", ")));
        remark(format_args!(
            "key: {}",
            table.key.as_deref().unwrap_or("none; the rows are numbered")
        ));
    }
    say(format_args!("imported {rows} rows into {}", arguments.table))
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

/// It shows only on a terminal.
pub(super) fn progress(doing: &str, length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:10} {wide_bar} {percent:>3}% {elapsed}");
    let bar =
        ProgressBar::new(length).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    bar.enable_steady_tick(Duration::from_millis(200));
    bar.with_message(doing.to_owned()).with_finish(ProgressFinish::AndClear)
}
