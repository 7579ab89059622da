//! Synthetic vital signs, up to the present hour. The values are the same on every run.

use std::f64::consts::TAU;
use std::fmt::Write;

use fastrand::Rng;
use jiff::Timestamp;

use super::patients;

const SEED: u64 = 2;
const HOURS: i64 = 72;
/// The hours between readings, for a patient who is not on a monitor.
const ROUND: i64 = 12;

/// Those on a monitor, who have a reading every hour: their usual pulse and systolic pressure, and
/// how far the pulse has climbed of late.
const MONITORED: [(&str, f64, f64, f64); 5] = [
    ("alice", 84.0, 132.0, 0.0),
    ("bruno", 72.0, 118.0, 0.0),
    ("chloe", 80.0, 116.0, 44.0),
    ("dara", 92.0, 148.0, 0.0),
    ("00417", 78.0, 112.0, 38.0),
];

struct Course {
    patient: String,
    pulse: f64,
    pressure: f64,
    climb: f64,
    hours_between: i64,
}

/// Three days of every patient's readings, oldest first, as CSV.
pub(super) fn readings() -> String {
    let mut text = "patient,taken,pulse,blood_pressure,oxygen,temperature\n".to_owned();
    let mut random = Rng::with_seed(SEED);
    let courses = courses(&mut random);
    let this_hour = Timestamp::now().as_second() / 3600;
    for ago in (0..HOURS).rev() {
        let taken =
            Timestamp::from_second((this_hour - ago) * 3600).unwrap_or_default().to_string();
        for course in courses.iter().filter(|course| ago % course.hours_between == 0) {
            _ = writeln!(text, "{},{taken},{}", course.patient, course.signs(ago, &mut random));
        }
    }
    text
}

fn courses(random: &mut Rng) -> Vec<Course> {
    let monitored = MONITORED.map(|(patient, pulse, pressure, climb)| Course {
        patient: patient.to_owned(),
        pulse,
        pressure,
        climb,
        hours_between: 1,
    });
    let others = patients::numbers()
        .filter(|number| MONITORED.iter().all(|(patient, ..)| patient != number))
        .map(|patient| Course {
            patient,
            pulse: random.u8(58..96).into(),
            pressure: random.u8(104..150).into(),
            climb: 0.0,
            hours_between: ROUND,
        });
    monitored.into_iter().chain(others).collect()
}

impl Course {
    /// The pulse, pressure, oxygen and temperature so many hours ago.
    fn signs(&self, ago: i64, random: &mut Rng) -> String {
        let daily = (ago as f64 * TAU / 24.0).sin();
        let climb = self.climb * (-ago as f64 / 3.0).exp();
        let mut near = |usual: f64, swing: f64| usual + swing * (daily + random.f64() - 0.5);
        let pulse = near(self.pulse, 5.0) + climb;
        let pressure = near(self.pressure, 6.0) - climb / 2.0;
        let oxygen = near(97.0, 1.0) - climb / 10.0;
        let temperature = near(36.8, 0.25);
        format!("{pulse:.0},{pressure:.0},{oxygen:.0},{temperature:.1}")
    }
}
