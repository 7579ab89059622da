//! Sets a property through Zigbee2MQTT.
//!
//! Each command has a connection of its own, with a clean session. So nothing can wait in a queue
//! while the broker is away and open a door an hour later.

use std::time::Duration;

use percent_encoding::percent_decode_str;
use reqwest::Url;
use rumqttc::{AsyncClient, Event, EventLoop, MqttOptions, Outgoing, Packet, QoS};
use serde_json::{Value as Json, json};
use tokio::time::timeout;
use wardkey_mesh::Outcome;

use crate::Error;
use crate::home::nonce;

const ALARM_TOPIC: &str = "wardkey/alarm";
const TIME_TO_SEND: Duration = Duration::from_millis(1500);
const TIME_TO_CONFIRM: Duration = Duration::from_secs(2);

pub(super) struct Bridge {
    url: Url,
    base: String,
}

struct Connection {
    client: AsyncClient,
    events: EventLoop,
    /// Whether the message has been written to the socket.
    is_written: bool,
}

impl Bridge {
    pub(super) fn new(url: &str) -> Result<Self, Error> {
        let url = Url::parse(url).ok().filter(|url| url.scheme() == "mqtt" && url.has_host());
        let url = url.ok_or_else(|| {
            Error::Invalid("write the broker as mqtt://HOST:PORT/BASE_TOPIC".to_owned())
        })?;
        let base = Some(decoded(url.path().trim_matches('/'))).filter(|base| !base.is_empty());
        Ok(Self { url, base: base.unwrap_or_else(|| "zigbee2mqtt".to_owned()) })
    }

    /// It is confirmed only by a fresh report from the device that has the new value.
    pub(super) async fn set(
        &self,
        name: &str,
        property: &str,
        value: Json,
    ) -> Result<Outcome, String> {
        let (state, mut connection) = (format!("{}/{name}", self.base), self.connection()?);
        let mut is_confirmed = false;
        let mut confirms = |packet: &Packet| {
            if let Packet::Publish(report) = packet
                && report.topic == state
                && !report.retain
            {
                is_confirmed |= serde_json::from_slice::<Json>(&report.payload)
                    .is_ok_and(|state| has(&state[property], &value));
            }
            is_confirmed
        };
        let send = async {
            connection
                .client
                .subscribe(&state, QoS::AtMostOnce)
                .await
                .map_err(|error| error.to_string())?;
            connection.until(|packet| matches!(packet, Packet::SubAck(_))).await?;
            connection.publish(&format!("{state}/set"), &json!({property: value})).await?;
            connection.until(|packet| confirms(packet) || matches!(packet, Packet::PubAck(_))).await
        };
        let sent = timeout(TIME_TO_SEND, send)
            .await
            .unwrap_or_else(|_| Err("it does not answer".to_owned()));
        if let Err(why) = sent {
            return if connection.is_written {
                Ok(Outcome::Unknown)
            } else {
                Err(format!("the MQTT broker: {why}"))
            };
        }
        if !confirms(&Packet::PingResp) {
            _ = timeout(TIME_TO_CONFIRM, connection.until(&mut confirms)).await;
        }
        connection.close().await;
        Ok(if is_confirmed { Outcome::Confirmed } else { Outcome::Sent })
    }

    pub(super) async fn alarm(&self, alarm: &Json) -> Result<(), String> {
        let mut connection = self.connection()?;
        connection.publish(ALARM_TOPIC, alarm).await?;
        let taken =
            timeout(TIME_TO_SEND, connection.until(|packet| matches!(packet, Packet::PubAck(_))))
                .await;
        taken.map_err(|error| error.to_string())??;
        connection.close().await;
        Ok(())
    }

    fn connection(&self) -> Result<Connection, String> {
        let id = format!("wardkey{:016x}", nonce().map_err(|error| error.to_string())?);
        let mut options = MqttOptions::new(
            id,
            self.url.host_str().unwrap_or_default(),
            self.url.port().unwrap_or(1883),
        );
        options.set_clean_session(true).set_max_packet_size(1 << 20, 1 << 16);
        if !self.url.username().is_empty() {
            options.set_credentials(
                decoded(self.url.username()),
                decoded(self.url.password().unwrap_or_default()),
            );
        }
        let (client, mut events) = AsyncClient::new(options, 4);
        events.network_options.set_tcp_nodelay(true);
        Ok(Connection { client, events, is_written: false })
    }
}

impl Connection {
    async fn publish(&mut self, topic: &str, payload: &Json) -> Result<(), String> {
        let retain = false;
        self.client
            .publish(topic, QoS::AtLeastOnce, retain, payload.to_string())
            .await
            .map_err(|error| error.to_string())
    }

    async fn until(&mut self, mut is_it: impl FnMut(&Packet) -> bool) -> Result<(), String> {
        loop {
            match self.events.poll().await.map_err(|error| error.to_string())? {
                Event::Incoming(packet) if is_it(&packet) => return Ok(()),
                Event::Outgoing(Outgoing::Publish(_)) => self.is_written = true,
                _ => {}
            }
        }
    }

    async fn close(mut self) {
        // Polling a connection that has failed would make a new one.
        if self.events.network.is_some() && self.client.try_disconnect().is_ok() {
            let flush = async {
                while self
                    .events
                    .poll()
                    .await
                    .is_ok_and(|event| event != Event::Outgoing(Outgoing::Disconnect))
                {
                }
            };
            _ = timeout(Duration::from_millis(100), flush).await;
        }
    }
}

/// Whether a reported value has all of the one that was set.
fn has(reported: &Json, set: &Json) -> bool {
    match set {
        Json::Object(fields) => {
            !fields.is_empty() && fields.iter().all(|(name, wanted)| has(&reported[name], wanted))
        }
        Json::Number(number) => reported.as_f64() == number.as_f64(),
        other => reported == other,
    }
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}
