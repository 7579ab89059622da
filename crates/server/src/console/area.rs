//! Which pages are for which kind of person. What a page may show is still the broker's to say.

use wardkey_broker::Role;

use super::visit::Visit;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Area {
    Care,
    Me,
    Privacy,
    Admin,
}

impl Area {
    pub(super) const ALL: [Self; 4] = [Self::Care, Self::Me, Self::Privacy, Self::Admin];

    /// The area that a path is in, unless it is for everyone who is signed in.
    pub(super) fn of(path: &str) -> Option<Self> {
        let is_below = |area: &Self| {
            path.strip_prefix(area.home())
                .is_some_and(|rest| rest.is_empty() || rest.starts_with(['/', '?']))
        };
        Self::ALL.into_iter().find(is_below)
    }

    pub(super) fn admits(self, visit: &Visit) -> bool {
        match self {
            Self::Care => visit.person.is_carer,
            Self::Me => visit.person.chart.is_some(),
            Self::Privacy => visit.session.role == Role::Auditor,
            Self::Admin => visit.session.role == Role::Admin,
        }
    }

    pub(super) fn home(self) -> &'static str {
        self.menu()[0].0
    }

    pub(super) fn people(self) -> &'static str {
        ["clinicians", "patients", "privacy officers", "administrators"][self as usize]
    }

    /// Paths and their labels. The first is its home.
    pub(super) fn menu(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Self::Care => &[("/care", "Patients"), ("/care/room", "Rooms")],
            Self::Me => &[("/me", "Who saw my data"), ("/me/consent", "Sharing")],
            Self::Privacy => &[
                ("/privacy", "Overview"),
                ("/privacy/alarms", "Alarms"),
                ("/privacy/review", "Reviews"),
                ("/privacy/log", "Audit log"),
                ("/privacy/integrity", "Integrity"),
            ],
            Self::Admin => &[
                ("/admin", "Try a request"),
                ("/admin/reach", "Who can"),
                ("/admin/change", "Changes"),
                ("/admin/versions", "Versions"),
                ("/admin/people", "People"),
                ("/admin/devices", "Devices"),
                ("/admin/health", "Health"),
            ],
        }
    }
}
