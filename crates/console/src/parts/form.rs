//! Forms. One that comes back keeps what was typed, other than passwords.

use std::fmt::Display;

use askama::Template;

use crate::visit::{Call, Fields, TOKEN};

#[derive(Template)]
#[template(path = "form.html")]
pub(crate) struct Form {
    action: String,
    is_post: bool,
    class: &'static str,
    hidden: Vec<(String, String)>,
    inputs: Vec<Input>,
    buttons: Vec<Button>,
    cancel: Option<String>,
    /// What this form was sent with, if it is the one that was.
    sent: Option<Fields>,
}

#[derive(Default)]
struct Input {
    /// HTML's type of input, or `select`, `textarea` or `source`.
    kind: &'static str,
    name: String,
    label: String,
    value: String,
    hint: String,
    is_required: bool,
    /// Values and their labels.
    options: Vec<(String, String)>,
    attributes: Vec<(&'static str, String)>,
}

struct Button {
    label: String,
    class: &'static str,
    /// A name and a value that only this button sends.
    sends: Option<(String, String)>,
    /// For a screen reader, where many have one label.
    about: String,
}

impl Form {
    /// One that asks, and changes nothing.
    pub(crate) fn get(call: &Call, action: &str) -> Self {
        Self {
            is_post: false,
            hidden: Vec::new(),
            sent: Some(call.query.clone()),
            class: "row",
            ..Self::post(call, action)
        }
    }

    pub(crate) fn post(call: &Call, action: &str) -> Self {
        Self {
            action: action.to_owned(),
            is_post: true,
            class: "stack",
            hidden: vec![(TOKEN.to_owned(), call.token.clone())],
            inputs: Vec::new(),
            buttons: Vec::new(),
            cancel: None,
            sent: (call.is_post && call.path == action).then(|| call.form.clone()),
        }
    }

    /// Its inputs stand side by side, where there is room.
    pub(crate) fn in_a_row(self) -> Self {
        Self { class: "row", ..self }
    }

    pub(crate) fn hidden(mut self, name: &str, value: impl Display) -> Self {
        self.hidden.push((name.to_owned(), value.to_string()));
        self
    }

    pub(crate) fn input(
        mut self,
        kind: &'static str,
        name: &str,
        label: impl Display,
        usual: impl Display,
    ) -> Self {
        let value = match (&self.sent, kind) {
            (_, "password") => String::new(),
            (Some(sent), "checkbox") => sent.get(name).unwrap_or_default().to_owned(),
            (sent, _) => sent
                .as_ref()
                .and_then(|sent| sent.get(name))
                .map_or_else(|| usual.to_string(), str::to_owned),
        };
        self.inputs.push(Input {
            kind,
            name: name.to_owned(),
            label: label.to_string(),
            value,
            ..Input::default()
        });
        self
    }

    /// For a name or an id, which a phone must not correct.
    pub(crate) fn name(self, name: &str, label: &str) -> Self {
        self.input("text", name, label, "")
            .with("autocapitalize", "none")
            .with("spellcheck", "false")
    }

    pub(crate) fn checkbox(self, name: &str, label: impl Display, is_on: bool) -> Self {
        self.input("checkbox", name, label, if is_on { "yes" } else { "" })
    }

    pub(crate) fn select<V: Display, L: Display>(
        self,
        (name, label): (&str, &str),
        options: impl IntoIterator<Item = (V, L)>,
        usual: impl Display,
    ) -> Self {
        let options =
            options.into_iter().map(|(value, label)| (value.to_string(), label.to_string()));
        self.input("select", name, label, usual).adjust(|input| input.options = options.collect())
    }

    /// Of the last input, as are `hint` and `with`.
    pub(crate) fn required(self) -> Self {
        self.adjust(|input| input.is_required = true)
    }

    pub(crate) fn hint(self, hint: impl Display) -> Self {
        self.adjust(|input| input.hint = hint.to_string())
    }

    pub(crate) fn with(self, attribute: &'static str, value: impl Display) -> Self {
        self.adjust(|input| input.attributes.push((attribute, value.to_string())))
    }

    /// `class` is `main`, `plain` or `danger`.
    pub(crate) fn button(mut self, class: &'static str, label: impl Display) -> Self {
        self.buttons.push(Button {
            label: label.to_string(),
            class,
            sends: None,
            about: String::new(),
        });
        self
    }

    /// Of the last button, as is `about`.
    pub(crate) fn sending(mut self, name: &str, value: impl Display) -> Self {
        self.buttons
            .last_mut()
            .into_iter()
            .for_each(|button| button.sends = Some((name.to_owned(), value.to_string())));
        self
    }

    pub(crate) fn about(mut self, thing: impl Display) -> Self {
        self.buttons.last_mut().into_iter().for_each(|button| button.about = thing.to_string());
        self
    }

    pub(crate) fn or_cancel(self, back: impl Into<String>) -> Self {
        Self { cancel: Some(back.into()), ..self }
    }

    fn adjust(mut self, change: impl FnOnce(&mut Input)) -> Self {
        self.inputs.last_mut().map(change);
        self
    }

    fn has_file(&self) -> bool {
        self.inputs.iter().any(|input| input.kind == "file")
    }
}
