//! Which pages are for which kind of person. What a page may show is still the door's to say.

use wardkey_broker::Role;

use crate::visit::Visit;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Area {
    Care,
    Me,
    Privacy,
    Admin,
}

impl Area {
    pub(crate) const ALL: [Self; 4] = [Self::Care, Self::Me, Self::Privacy, Self::Admin];

    /// The area that a path is in, unless it is for everyone who is signed in.
    pub(crate) fn of(path: &str) -> Option<Self> {
        let is_below = |area: &Self| {
            path.strip_prefix(area.home())
                .is_some_and(|rest| rest.is_empty() || rest.starts_with(['/', '?']))
        };
        Self::ALL.into_iter().find(is_below)
    }

    pub(crate) fn admits(self, visit: &Visit) -> bool {
        match self {
            Self::Care => visit.person.is_carer,
            Self::Me => visit.person.chart.is_some(),
            Self::Privacy => visit.session.role == Role::Auditor,
            Self::Admin => visit.session.role == Role::Admin,
        }
    }

    pub(crate) fn home(self) -> &'static str {
        self.menu()[0].0
    }

    pub(crate) fn people(self) -> &'static str {
        match self {
            Self::Care => "clinicians",
            Self::Me => "patients",
            Self::Privacy => "privacy officers",
            Self::Admin => "administrators",
        }
    }

    /// Paths and their labels. The first is its home.
    pub(crate) fn menu(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Self::Care => &[
                ("/care", "Patients"),
                #[cfg(feature = "devices")]
                ("/care/room", "Rooms"),
            ],
            Self::Me => &[
                ("/me", "Who saw my data"),
                #[cfg(feature = "sharing")]
                ("/me/consent", "Sharing"),
            ],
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
                #[cfg(feature = "devices")]
                ("/admin/devices", "Devices"),
                ("/admin/health", "Health"),
            ],
        }
    }
}
