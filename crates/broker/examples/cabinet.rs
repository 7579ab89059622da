//! A new enforcement point, from the documented API alone: a cabinet of medicines whose drawers open
//! as the policy says. It gets the glass, the alarms and the log with no code of its own.
//!
//! Run it with `cargo run -p wardkey-broker --example cabinet`.

use std::net::Ipv4Addr;
use std::time::Duration;

use wardkey_broker::{Broker, Config, Files};
use wardkey_door::{
    Caller, Denial, DirectoryEdit, Door, Emergency, Error, Permit, Question, Refusal, Role,
};
use wardkey_policy::{Entity, EntityId, Open, Record, Source, Value};
use wardkey_store::{Location, Store};

struct Cabinet {
    door: Door,
}

impl Cabinet {
    /// Opens one drawer. By the time there is a permit, the log has it and any alarm is raised.
    async fn open(&self, caller: &Caller, drawer: &EntityId) -> Result<String, Denial> {
        let permit = self.door.authorize(caller, question(caller, "read", drawer)?).await?;
        Ok(unlock(&permit))
    }

    /// Whether to show the menu for stocking at all. The residual answers for every drawer at once.
    async fn offers_stocking(&self, caller: &Caller) -> Result<bool, Error> {
        let any = question(caller, "stock", &EntityId::new("Drawer", "any")?)?;
        let view = self.door.view(caller).await?;
        Ok(view.residual(&any, &[Open::Resource]).await?.may_permit())
    }

    /// Fills a drawer. The decision, the change and the log's entry commit together, or not at all.
    async fn stock(
        &self,
        caller: &Caller,
        drawer: &EntityId,
        is_controlled: bool,
    ) -> Result<(), Error> {
        let stocking = question(caller, "stock", drawer)?;
        let mut facts = Record::default();
        facts.insert("controlled", Value::Bool(is_controlled));
        let drawer = Entity::new(drawer.clone()).with_attributes(&facts);
        let stocked = self.door.write(caller, move |tx| {
            // The policy must permit it on the drawer as it is, and as it is to be.
            if tx.view().directory().get(drawer.id()).is_some() {
                tx.authorize(&stocking)?;
            }
            tx.authorize_as(stocking, &drawer)?;
            tx.edit_directory(DirectoryEdit::owned_by("cabinet").put([&drawer]))
        });
        stocked.await
    }
}

/// Drives the lock. It takes no drawer's name, so it can open only the one that was permitted.
fn unlock(permit: &Permit) -> String {
    format!("{} is open", permit.resource().id())
}

fn question(caller: &Caller, action: &str, drawer: &EntityId) -> Result<Question, Error> {
    let principal = caller.entity().ok_or(Error::Unauthenticated)?.clone();
    Ok(Question::new(principal, EntityId::action(action), drawer.clone()))
}

async fn sign_in(broker: &Broker, name: &str) -> Result<Caller, Error> {
    let (person, hour) = (EntityId::new("User", name)?, Duration::from_hours(1));
    let token = broker.create_token(&broker.operator(), person, Role::User, hour).await?;
    broker.authenticate(token.expose(), Ipv4Addr::LOCALHOST.into()).await
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let store = Store::open(Location::parse("sqlite:store.db", folder.path())?).await?;
    let broker = Broker::open(store, Config::default()).await?;
    let policy = Source::new("policy/cabinet.cedar", include_str!("cabinet.cedar"));
    broker.apply(&broker.operator(), Files::new([policy])?).await?;

    let cabinet = Cabinet { door: broker.door().clone() };
    let pharmacist = sign_in(&broker, "pia").await?;
    let nurse = sign_in(&broker, "ana").await?;
    let porter = sign_in(&broker, "tom").await?;
    let (saline, morphine) = ("Drawer:saline".parse()?, "Drawer:morphine".parse()?);

    assert!(cabinet.offers_stocking(&pharmacist).await?);
    cabinet.stock(&pharmacist, &saline, false).await?;
    cabinet.stock(&pharmacist, &morphine, true).await?;
    assert!(!cabinet.offers_stocking(&nurse).await?);
    cabinet.stock(&porter, &saline, false).await?;
    assert!(cabinet.stock(&porter, &morphine, false).await.is_err());

    println!("{}", cabinet.open(&nurse, &saline).await?);
    let refused = cabinet.open(&nurse, &morphine).await;
    assert!(matches!(refused, Err(Denial::Refused(Refusal::NeedsGlass { .. }))));

    let emergency = Emergency::new("User:ana".parse()?, morphine.clone());
    broker.break_glass(&nurse, emergency, "Cardiac arrest in bay 4".to_owned()).await?;
    println!("{}", cabinet.open(&nurse, &morphine).await?);
    let alarms = broker.inbox(&broker.operator(), None, 0, 10).await?;
    assert!(alarms.iter().any(|notice| notice.channel == "alarm"));
    Ok(())
}

#[test]
fn the_story_holds() -> Result<(), Box<dyn std::error::Error>> {
    main()
}
