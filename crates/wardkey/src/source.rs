//! Where consents find their data: in the records and in the documents.

use async_trait::async_trait;
use wardkey_broker::Error;
#[cfg(feature = "documents")]
use wardkey_documents::{Documents, Name};
use wardkey_door::share::{Extent, Extract, ProposedShare, Share};
#[cfg(feature = "sql")]
use wardkey_records::Records;
use wardkey_sharing::{Data, Source};

use crate::parts::{DOCUMENTS, SQL};

/// The most that one use may have. The agent holds all of it in memory.
const LARGEST: usize = 64 << 20;

pub(crate) struct Stores {
    #[cfg(feature = "sql")]
    pub(crate) records: Records,
    #[cfg(feature = "documents")]
    pub(crate) documents: Documents,
}

#[async_trait]
impl Source for Stores {
    async fn entity_type(
        &self,
        share: &ProposedShare,
        data: &Data,
    ) -> Result<Option<String>, Error> {
        match data {
            #[cfg(feature = "sql")]
            Data::Records { table, columns } => {
                let view = share.view().await?;
                let table = view
                    .table(table)
                    .filter(|table| columns.iter().all(|name| table.column(name).is_some()));
                Ok(table.map(|table| table.entity_type.clone()))
            }
            // Whether there is such a document is not the consumer's to know.
            #[cfg(feature = "documents")]
            Data::Document(name) => {
                let name: Name = name.parse()?;
                Ok((!name.is_folder()).then(|| name.entity().type_name().to_owned()))
            }
            other => out_of_reach(other),
        }
    }

    async fn extent(
        &self,
        share: &ProposedShare,
        data: &Data,
        last_row: i64,
    ) -> Result<Option<Extent>, Error> {
        match data.clone() {
            #[cfg(feature = "sql")]
            Data::Records { table, columns } => {
                let records = self.records.clone();
                let share = share.clone();
                on_sql_threads(async move {
                    records.extent(&share, (&table, &columns), last_row, LARGEST).await
                })
                .await
            }
            #[cfg(feature = "documents")]
            Data::Document(name) => {
                Ok(share.permits(name.parse::<Name>()?.entity()).await?.then(Extent::default))
            }
            other => out_of_reach(&other),
        }
    }

    async fn extract(&self, share: &Share, data: &Data) -> Result<Option<Extract>, Error> {
        match data.clone() {
            #[cfg(feature = "sql")]
            Data::Records { table, columns } => {
                let records = self.records.clone();
                let share = share.clone();
                on_sql_threads(
                    async move { records.extract(&share, (&table, &columns), LARGEST).await },
                )
                .await
            }
            #[cfg(feature = "documents")]
            Data::Document(name) => {
                match self.documents.extract(share, &name.parse()?, LARGEST).await {
                    Err(wardkey_documents::Error::Broker(error)) => Err(error),
                    other => other.map_err(unavailable),
                }
            }
            other => out_of_reach(&other),
        }
    }
}

#[cfg(feature = "sql")]
async fn on_sql_threads<T: Send + 'static>(
    work: impl Future<Output = Result<T, wardkey_records::Error>> + Send + 'static,
) -> Result<T, Error> {
    wardkey_records::spawn(work).await.map_err(unavailable)?.map_err(|error| match error {
        wardkey_records::Error::Broker(error) => error,
        wardkey_records::Error::Statement { message, .. } => Error::invalid(message),
        other => unavailable(other),
    })
}

/// It is an error if the data is kept by a part that this build lacks.
fn out_of_reach<T>(data: &Data) -> Result<Option<T>, Error> {
    let part = if matches!(data, Data::Document(_)) { DOCUMENTS } else { SQL };
    part.require(&format!("the data is {data}"))?;
    Ok(None)
}

fn unavailable(error: impl ToString) -> Error {
    Error::Unavailable(error.to_string())
}
