//! Starting and stopping.

use std::net::Ipv4Addr;

use wardkey_server::{Error, Server};

use crate::{Site, client, on_any_port};

#[tokio::test(flavor = "multi_thread")]
async fn it_refuses_plaintext_beyond_loopback_and_an_address_that_is_taken() {
    let site = Site::new().await;
    let mut options = on_any_port();
    options.listen.set_ip(Ipv4Addr::UNSPECIFIED.into());
    let refused = Server::bind(site.broker.clone(), options.clone()).await;
    assert!(matches!(refused, Err(Error::Plaintext(_))));

    options.listen = site.serve().await.trim_start_matches("http://").parse().unwrap();
    assert!(matches!(Server::bind(site.broker.clone(), options).await, Err(Error::Bind(..))));
}

#[tokio::test(flavor = "multi_thread")]
async fn it_answers_until_it_is_told_to_stop() {
    let site = Site::new().await;
    let server = Server::bind(site.broker.clone(), on_any_port()).await.unwrap();
    let ready = format!("{}/readyz", server.url());
    let (stop, stopped) = tokio::sync::oneshot::channel();
    let running = tokio::spawn(server.run(async { stopped.await.unwrap() }));
    assert_eq!(client().get(&ready).send().await.unwrap().status(), 200);
    stop.send(()).unwrap();
    running.await.unwrap();
    assert!(client().get(&ready).send().await.is_err());
}
