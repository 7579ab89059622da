//! The reasoner beside Pellet, and what an ontology costs a site.

pub(crate) mod pellet;
pub(crate) mod site;
