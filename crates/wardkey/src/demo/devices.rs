//! The same policy on doors, lamps and a pump, which are simulated, while their server is down.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use wardkey_devices::Import;
use wardkey_node::{Holder, Instruction, Node, Results, Route, Target, enrol};
use wardkey_policy::Problem;
use wardkey_server::{Options, Server};

use super::story::scene;
use crate::failure::{Failure, unusable};
use crate::output::say;
use crate::site::OpenSite;

const HOMES: &str = ".wardkey/demo-nodes";
const ANY_PORT: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 0);
const NEW_LAMP: &str = "id,kind,place,leader,functions\nlamp-4,light,Ward:cardiology,door-cardiology,set_state(value: ON|OFF)";

/// The devices have a server of their own, so that the story can stop it.
pub(super) struct Ward<'a> {
    site: &'a OpenSite,
    nodes: Vec<Node>,
    url: String,
    homes: PathBuf,
    serving: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

/// Gives the ward, whose devices run until it is dropped.
pub(super) async fn tell(site: &OpenSite) -> Result<Ward<'_>, Failure> {
    say("\n6. Doors, lamps and a pump, simulated, that check tickets by themselves")?;
    let mut ward = Ward::open(site).await?;
    let maternity = ward.node("door-maternity", |_| {}).await?;
    let cardiology = ward
        .node("door-cardiology", |options| options.neighbours.push(maternity.address()))
        .await?;
    let (pump, route) = (
        ward.node("pump-1", |options| options.leaders.push(cardiology.address())).await?,
        Route::leader(cardiology.address()),
    );
    let (ana, dana) = (ward.holder("User:ana").await?, ward.holder("User:dana").await?);
    let send = async |who: &Holder, instruction: &Instruction| {
        Ok::<_, Failure>(who.send(&who.sign(instruction).await?, route).await?)
    };

    let ticket = ana.ticket(&Target::default(), &[], None).await?;
    dana.ticket(&Target::named(["pump-1"]), &[], None).await?;
    scene(
        "Nurse Ana gets a ticket for her shift.",
        &format!("{} bytes, for {}", ticket.bytes.len(), ticket.functions.join(", ")),
    )?;
    site.devices.import(&site.operator, Import::new("lamp.csv", NEW_LAMP.into())).await?;
    until(async || Ok(ana.discover(cardiology.address(), &Target::default(), 2).await?.len() == 7))
        .await?;
    // On a second run the devices have new nodes, and refuse commands from the second of that change.
    let second = site.broker.door().now().as_second();
    until(async || Ok(site.broker.door().now().as_second() > second)).await?;
    ward.stop().await;

    let unlock = |door: &str| Instruction::new(Target::named([door]), "unlock");
    let opening = ana.sign(&unlock("door-cardiology")).await?;
    scene(
        "A new lamp is installed, and the server goes down. She opens her ward's door.",
        &told(&ana.send(&opening, route).await?),
    )?;
    scene(
        "Someone records that command, and plays it back.",
        &told(&ana.send(&opening, route).await?),
    )?;
    let lights =
        Instruction::new(Target::meeting(["kind=light"], None), "set_state").with("value", "OFF");
    scene(
        "One command turns off all the lights that she may.",
        &told(&send(&ana, &lights).await?),
    )?;
    let rate =
        |value: &str| Instruction::new(Target::named(["pump-1"]), "set_rate").with("value", value);
    scene("Dr Dana sets the pump to 125, by a slip.", &told(&send(&dana, &rate("125")).await?))?;
    scene("She sets it to 12.5.", &told(&send(&dana, &rate("12.5")).await?))?;
    let mut emergency = unlock("door-maternity");
    scene("Ana is called to maternity, two hops away.", &told(&send(&ana, &emergency).await?))?;
    emergency.reason = Some("Collapse in the corridor".to_owned());
    let waiting = async || {
        Ok::<_, Failure>(
            site.broker.reviews(&site.operator, false, 0, u32::MAX.into()).await?.pop(),
        )
    };
    let before = waiting().await?.map(|review| review.glass.id);
    scene("She gives a reason.", &told(&send(&ana, &emergency).await?))?;

    ward.serve().await?;
    until(async || Ok(waiting().await?.map(|review| review.glass.id) != before)).await?;
    let glass = waiting().await?.map(|review| {
        format!(
            "for review: {} on {}, {:?}",
            review.glass.holder, review.glass.resource, review.glass.reason
        )
    });
    scene("The server comes back, and the door delivers its record.", &glass.unwrap_or_default())?;
    site.devices.revoke_ticket(&site.operator, ticket.number).await?;
    until(async || Ok(!send(&ana, &lights).await?.is_done())).await?;
    scene(
        "Ana loses her phone, and its ticket is revoked. The finder tries the door.",
        &told(&send(&ana, &unlock("door-cardiology")).await?),
    )?;
    site.devices.remove(&site.operator, "lamp-4").await?;
    ward.nodes = vec![maternity, cardiology, pump];
    Ok(ward)
}

