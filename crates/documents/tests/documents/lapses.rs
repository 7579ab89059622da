//! Transfers whose rights end while they are under way.

use std::time::Duration;

use bytes::Bytes;
use futures::{StreamExt, stream};
use wardkey_broker::Error::{NotFound, Refused, Unauthenticated};
use wardkey_broker::{Role, Secret};
use wardkey_documents::{Condition, Error, Session, Terms};

use crate::site::{MIB, OPEN, Site, name, noise};

/// It only ends a failing test.
const PATIENCE: Duration = Duration::from_secs(30);

impl Site {
    async fn with_token(&self) -> (Session, Secret) {
        let (ana, hour) = (|| "User:ana".parse().unwrap(), Duration::from_hours(1));
        let operator = self.broker.operator();
        let token = self.broker.create_token(&operator, ana(), Role::User, hour).await.unwrap();
        let caller = self.broker.authenticate(token.expose(), [127, 0, 0, 1].into()).await.unwrap();
        (self.documents.session(&caller, ana()).await.unwrap(), token)
    }

    async fn revoke(&self, token: &Secret) {
        self.broker.revoke_token(&self.broker.operator(), token.expose()).await.unwrap();
    }
}

#[tokio::test]
async fn a_download_stops_with_its_token() {
    let site = Site::new(OPEN, "[]").await;
    site.user("ben").await.put("scan", noise(MIB + 1)).await.unwrap();
    let (ana, token) = site.with_token().await;
    let mut reading = ana.get(&name("scan")).await.unwrap();
    assert!(reading.next().await.unwrap().is_some());
    site.revoke(&token).await;
    assert!(matches!(reading.next().await, Err(Error::Broker(Unauthenticated))));
}

#[tokio::test]
async fn an_upload_whose_token_is_revoked_with_its_last_byte_stores_nothing() {
    let site = Site::new(OPEN, "[]").await;
    let (ana, token) = site.with_token().await;
    let content = stream::once(async {
        site.revoke(&token).await;
        Ok(Bytes::from("late"))
    });
    let written = ana.put(&name("note"), content, Terms::default()).await;
    assert!(matches!(written, Err(Error::Broker(Unauthenticated))));
    assert_eq!(site.user("ben").await.all().await, "");
}

#[tokio::test]
async fn an_upload_that_would_go_on_stops_with_its_permit() {
    let site = Site::new(OPEN, "[]").await;
    let (ana, _token) = site.with_token().await;
    let first = stream::once(async {
        site.apply("", "[]").await;
        Ok(Bytes::from("the start"))
    });
    let name = name("note");
    let upload = ana.put(&name, first.chain(stream::pending()), Terms::default());
    let written = tokio::time::timeout(PATIENCE, upload).await.unwrap();
    assert!(matches!(written, Err(Error::Broker(Refused(_)))));
}

#[tokio::test]
async fn a_slow_copy_stops_once_its_original_may_not_be_read() {
    let site = Site::new(OPEN, "[]").await;
    site.user("ben").await.put("note", "private").await.unwrap();
    // The original is read on the first beat, and the copy is written on the second.
    let pace = Duration::from_secs(4);
    let paced = site.again(|options| options.pace = Some(pace)).await;
    let (ana, from, to) = (paced.user("ana").await, name("note"), name("copy"));
    let forbid = async {
        tokio::time::sleep(pace + pace / 4).await;
        let forbid = r#"forbid (principal == User::"ana", action, resource == Document::"note");"#;
        paced.apply(&format!("{OPEN} {forbid}"), "[]").await;
    };
    let (copied, ()) = tokio::join!(ana.0.copy(&from, &to, Condition::Always), forbid);
    assert!(matches!(copied, Err(Error::Broker(NotFound(_)))), "{copied:?}");
    assert_eq!(site.user("ben").await.all().await, "note");
}
