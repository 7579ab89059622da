//! The residual, for an enforcement point whose devices decide by themselves.
//!
//! An [`OfflineView`] gives each holder's [`OfflineRights`], and those give an [`Entitlement`] for each
//! function: the rules that a ticket may carry.

use std::collections::BTreeSet;
use std::sync::Arc;

use wardkey_policy::{
    EMERGENCY, Entity, EntityId, Needs, Offline, Open, Policy, Problem, Request, Residual, Set,
    Value,
};
use wardkey_ticket::{Packed, Profile};

use crate::question::{DERIVED, TIMES};
use crate::state::Snapshot;
use crate::world::{NOBODY, World, above, residual};
use crate::{Duties, Error, LoggedTransaction, View, glass};

const ARGUMENTS: &str = "args";

/// All that tickets and profiles follow from, at one revision.
///
/// It fetches rows when they are first needed and waits for them, so it is not for async code.
#[derive(Clone)]
pub struct OfflineView {
    view: View,
    snapshot: Arc<Snapshot>,
    /// It remembers which rows have been read.
    world: Arc<World>,
    suspended: BTreeSet<EntityId>,
}

/// Someone's residual, with the function and the device still open.
pub struct OfflineRights<'a> {
    site: &'a OfflineView,
    request: Request,
    residual: Residual,
}

/// What a ticket may say of one function, on one device or on any. Only the door makes one:
///
/// ```compile_fail,E0599
/// let entitlement = wardkey_door::offline::Entitlement::default();
/// ```
/// ```compile_fail,E0616
/// fn redirect(entitlement: &mut wardkey_door::offline::Entitlement) {
///     entitlement.function = "unlock".to_owned();
/// }
/// ```
pub struct Entitlement {
    function: String,
    device: Option<String>,
    rules: Vec<Offline>,
    fitting: Option<Packed>,
    denying: Vec<Arc<Policy>>,
}

/// Why a holder's rights cannot go in a ticket.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Unticketable {
    /// The policy of this id permits on a custom obligation.
    #[error("the policy `{0}` cannot go in a ticket: a device cannot do a custom obligation")]
    CustomObligation(String),
    /// A policy reads what a device does not know, or a fact cannot be had.
    #[error(transparent)]
    Undecidable(#[from] Problem),
}

impl LoggedTransaction<'_> {
    /// The site as devices must follow it.
    pub fn offline_view(&mut self) -> Result<OfflineView, Error> {
        let suspended = glass::suspensions(self)?.into_iter().map(|(holder, _)| holder).collect();
        let view = self.view();
        let world = World::new(view.door.view_of(view.snapshot.clone(), &crate::Caller::OPERATOR));
        Ok(OfflineView {
            snapshot: view.snapshot.clone(),
            view: view.clone(),
            world: Arc::new(world),
            suspended,
        })
    }
}

impl OfflineView {
    /// The site.
    pub fn view(&self) -> &View {
        &self.view
    }

    /// Whether the same is sure to follow from both, as it is when only a token has changed.
    pub fn is_like(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.snapshot.version.engine, &other.snapshot.version.engine)
            && self.snapshot.version.manifest.has_ontology_of(&other.snapshot.version.manifest)
            && self.view.directory().is_copy_of(other.view.directory())
            && self.suspended == other.suspended
            && self.world.view.tables() == other.world.view.tables()
    }

    /// The same, with the rows that were read for an earlier view which it [is like](Self::is_like).
    #[must_use]
    pub fn watching(self, earlier: &Self) -> Self {
        Self { world: earlier.world.clone(), ..self }
    }

    /// Whether the site has any table, so that something may follow from rows.
    pub fn has_tables(&self) -> bool {
        self.world.has_tables()
    }

    /// Whether anything that has been asked of it so far rests on rows.
    pub fn rests_on_rows(&self) -> bool {
        self.world.rests_on_rows()
    }

    /// Whether any of those rows has changed since, or could not be read and is worth another try.
    pub async fn is_outdated(&self) -> bool {
        self.world.is_outdated().await
    }

    /// Fails if any row that was needed could not be read.
    pub fn check(&self) -> Result<(), Error> {
        self.world.check()
    }

    /// A device that the directory has, with what its row adds, and everything that it is in.
    pub fn device(&self, id: &EntityId) -> Result<Option<(Entity, Vec<EntityId>)>, Error> {
        let Some(listed) = self.view.directory().get(id) else { return Ok(None) };
        let rows = if self.snapshot.reasoning_over_rows().is_some() {
            let request = Request::new(id.with_id(NOBODY), EntityId::action(""), id.clone());
            self.supplied(&request, &[Open::Principal])?.0.entities
        } else {
            self.world.resolve_blocking(|| {
                let entity = self.world.row(id)?.unwrap_or_else(|| listed.clone());
                self.world.led_to(entity, &Needs::GROUPS, &[])
            })??
        };
        // A profile is no secret, so it has no cell that the policy does not read.
        let read = &self.snapshot.version.engine.reach().names;
        let entity = (rows.iter().find(|row| row.id() == id).unwrap_or(listed).clone())
            .without_attributes(|name| listed.attribute(name).is_none() && !read.contains(name));
        Ok(Some((entity, above(id, &rows, self.view.directory()).cloned().collect())))
    }

    /// Only those who are in the directory hold tickets, and only while their facts can be had.
    pub fn rights_of(&self, entity: &EntityId) -> Option<OfflineRights<'_>> {
        self.view.directory().get(entity)?;
        let request = Request::new(
            entity.clone(),
            EntityId::action(""),
            EntityId::new(Profile::TYPE, "").ok()?,
        );
        let keys = TIMES.into_iter().chain([ARGUMENTS]).map(Open::Context);
        let open: Vec<Open<'_>> = keys.chain([Open::AnyAction, Open::Resource]).collect();
        let derived = self.snapshot.inference.as_ref().map(|_| Open::Context(DERIVED));
        let open = [&open[..], derived.as_slice()].concat();
        let (mut request, own_row) = self.supplied(&request, &[Open::Resource]).ok()?;
        let residual = residual(&self.snapshot, &request, own_row.as_ref(), &open);
        request.entities.splice(0..0, own_row);
        Some(OfflineRights { site: self, request, residual })
    }

    /// The request with the rows that it leads to and all that follows from them, and the
    /// principal's own row.
    fn supplied(
        &self,
        request: &Request,
        open: &[Open<'_>],
    ) -> Result<(Request, Option<Entity>), Error> {
        let supplied = self.world.resolve_blocking(|| {
            let mut request = Request::clone(request);
            request.entities.clear();
            let own_row = self.world.supply(&mut request, open)?;
            if self.snapshot.reasoning_over_rows().is_some() {
                self.world.reason(&mut request, 0, false)?;
            }
            Ok::<_, Problem>((request, own_row))
        });
        Ok(supplied??)
    }
}

