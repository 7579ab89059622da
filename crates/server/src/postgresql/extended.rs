//! The extended query protocol: prepared statements, and portals.

use std::sync::Arc;

use pgwire::messages::data::ParameterDescription;
use pgwire::messages::extendedquery::{
    Bind, BindComplete, Describe, Execute, Parse, ParseComplete, PortalSuspended,
    TARGET_TYPE_BYTE_STATEMENT,
};
use pgwire::messages::response::{CommandComplete, EmptyQueryResponse};
use wardkey_records::{Error, Statement, Value};

use super::conversation::Conversation;
use super::portal::{Formats, Named, Portal};
use super::wire::Fault;
use super::{parameters, types};

const MOST_STATEMENTS: usize = 1000;
const MOST_STATEMENT_BYTES: usize = 4 << 20;
/// Each that is open holds a connection to the store.
const MOST_PORTALS: usize = 8;

impl Conversation {
    pub(super) async fn parse(
        &mut self,
        Parse { name, query, type_oids, .. }: Parse,
    ) -> Result<(), Fault> {
        let name = name.unwrap_or_default();
        if name.is_empty() {
            self.statements.remove(&name);
        } else if self.statements.contains_key(&name) {
            return Err(
                Error::new("42P05", format!("prepared statement {name:?} already exists")).into()
            );
        } else if self.statements.len() >= MOST_STATEMENTS
            || self.statements.values().map(|named| named.size).sum::<usize>()
                > MOST_STATEMENT_BYTES
        {
            return Err(
                Error::new("54000", "the connection has too many prepared statements").into()
            );
        }
        let declared: Vec<_> =
            type_oids.iter().map(|oid| types::member(*oid).map(|(_, kind)| kind)).collect();
        let caller = self.caller().await?;
        let prepared =
            self.session.prepare(&caller, Statement::parse_one(&query)?, &declared).await?;
        let oid = |(at, parameter): (usize, &wardkey_records::Parameter)| match type_oids.get(at) {
            Some(&(0 | types::UNKNOWN)) | None => types::oid(parameter.kind, parameter.is_list),
            Some(declared) => *declared,
        };
        let oids = prepared.parameters().iter().enumerate().map(oid).collect();
        self.statements.insert(
            name.clone(),
            Arc::new(Named { prepared, oids, size: name.len() + query.len() }),
        );
        self.wire.send(ParseComplete::new())
    }

    pub(super) fn bind(&mut self, bind: Bind) -> Result<(), Fault> {
        let (statement, name) =
            (self.statement(bind.statement_name)?, bind.portal_name.unwrap_or_default());
        let (wanted, given) = (statement.prepared.parameters(), bind.parameters.len());
        if wanted.len() != given {
            return Err(Error::new(
                "08P01",
                format!("the statement takes {} parameters, and was given {given}", wanted.len()),
            )
            .into());
        }
        let formats = Formats::new(bind.parameter_format_codes, given)?;
        let read = |(at, bytes): (usize, &Option<bytes::Bytes>)| match bytes {
            Some(bytes) => parameters::read(
                bytes,
                statement.oids[at],
                wanted[at].is_list,
                formats.is_binary(at),
            ),
            None => Ok(Value::Null),
        };
        let values = Some(bind.parameters.iter().enumerate().map(read).collect::<Result<_, _>>()?);
        let formats = Formats::new(
            bind.result_column_format_codes,
            statement.prepared.fields().map_or(0, <[_]>::len),
        )?;
        if self.portals.len() >= MOST_PORTALS {
            self.portals.retain(|_, portal| portal.values.is_some() || portal.cursor.is_some());
        }
        if self.portals.len() >= MOST_PORTALS && !self.portals.contains_key(&name) {
            return Err(Error::new(
                "54000",
                format!("a connection may have {MOST_PORTALS} results open"),
            )
            .into());
        }
        self.portals.insert(name, Portal { statement, values, formats, cursor: None });
        self.wire.send(BindComplete::new())
    }

    pub(super) fn describe(&mut self, describe: Describe) -> Result<(), Fault> {
        if describe.target_type == TARGET_TYPE_BYTE_STATEMENT {
            let statement = self.statement(describe.name)?;
            self.wire.send(ParameterDescription::new(statement.oids.clone()))?;
            return Formats::default().describe(statement.prepared.fields(), &mut self.wire);
        }
        let portal = self.portals.get(&describe.name.unwrap_or_default()).ok_or_else(no_portal)?;
        portal.formats.describe(portal.statement.prepared.fields(), &mut self.wire)
    }

    pub(super) async fn execute(&mut self, execute: Execute) -> Result<(), Fault> {
        let (name, caller) = (execute.name.unwrap_or_default(), self.caller().await?);
        let mut portal = self.portals.remove(&name).ok_or_else(no_portal)?;
        if let Some(values) = portal.values.take() {
            portal.cursor = Some(self.start(&caller, &portal.statement.prepared, values).await?);
        }
        let most =
            usize::try_from(execute.max_rows).ok().filter(|most| *most > 0).unwrap_or(usize::MAX);
        match portal.cursor.take() {
            None => self.wire.send(CommandComplete::new("SELECT 0".to_owned()))?,
            Some(mut cursor) => {
                match (self.send(&mut cursor, most, &portal.formats).await?, cursor.reply.tag()) {
                    (true, tag) if tag.is_empty() => self.wire.send(EmptyQueryResponse::new())?,
                    (true, tag) => self.wire.send(CommandComplete::new(tag))?,
                    (false, _) => {
                        portal.cursor = Some(cursor);
                        self.wire.send(PortalSuspended::new())?;
                    }
                }
            }
        }
        if portal.cursor.is_some() || !name.is_empty() {
            self.portals.insert(name, portal);
        }
        Ok(())
    }

    fn statement(&self, name: Option<String>) -> Result<Arc<Named>, Error> {
        let name = name.unwrap_or_default();
        self.statements.get(&name).cloned().ok_or_else(|| {
            Error::new("26000", format!("prepared statement {name:?} does not exist"))
        })
    }
}

fn no_portal() -> Error {
    Error::new("34000", "there is no such portal")
}
