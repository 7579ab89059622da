//! COPY and MOVE.
//!
//! The standard deletes what is at the destination first. Here that goes last, so a request that is
//! denied loses nothing, and a document that is replaced keeps its labels.

use std::collections::HashSet;

use axum::http::{StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use wardkey_broker::Error::NotFound;
use wardkey_documents::{Condition, Error, Listing, Name};
use wardkey_web::failure::Failure;
use wardkey_web::transfer::{missing, text};

use super::{Visit, name_at, without_slash};

impl Visit {
    pub(super) async fn transplant(&self, is_move: bool) -> Result<Response, Failure> {
        let source = self.find(&self.name).await?.ok_or_else(missing)?;
        let uri: Option<Uri> = text(&self.headers, "destination").and_then(|uri| uri.parse().ok());
        let to = name_at(
            uri.ok_or_else(|| Failure::bad_request("the Destination must be a URL"))?.path(),
        )?;
        let (from, old) = (&source.name, self.find(&to).await?.map(|item| item.name));
        let to = if from.is_folder() { to.as_folder() } else { without_slash(&to)? };
        let is_in = |inner: &Name, outer: &Name| {
            inner.as_folder().as_str().starts_with(outer.as_folder().as_str())
        };
        if is_in(from, &to) || is_in(&to, from) {
            return Err(Failure::new(
                StatusCode::FORBIDDEN,
                "the source and the destination overlap",
            ));
        }
        let replaces =
            !text(&self.headers, "overwrite").is_some_and(|flag| flag.eq_ignore_ascii_case("F"));
        let version = source.document.as_ref().map(|document| &*document.version);
        if (old.is_some() && !replaces) || !self.condition()?.holds(version.or(Some(""))) {
            return Err(Failure::new(
                StatusCode::PRECONDITION_FAILED,
                "the destination exists, or the source has changed",
            ));
        }
        self.require_parent(&to).await?;
        self.require_unlocked(old.as_ref().unwrap_or(&to)).await?;

        let is_deep = is_move || text(&self.headers, "depth") != Some("0");
        let names = if is_deep { self.tree(from).await? } else { vec![from.clone()] };
        let moved =
            |name: &Name| format!("{to}{}", &name.as_str()[from.as_str().len()..]).parse::<Name>();
        let targets: Vec<Name> = names.iter().map(moved).collect::<Result<_, _>>()?;
        let replaced = match &old {
            Some(old) => self.tree(old).await?,
            None => Vec::new(),
        };
        if is_move {
            self.require_unlocked(from).await?;
            let condition = if from.is_folder() { Condition::Always } else { self.condition()? };
            self.session.rename(from, &to, condition, replaces).await?;
            self.locks.release_all(from, &self.caller);
        } else {
            // A folder that is there only by what it holds needs no making.
            let is_implied = source.document.is_none() && names.len() > 1;
            for (name, target) in names.iter().zip(&targets).skip(usize::from(is_implied)) {
                let condition = if replaces { Condition::Always } else { Condition::Absent };
                self.session.copy(name, target, condition).await?;
            }
        }
        self.prune(replaced, targets).await?;
        Ok(if old.is_some() { StatusCode::NO_CONTENT } else { StatusCode::CREATED }.into_response())
    }

    /// The name, and then all that the caller may read below it.
    async fn tree(&self, top: &Name) -> Result<Vec<Name>, Failure> {
        let (mut names, mut listing) = (vec![top.clone()], Listing::default());
        listing.is_deep = true;
        if top.is_folder() {
            names.extend(self.session.list(top, listing).await?.into_iter().map(|item| item.name));
        }
        Ok(names)
    }

    /// Deletes what was at the destination and has not just been written.
    async fn prune(&self, old: Vec<Name>, written: Vec<Name>) -> Result<(), Failure> {
        let kept: HashSet<Name> = written
            .into_iter()
            .flat_map(|name| std::iter::successors(Some(name), Name::parent))
            .collect();
        for name in old.iter().filter(|name| !kept.contains(name)) {
            match self.session.delete(name, Condition::Always).await {
                // It went with its folder.
                Err(Error::Broker(NotFound(_))) => {}
                deleted => deleted?,
            }
        }
        Ok(())
    }
}