impl OfflineRights<'_> {
    /// For one device, or else for any. It fails on a policy that a device could not apply.
    pub fn entitlement(
        &self,
        function: &str,
        device: Option<&str>,
    ) -> Result<Entitlement, Unticketable> {
        let nothing = Entitlement {
            function: function.to_owned(),
            device: device.map(str::to_owned),
            rules: Vec::new(),
            fitting: None,
            denying: Vec::new(),
        };
        let (schema, directory, mut request) =
            (self.site.view.schema(), self.site.view.directory(), self.request.clone());
        let action = EntityId::action(function);
        request.action = schema.map_or(&action, |schema| schema.resolve_action(&action)).clone();
        request.resource = request.resource.with_id(device.unwrap_or_default());
        let mut open: Vec<Open<'_>> =
            device.is_none().then_some(Open::Resource).into_iter().collect();
        for key in TIMES.into_iter().chain([ARGUMENTS, EMERGENCY]) {
            if schema.is_none_or(|schema| schema.declares(&request.action, key)) {
                request.context.insert(key, Value::Bool(false));
                let is_barred =
                    key == EMERGENCY && self.site.suspended.contains(&request.principal);
                open.extend((!is_barred).then_some(Open::Context(key)));
            }
        }
        let snapshot = &self.site.snapshot;
        if snapshot.inference.is_some()
            && schema.is_none_or(|schema| schema.declares(&request.action, DERIVED))
        {
            request.context.insert(DERIVED, Value::Set(Set::default()));
            match device {
                Some(_) => snapshot.derive(&mut request)?,
                None => open = snapshot.leaving(&open),
            }
        }
        let fitting = schema.map(|schema| schema.fitting_arguments(&request, device.is_some()));
        if fitting == Some(None) || (device.is_some() && directory.get(&request.resource).is_none())
        {
            return Ok(nothing);
        }
        if device.is_some() {
            let (supplied, own_row) = self.site.supplied(&request, &[]).map_err(Problem::new)?;
            request = supplied;
            request.entities.splice(0..0, own_row);
        }
        let left = self.residual.narrow(&request, &open, directory);
        let certain =
            left.policies().filter(|(policy, is_certain)| policy.forbids() && *is_certain);
        let denying: Vec<Arc<Policy>> = certain.map(|(policy, _)| policy.clone()).collect();
        if !left.may_permit() || !denying.is_empty() {
            return Ok(Entitlement { denying, ..nothing });
        }
        let has_custom = |policy: &Policy| !Duties::of(policy.obligations()).custom().is_empty();
        if let Some((policy, _)) =
            left.policies().find(|(policy, _)| !policy.forbids() && has_custom(policy))
        {
            return Err(Unticketable::CustomObligation(policy.id().to_owned()));
        }
        Ok(Entitlement { rules: left.offline()?, fitting: fitting.flatten(), ..nothing })
    }
}

impl Entitlement {
    /// The function.
    pub fn function(&self) -> &str {
        &self.function
    }

    /// The device, unless it is for any.
    pub fn device(&self) -> Option<&str> {
        self.device.as_deref()
    }

    /// The permits and the forbids. There are none unless something can be permitted.
    pub fn rules(&self) -> &[Offline] {
        &self.rules
    }

    /// What the schema requires of the arguments.
    pub fn fitting(&self) -> Option<&Packed> {
        self.fitting.as_ref()
    }

    /// The forbids that leave nothing to permit.
    pub fn denying(&self) -> &[Arc<Policy>] {
        &self.denying
    }
}