impl<'a> Ward<'a> {
    /// With new keys, so that the story is the same each time.
    async fn open(site: &'a OpenSite) -> Result<Self, Failure> {
        let (homes, table) =
            (site.folder.root().join(HOMES), site.folder.root().join("devices/wards.csv"));
        if homes.exists() {
            std::fs::remove_dir_all(&homes).map_err(|error| unusable(&homes, &error))?;
        }
        let bytes = std::fs::read(&table).map_err(|error| unusable(&table, &error))?;
        site.devices.import(&site.operator, Import::new("wards.csv", bytes)).await?;
        let mut ward = Self { site, nodes: Vec::new(), url: String::new(), homes, serving: None };
        ward.serve().await.map(|()| ward)
    }

    async fn serve(&mut self) -> Result<(), Failure> {
        let mut options = Options::default();
        options.listen = self.url.trim_start_matches("http://").parse().unwrap_or(ANY_PORT);
        options.devices = Some(self.site.devices.clone());
        let (server, (stop, stopped)) =
            (Server::bind(self.site.broker.clone(), options).await?, oneshot::channel());
        self.url = server.url().to_owned();
        self.serving = Some((stop, tokio::spawn(server.run(async { _ = stopped.await }))));
        Ok(())
    }

    async fn stop(&mut self) {
        if let Some((stop, serving)) = self.serving.take() {
            drop(stop);
            _ = serving.await;
        }
    }

    async fn enrolled(&self, entity: &str) -> Result<PathBuf, Failure> {
        let code = self
            .site
            .devices
            .invite(&self.site.operator, entity.parse()?, Duration::from_mins(1))
            .await?;
        let home = self.homes.join(entity.replace(':', "-"));
        Ok(enrol(&home, &self.url, code.expose(), None).await.map(|_| home)?)
    }

    async fn holder(&self, entity: &str) -> Result<Holder, Failure> {
        Ok(Holder::open(&self.enrolled(entity).await?)?)
    }

    async fn node(
        &self,
        id: &str,
        adjust: impl FnOnce(&mut wardkey_node::Options),
    ) -> Result<Node, Failure> {
        let mut options = wardkey_node::Options::default();
        (options.listen, options.simulate, options.ping) =
            (ANY_PORT, true, Duration::from_millis(100));
        adjust(&mut options);
        Ok(Node::start(&self.enrolled(&format!("Device:{id}")).await?, options).await?)
    }
}

async fn until(mut is_so: impl AsyncFnMut() -> Result<bool, Failure>) -> Result<(), Failure> {
    for _ in 0..600 {
        if is_so().await? {
            return Ok(());
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    Err(Problem::new("the demo's devices do not answer as its story expects").into())
}

fn told(results: &Results) -> String {
    let line = |report: &wardkey_node::Report| match (
        report.outcome.is_done(),
        report.is_repeat,
        report.by_glass,
    ) {
        (true, true, _) => format!("{}: the saved response, and nothing moves", report.device),
        (true, _, true) => format!("{}: done, and it raises the alarm", report.device),
        (true, ..) => format!("{}: done", report.device),
        _ => format!("{}: {}", report.device, report.outcome),
    };
    let silent = results.silent.iter().map(|id| format!("{id}: silent"));
    results.reports.iter().map(line).chain(silent).collect::<Vec<_>>().join(" | ")
}
