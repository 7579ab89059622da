//! Tells the caller what the policy does to a query, from the residual alone.
//!
//! Nothing here reads a row or counts any. The policy's constants are left out too, since a list of
//! patients in a forbid is itself something about them.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::{Expr, ident};
use jiff::tz::TimeZone;
use wardkey_door::rows::{Clearance, Outlook};
use wardkey_policy::Bound as Rows;

use super::names::MARK;
use super::provider::{NUMBERED, ROW_NUMBER};
use super::query::Bound;
use crate::index::Narrow;
use crate::scan::{Run, Scan};
use crate::stored::Stored;
use crate::value::value_at;
use crate::{Error, Search, Value};

/// One for each table of which something may be withheld.
pub(super) async fn notices(scans: &[Scan], run: &Run) -> Result<Vec<String>, Error> {
    let mut notices = Vec::new();
    for (at, scan) in scans.iter().enumerate() {
        let is_same = |other: &&Scan| other.table.id == scan.table.id;
        if !scans[..at].iter().any(|other| is_same(&other)) {
            let mut used: Vec<usize> = scans.iter().filter(is_same).flat_map(Scan::used).collect();
            used.sort_unstable();
            used.dedup();
            notices.extend(notice(&*run.clearance(&scan.table).await?, &used));
        }
    }
    Ok(notices)
}

fn notice(clearance: &Clearance, used: &[usize]) -> Option<String> {
    let (table, all) = (clearance.table(), 0..clearance.table().columns.len());
    let (mut never, mut sometimes) = (Vec::new(), Vec::new());
    for at in used.iter().filter(|at| clearance.outlook(**at) != Outlook::Always) {
        if clearance.may_permit(*at) { &mut sometimes } else { &mut never }
            .push(table.columns[*at].name.as_str());
    }
    let has_every_row = all.clone().any(|at| clearance.outlook(at) == Outlook::Always);
    let mut parts: Vec<String> = Vec::new();
    if let Some(why) = clearance.misfit() {
        parts.push(format!("you can read nothing, since {why}"));
    } else if !all.clone().any(|at| clearance.may_permit(at)) {
        parts.push("the policy lets you read nothing".to_owned());
    } else {
        parts
            .extend((!never.is_empty()).then(|| format!("withheld as NULL: {}", never.join(", "))));
        parts.extend(
            (!sometimes.is_empty())
                .then(|| format!("may be withheld as NULL: {}", sometimes.join(", "))),
        );
        parts
            .extend((!has_every_row).then(|| "rows with nothing readable are left out".to_owned()));
    }
    let could_help = |at: usize| clearance.glass_could_help(at);
    let could_help = used.iter().copied().any(could_help)
        || (used.is_empty() && all.into_iter().any(could_help));
    let glass = if could_help { "could help" } else { "would not help" };
    (!parts.is_empty())
        .then(|| format!("{}: {}; breaking the glass {glass}", table.name, parts.join("; ")))
}

/// The plan, and then what each of its tables is rewritten to.
pub(super) async fn explain(bound: &Bound, run: &Run) -> Result<Vec<String>, Error> {
    let mut lines: Vec<String> = Vec::new();
    if let Bound::Planned(plan) = bound {
        lines.extend(plan.display_indent().to_string().lines().map(str::to_owned));
    }
    for scan in bound.scans()? {
        let (clearance, table) = (run.clearance(&scan.table).await?, &scan.table);
        let stored = run.opened.table(table).await?;
        let narrowing =
            scan.narrowing(run, &clearance, true).await?.map(|narrow| stored.answerable(&narrow));
        let cell = |at: usize| match (&table.columns[at].name, clearance.outlook(at)) {
            (name, Outlook::Always) => name.clone(),
            (name, _) if clearance.may_permit(at) => {
                format!("CASE WHEN may_read({name}) THEN {name} END AS {name}")
            }
            (name, _) => format!("NULL AS {name}"),
        };
        let cells: Vec<String> = scan.used().into_iter().map(cell).collect();
        let narrow = if clearance.row_bound() == Rows::NOTHING {
            Narrow::NOTHING
        } else {
            Narrow::all(narrowing)
        };
        let filters: Vec<String> =
            scan.filters.iter().map(|filter| spelt(filter, run.zone())).collect();
        lines.push(format!("{}:", table.name));
        lines.push(format!(
            "  Store:  SELECT sealed FROM {} WHERE {}",
            table.name,
            condition(&narrow, &stored)
        ));
        lines.push("  Mask:   SELECT".to_owned());
        lines.extend(cells.iter().map(|cell| format!("            {cell}")));
        lines.push("          FROM decrypted WHERE may_read(any column)".to_owned());
        lines.extend((!filters.is_empty()).then(|| format!("  Filter: {}", filters.join(" AND "))));
        lines.extend(scan.limit.map(|limit| format!("  Limit:  {limit}")));
    }
    let plain = |line: String| {
        line.replace(&format!("{NUMBERED}."), "").replace(ROW_NUMBER, "row").replace(MARK, "_")
    };
    Ok(lines.into_iter().map(plain).collect())
}

/// With its constants as they would be written.
fn spelt(filter: &Expr, zone: &TimeZone) -> String {
    let spell = |expr: Expr| {
        let Some(array) = expr.as_literal().and_then(|value| value.to_array().ok()) else {
            return Ok(Transformed::no(expr));
        };
        Ok(Transformed::yes(match value_at(&array, 0) {
            Value::Null => expr,
            value @ (Value::Text(_) | Value::Date(_) | Value::Timestamp(_)) => {
                ident(format!("'{}'", value.to_text(zone)))
            }
            value => ident(value.to_text(zone)),
        }))
    };
    unnormalize_col(filter.clone())
        .transform_up(spell)
        .map_or_else(|_| filter.to_string(), |spelt| spelt.data.to_string())
}

fn condition(narrow: &Narrow, stored: &Stored) -> String {
    let list = |parts: &[Narrow], between: &str| {
        let part = |part: &Narrow| match part {
            Narrow::All(_) | Narrow::Any(_) => format!("({})", condition(part, stored)),
            _ => condition(part, stored),
        };
        let mut parts: Vec<String> = parts.iter().map(part).collect();
        parts.sort_unstable();
        parts.dedup();
        parts.join(between)
    };
    match (narrow, stored.index_for(narrow)) {
        (Narrow::Any(parts), _) if parts.is_empty() => "false".to_owned(),
        (Narrow::Any(parts), _) => list(parts, " OR "),
        (Narrow::All(parts), _) if !parts.is_empty() => list(parts, " AND "),
        (Narrow::Keys(_), _) => "key_tag IN (?)".to_owned(),
        (_, None) => "true".to_owned(),
        (_, Some(index)) => {
            let (name, not) =
                (&stored.table.columns[index.column].name, matches!(narrow, Narrow::NotAmong(..)));
            match index.search {
                Search::Like => format!("trigrams({name}) INCLUDE (?)"),
                Search::Range => format!("bucket({name}) IN (?)"),
                Search::Equal => format!(
                    "{}({name}) {}IN (?)",
                    if index.is_label { "label" } else { "tag" },
                    if not { "NOT " } else { "" }
                ),
            }
        }
    }
}
