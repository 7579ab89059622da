//! Tickets, the network of leaders, and revocation, in the cases of the Heracles paper.

pub(crate) mod capacity;
pub(crate) mod check;
pub(crate) mod mesh;
pub(crate) mod revocation;
#[path = "../../../devices/tests/devices/site.rs"]
#[allow(dead_code, clippy::panic, reason = "the tests use the rest")]
mod site;

/// The paper's administrator may switch all the building's lights and alarms. Its student has a room.
const POLICY: &str = include_str!("building.cedar");
const ROOMS: usize = 68;

/// The paper's building: 68 rooms of 30 devices. Each room's door is its leader.
fn building() -> String {
    let kinds = [
        ("door", 1),
        ("light", 6),
        ("lamp", 8),
        ("computer", 5),
        ("window", 3),
        ("alarm", 1),
        ("appliance", 6),
    ];
    let mut table = "id,kind,place,leader,functions\n".to_owned();
    for room in 0..ROOMS {
        for (kind, number) in kinds
            .into_iter()
            .flat_map(|(kind, count)| (1..=count).map(move |number| (kind, number)))
        {
            let leader = if kind == "door" { String::new() } else { format!("door-{room}-1") };
            table += &format!(
                "{kind}-{room}-{number},{kind},Room:{room};Building:engineering,{leader},set_state(value: ON|OFF)\n"
            );
        }
    }
    table
}
