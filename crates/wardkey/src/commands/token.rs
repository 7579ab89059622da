//! `wardkey token`.

use serde_json::{Value as Json, json};

use crate::arguments::TokenCommand;
use crate::failure::Failure;
use crate::output::{list, remark, say};
use crate::site::OpenSite;

pub(super) async fn run(site: &OpenSite, command: TokenCommand) -> Result<(), Failure> {
    let OpenSite { broker, operator, settings, .. } = site;
    match command {
        TokenCommand::Create { role, entity, expires_in } => {
            let lasts = expires_in.unwrap_or(settings.tokens_last);
            let secret = broker.create_token(operator, entity, role, lasts).await?;
            broker.settle().await;
            say(secret.expose())
        }
        TokenCommand::List(listing) => {
            let tokens: Vec<Json> =
                broker.tokens(operator).await?.iter().map(|t| json!(t)).collect();
            let columns = ["/id", "/role", "/entity", "/created", "/expires", "/revoked"];
            list(listing.format, &columns, &tokens)
        }
        TokenCommand::Revoke { id } => {
            let token = broker.revoke_token(operator, &id).await?;
            broker.settle().await;
            remark(format_args!(
                "revoked {}, the {} token of {}",
                token.id, token.role, token.entity
            ));
            Ok(())
        }
    }
}
