//! Where consents find their data: in the records and in the documents.

use async_trait::async_trait;
use wardkey_broker::Error;
use wardkey_broker::sharing::{Errand, Extract};
use wardkey_documents::{Documents, Name};
use wardkey_policy::Problem;
use wardkey_records::Records;
use wardkey_sharing::{Data, Source};

/// The most that one use may have. The agent holds all of it in memory.
const LARGEST: usize = 64 << 20;

pub(crate) struct Stores(pub(crate) Records, pub(crate) Documents);

#[async_trait]
impl Source for Stores {
    async fn entity_type(&self, errand: &Errand, data: &Data) -> Result<Option<String>, Error> {
        Ok(match data {
            Data::Records { table, columns } => {
                let view = errand.view().await?;
                let table = view
                    .table(table)
                    .filter(|table| columns.iter().all(|name| table.column(name).is_some()));
                table.map(|table| table.entity_type.clone())
            }
            // Whether there is such a document is not the consumer's to know.
            Data::Document(name) => {
                let name: Name = name.parse()?;
                (!name.is_folder()).then(|| name.entity().type_name().to_owned())
            }
            _ => None,
        })
    }

    async fn extract(
        &self,
        errand: &Errand,
        data: &Data,
        last_row: i64,
    ) -> Result<Option<Extract>, Error> {
        match data.clone() {
            Data::Records { table, columns } => {
                let (records, errand) = (self.0.clone(), errand.clone());
                let work = async move {
                    records.extract(&errand, (&table, &columns), last_row, LARGEST).await
                };
                wardkey_records::spawn(work).await.map_err(unavailable)?.map_err(
                    |error| match error {
                        wardkey_records::Error::Broker(error) => error,
                        wardkey_records::Error::Statement { message, .. } => {
                            Problem::new(message).into()
                        }
                        other => unavailable(other),
                    },
                )
            }
            Data::Document(name) => match self.1.extract(errand, &name.parse()?, LARGEST).await {
                Err(wardkey_documents::Error::Broker(error)) => Err(error),
                other => other.map_err(unavailable),
            },
            _ => Ok(None),
        }
    }
}

fn unavailable(error: impl ToString) -> Error {
    Error::Unavailable(error.to_string())
}
